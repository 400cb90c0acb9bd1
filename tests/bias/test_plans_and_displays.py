"""Bias in a plan, at the console and on the web page."""

import asyncio
import json
import re
import urllib.error
import urllib.request

import pytest

import trdlab
from tests.console.person import console
from tests.shared import ROOT
from trdlab.production.planfile import read_plan
from trdlab_agents.console import bias_keys
from trdlab_agents.simulator.bench import fet
from trdlab_schemas.station import RailLimits

PLAN = re.search(r"# current-plan.toml\n(.*?)```", (ROOT / "docs" / "production.md").read_text(), re.S)[1]


def plan_of(tmp_path, text):
    (tmp_path / "plan.toml").write_text(text)
    return read_plan(tmp_path / "plan.toml")


def test_a_plan_biases_to_a_current_and_limits_the_voltage(rack, supply, tmp_path):
    text = PLAN.replace('{ drain = "5V" }', '{ drain = "5V", gate = "-0.9V" }')
    (result,) = rack.lab.run(plan_of(tmp_path, text), ["P1"]).wait().results
    assert result.verdict == "PASS"
    assert fet.drain_current(result.figures[0].value, 5, "P1") == pytest.approx(0.04, rel=0.006)
    (result,) = rack.lab.run(plan_of(tmp_path, text.replace("40mA", "55mA")), ["P1"]).wait().results
    assert result.verdict == "FAIL"
    results = rack.lab.run(plan_of(tmp_path, text.replace("40mA", "5mA")), ["P1", "P2"]).wait().results
    assert [(x.verdict, "not pinched off" in x.reason) for x in results] == [("ERROR", True)] * 2


@pytest.mark.parametrize(
    ("old", "new"),
    [('adjust = "gate"', ""), ('current = { drain = "40mA" }', ""), ("40mA", "-40mA"), ("40mA", "40"), ("5V", "0V")],
)
def test_a_plan_with_half_a_current_is_refused(tmp_path, old, new):
    with pytest.raises(trdlab.InputError):
        plan_of(tmp_path, PLAN.replace(old, new))


def test_a_bias_as_it_is_typed_at_the_console():
    rails = [RailLimits("gate", -2, 0), RailLimits("drain", 0, 6)]
    for text in ("gate -0.5V drain 5V", "gate auto drain 5V 40mA", ""):
        assert bias_keys.as_typed(bias_keys.parse(text, rails)) == text
    assert bias_keys.parse("drain 5 V, gate -500 mV", rails).volts == {"gate": -0.5, "drain": 5}
    for text in ("gate 1V", "drain 5V", "gate -0,5V", "gate auto drain 5V", "gate -1V drain 5V 4mA", "x 1V", "gate"):
        with pytest.raises(trdlab.InputError):
            bias_keys.parse(text, rails)


def test_the_console_steps_a_live_bias_and_captures_it(rack, supply):
    async def work():
        async with console(rack, "sim1") as person:
            await person.sees("B bias none")
            await person.enter("B", "gate -0.05V drain 3V")
            await person.press("l")
            await person.sees("BIAS ON", "gate -0.050 V", "● Live", "bias off")
            await person.press("up")
            await person.sees("gate 0.000 V")
            await person.until(lambda: not person.app.controller.stepping.locked())
            await person.press("up")
            await person.sees("outside -2 to 0 V", "BIAS ON")
            await person.press("right", "down")
            await person.sees("drain 2.950 V")
            await person.until(lambda: not person.app.controller.stepping.locked())
            await person.press("m")
            await person.sees("Captured", "gate 0.000 V", "drain 2.950 V")
            await person.press("l")
            await person.sees("BIAS ON")
        # It quits with the bias on, which `supply` must find off.

    asyncio.run(work())


def test_the_web_agent_serves_a_family(rack, supply, tmp_path):
    def get(path):
        with urllib.request.urlopen(f"http://127.0.0.1:{rack.web_port}{path}") as response:
            return response.read()

    family = rack.lab.station("sim1").bias_sweep(bias={"gate": -0.5, "drain": [1, 2]})
    assert family.id in get("/api/history?kind=family").decode()
    document = json.loads(get(f"/api/family/{family.id}"))
    assert [dict(zip(document["variables"], row, strict=True)) for row in document["rows"]] == [
        sweep.variables for sweep in family
    ]
    assert document["iv"] == {"figure": "drain_amps", "against": "drain_volts"}
    assert get(f"/api/family/{family.id}/plot.png?figure=k&against=drain&at=30GHz").startswith(b"\x89PNG")
    with pytest.raises(urllib.error.HTTPError, match="400") as refusal:
        get(f"/api/family/{family.id}/plot.png?figure=k&against=drain&at=300GHz")
    refusal.value.close()
    (tmp_path / "x.mdf").write_bytes(get(f"/download/{family.id}.mdf"))
    assert list(trdlab.read_all(tmp_path / "x.mdf").values("drain")) == [1, 2]
