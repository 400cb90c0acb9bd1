"""P1dB as a kind of limit."""

import math

import pytest
from msgspec.structs import replace

import trdlab
from tests.power.truth import source_loss, true_p1db
from trdlab.production.digest import plan_digest
from trdlab.production.planfile import read_plan

LOW, HIGH = source_loss([28e9, 33e9])
PLAN = f"""
length = "1.5mm"
bias = [{{ name = "on", volts = {{ gate = "-0.5V", drain = "5V" }} }}]
limit = [
  {{ name = "out", measure = "op1db", at = "28GHz", min = "13dBm" }},
  {{ name = "in", measure = "ip1db", at = "33GHz", min = "4dBm", margin = "0.1dB" }},
]

[power]
start = "7dBm"
stop = "19dBm"
step = "1.5dB"
source_loss.sim1 = {{ "28GHz" = "{LOW}dB", "33GHz" = "{HIGH}dB" }}
"""


def plan_of(tmp_path, old="", new=""):
    assert old in PLAN
    (tmp_path / "plan.toml").write_text(PLAN.replace(old, new))
    return read_plan(tmp_path / "plan.toml")


def test_a_lot_is_held_to_each_chips_own_p1db(rack, tmp_path):
    lot = rack.lab.run(plan_of(tmp_path), ["W1"])
    (result,) = lot.wait().results
    assert result.verdict == "PASS"
    assert [x.id for x in rack.lab.history(kind="family", lot=lot.id)] == [result.power_sweeps["on"]]
    truth = true_p1db(28e9, "W1")[1], true_p1db(33e9, "W1")[0]
    assert [x.value for x in result.figures] == pytest.approx(truth, abs=0.1)
    assert rack.lab.power_sweep(result.power_sweeps["on"]).curves[0].output_p1db == result.figures[0].value
    (result,) = rack.lab.run(plan_of(tmp_path, '"13dBm"', '"14dBm"'), ["W1"]).wait().results
    assert result.verdict == "FAIL"
    (again,) = lot.rejudge(plan_of(tmp_path, '"13dBm"', '"14dBm"')).outcome().results
    assert (again.verdict, again.figures[0].value) == ("FAIL", lot.outcome().results[0].figures[0].value)

    point = rack.lab.family(again.power_sweeps["on"]).record.points[0].measurement
    with pytest.raises(trdlab.InputError, match="void the part's own measurement"):  # or its PASS would stay clean
        rack.lab.void(point, "The source was unlevelled")


def test_a_p1db_that_is_not_reached_never_passes(rack, tmp_path):
    (result,) = rack.lab.run(plan_of(tmp_path, '"19dBm"', '"11dBm"'), ["W1"]).wait().final.values()
    assert result.verdict == "ERROR" and "not reached" in result.reason
    assert all(math.isnan(x.value) for x in result.figures)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [('"19dBm"', '"20dBm"', "max_power"), ("loss.sim1", "loss.sim9", "no source loss for sim1")],
)
def test_a_station_that_cannot_take_the_sweep_is_not_used(rack, tmp_path, old, new, words):
    with pytest.raises(trdlab.InputError, match=words):
        rack.lab.run(plan_of(tmp_path, old, new), ["W1"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('at = "28GHz", ', "", "at one frequency"),
        ('"28GHz" =', '"29GHz" =', "no source loss for sim1 at 28 GHz"),
        ('"33GHz" =', '"28000MHz" =', "twice"),
        ('step = "1.5dB"', 'compression = "0.5dB"', "short of P1dB"),
        ('"13dBm"', '"20mW"', "where a number belongs"),
        (PLAN[PLAN.index("[power]") :], "", "needs a power sweep"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_in_the_plan_is_named(tmp_path, old, new, words):
    with pytest.raises(trdlab.InputError, match=words):
        plan_of(tmp_path, old, new)


def test_the_source_loss_is_part_of_the_digest(tmp_path):
    plan = plan_of(tmp_path)
    other = replace(plan, power=replace(plan.power, source_loss={"sim1": 10.8}))
    assert plan_digest(plan) != plan_digest(other)
