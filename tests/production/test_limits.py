"""Limits against values worked out by hand, and plan and serial files."""

import numpy as np
import pytest

import trdlab
from tests.truth import two_port
from trdlab import Limit
from trdlab.production import limits
from trdlab.production.planfile import read_plan
from trdlab.production.serials import read_serials
from trdlab_cli.demofiles import KIT, PLAN

F = np.linspace(10e9, 20e9, 11)
S = two_port(0.2, 0.1, 10 ** (np.linspace(10, 5, 11) / 20) * np.exp(-2j * np.pi * F * 50e-12), 0.5)


def judged(*arguments, s=S, **options):
    return list(limits.judge(Limit("x", *arguments, **options), "", F, s, []))


@pytest.mark.parametrize(
    ("arguments", "options", "value", "outcome"),
    [
        (("db", "S21"), {"min": 4.0}, 5, "pass"),
        (("db", "S21"), {"min": 4.0, "margin": 1.5}, 5, "marginal"),
        (("db", "S21"), {"min": (10.5, 4.0)}, 10, "fail"),
        (("db", "S21"), {"max": 9.5, "start": 12e9, "stop": 15e9}, 9, "pass"),
        (("vswr", "S22"), {"max": 2.0}, 3, "fail"),
        (("group_delay", "S21"), {"max": 60e-12}, 50e-12, "pass"),
        (("flatness", "S21"), {"max": 2.0, "stop": 16e9}, 3, "fail"),
        (("phase", "S21"), {"min": (-185, -365), "max": (-170, -355)}, None, "pass"),
    ],
)
def test_figures(arguments, options, value, outcome):
    figures = judged(*arguments, **options)
    assert {x.outcome for x in figures} == {outcome}
    assert value is None or figures[0].value == pytest.approx(value, rel=1e-9, abs=0)


def test_stability_against_scikit_rf_and_the_load_circle():
    network = trdlab.Sweep(F, S).to_network()
    assert judged("k", min=1.0)[0].value == pytest.approx(network.stability.min())
    # mu is the distance from the centre of the chart to the nearest load that makes the input unstable.
    inputs = np.exp(2j * np.pi * np.linspace(0, 1, 20001))[:, None]
    s11, s12, s21, s22 = S.reshape(-1, 4).T
    loads = (inputs - s11) / (s12 * s21 + s22 * (inputs - s11))
    assert judged("mu", min=1.0)[0].value == pytest.approx(np.abs(loads).min(), rel=1e-6)


@pytest.mark.parametrize("measure", ["db", "phase", "vswr", "group_delay", "flatness", "k", "mu", "current"])
def test_nan_never_passes(measure):
    s = S.copy()
    s[4] = np.nan
    assert limits.verdict(judged(measure, "S11", min=-1e9, max=1e9, s=s)) == "ERROR"


def test_a_port_that_gains_has_no_good_vswr():
    assert judged("vswr", "S11", max=2.0, s=S * 20)[0].outcome == "fail"


@pytest.mark.parametrize(
    ("start", "stop", "words"),
    [
        (9e9, 12e9, "outside the sweep"),
        (21e9, None, "outside the sweep"),
        (10.2e9, 10.8e9, "too few"),
        (11e9, 18e9, "usable"),
    ],
)
def test_a_band_that_cannot_be_tested(start, stop, words):
    with pytest.raises(trdlab.InputError, match=words):
        limits.check_band(Limit("x", "db", "S21", start, stop, 0.0), F, [(10e9, 13e9), (16e9, 20e9)])


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "kit.toml").write_text(KIT)
    return tmp_path / "plan.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows(plan, encoding):
    plan.write_text(PLAN.replace("1.5mm", "1500 µM").replace('"vswr"', '"VSWR"'), encoding, newline="\r\n")
    assert (read_plan(plan).length, read_plan(plan).limits[-1].max) == (1.5e-3, 0.07)
    plan.write_text('# wafer 1\n007 \n\n"a,b"\n#5\nµ 1\n', encoding, newline="\r\n")
    assert read_serials(plan) == ["007", "a,b", "#5", "µ 1"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("verify_every", "verify_evry", "did you mean 'verify_every'"),
        ('"70mA"', "70", "has no unit"),
        ("max = 11.5", "max = 5", "min above its max"),
        ("max = 2.0", "", "neither min nor max"),
        ("max = 2.0", "max = nan", "finite"),
        ('rail = "drain"', 'rail = "drian"', "a rail that its bias points set"),
        ('name = "flatness"', 'name = "gain"', "its own"),
        ('parameter = "S11"', "", "needs a parameter"),
        ('length = "1.5mm"', "", "'length' is missing"),
    ],
)
def test_a_bad_plan_names_the_fix(plan, old, new, words):
    plan.write_text(PLAN.replace(old, new))
    with pytest.raises(trdlab.InputError, match=words):
        read_plan(plan)


@pytest.mark.parametrize("text", ["Serial number\nA\nB", 'sep=;\nSN;\nA;\n;\n""\nB;', '"A",,\nB\t\n'])
def test_a_spreadsheets_column_of_serials(plan, text):
    plan.write_text(text)
    assert read_serials(plan) == ["A", "B"]


@pytest.mark.parametrize("line", ["B,checked", "B;1", "B\t1", '"B', "\x1b[32mB", "```", "B" * 201])
def test_a_line_that_is_not_one_serial(plan, line):
    plan.write_text(f"A\n{line}\n")
    with pytest.raises(trdlab.InputError, match=r"line 2: .* is not one serial"):
        read_serials(plan)


def test_a_serial_twice(plan):
    plan.write_text("A\nB\nA\n")
    with pytest.raises(trdlab.InputError, match="line 3: 'A' is on line 1"):
        read_serials(plan)
