"""Kinds of limit from another package, from the plan file to the outputs, held against the simulated chips' truth."""

import csv
import io

import numpy as np
import pytest
from pystdf.IO import Parser

import trdlab
from tests.plugins.install import installed
from tests.plugins.toys.toy_limit import ENTRY_POINTS
from tests.rack import Rack
from trdlab.production import limits
from trdlab.production.plan import check_plan
from trdlab.production.planfile import read_plan
from trdlab_agents.simulator.bench import chip
from trdlab_agents.simulator.supply import drain_current

F = np.linspace(26.5e9, 40e9, 201)
PLAN = """\
length = "1.5mm"

[[bias]]
name = "on"
volts = { gate = "-0.5V", drain = "5V" }

[[limit]]
name = "power"
measure = "DC_power"
rail = "drain"
max = "0.3 W"

[[limit]]
name = "match"
measure = "reflected"
parameter = "S11"
max = [0.5, 0.6]
"""


def watts(serial):
    return 5.0 * drain_current(-0.5, 5.0, serial)


@pytest.fixture
def package(tmp_path):
    with installed(tmp_path / "site", "toy_limit", ENTRY_POINTS):
        yield


def stdf_tests(path):
    found = []

    class Sink:
        def after_send(self, _, data):
            if type(data[0]).__name__ == "Ptr":
                found.append(dict(zip(data[0].fieldNames, data[1], strict=True)))

    parser = Parser(inp=io.BytesIO(path.read_bytes()))
    parser.addSink(Sink())
    parser.parse()
    return found


def test_a_lot_is_judged_by_another_packages_limits(tmp_path):
    by_power = sorted((f"P{n}" for n in range(20)), key=watts)
    cool, hot = by_power[0], by_power[-1]
    assert watts(cool) < 0.295 and watts(hot) > 0.305
    with Rack(tmp_path) as rack:
        rack.start().calibrate()
        (tmp_path / "toy.toml").write_text(PLAN)
        with installed(tmp_path / "site", "toy_limit", ENTRY_POINTS):
            with pytest.raises(trdlab.InputError, match="'dc_power', which the sequencer does not know: install its"):
                rack.lab.run(tmp_path / "toy.toml", [cool])
            assert rack.lab.history(kind="lot") == []
            rack.terminate("sequencer1")
            rack.start()
            lot = rack.lab.run(tmp_path / "toy.toml", [cool, hot])
            final = lot.wait().final
            for name in ("lot.csv", "lot.stdf", "lot.html"):
                lot.write(tmp_path / name)
        rack.cli("lot", "status", lot.id, "--csv", "without.csv")  # in a process that lacks the package

    assert (final[cool].verdict, final[hot].verdict) == ("PASS", "FAIL")
    true_watts = pytest.approx([watts(cool), watts(hot)], abs=1e-3)
    match = final[cool].figures[1]
    true_match = np.abs(chip(F, cool)[:, 0, 0]) ** 2
    assert match.value == pytest.approx(np.interp(match.hz, F, true_match), abs=3e-3)
    assert match.high == pytest.approx(np.interp(match.hz, [F[0], F[-1]], [0.5, 0.6]))

    for name, limit_in_words in (("lot.csv", "(max 300 mW)"), ("without.csv", "(max 0.3 W)")):
        rows = list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        assert [float(x["power at on [W]"]) for x in rows] == true_watts
        assert rows[1]["findings"].endswith(limit_in_words)

    power = [x for x in stdf_tests(tmp_path / "lot.stdf") if x["TEST_TXT"] == "power at on"]
    assert [x["RESULT"] for x in power] == true_watts
    assert [(x["UNITS"], x["RES_SCAL"], x["TEST_FLG"]) for x in power] == [("W", 3, 0), ("W", 3, 0x80)]

    page = (tmp_path / "lot.html").read_text()
    assert ">300 mW<" in page
    assert "<h3>match at on" in page and "S11 power sent back" in page


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"DC_power"', '"dc_powr"', "limit.measure cannot be 'dc_powr': did you mean 'dc_power'"),
        ('"DC_power"', '"check"', "limit.measure cannot be 'check'"),
        ('"DC_power"', '"bare_function"', "must name a LimitKind"),
        ('"0.3 W"', '"0.3 V"', "where a number belongs"),
        ('"0.3 W"', "[0.3, 0.4]", "cannot slope"),
        ('rail = "drain"', "", "needs a rail"),
        ('rail = "drain"', 'rail = "drain"\nstop = "30GHz"', "has no band"),
        ('rail = "drain"', 'rail = "drain"\nparameter = "S21"', "takes no parameter"),
        ('parameter = "S11"', "", 'needs a parameter, such as "S11"'),
        ('parameter = "S11"', 'parameter = "S21"', "belongs to S11 or S22"),
    ],
)
def test_a_plan_is_checked_against_what_the_kind_needs(package, tmp_path, old, new, words):
    (tmp_path / "plan.toml").write_text(PLAN.replace(old, new))
    with pytest.raises(trdlab.InputError, match=words):
        read_plan(tmp_path / "plan.toml")


@pytest.mark.parametrize("measure", ["dbb", "DB"])
def test_a_wrong_measure_in_python(measure):
    with pytest.raises(trdlab.InputError, match=f"'gain' cannot measure '{measure}': did you mean 'db'"):
        check_plan(trdlab.Plan("x", [trdlab.Limit("gain", measure, "S21", min=0.0)]))


def test_a_function_that_gives_the_wrong_thing_gives_no_verdict(package):
    with pytest.raises(trdlab.InputError, match="must give a real number for each frequency"):
        list(limits.judge(trdlab.Limit("x", "complex", "S21", max=1e9), "", F, chip(F), []))
