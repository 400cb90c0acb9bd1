"""Figures at one frequency, recorded figures, grades and doubtful limits, on sweeps whose values are known."""

import math

import numpy as np
import pytest

from tests.production.test_outputs import Lot, part_properties, pick, table
from trdlab import GradeLimit, InputError, Limit, Plan
from trdlab.errors import PlanWarning
from trdlab.production import limits
from trdlab.production.digest import plan_digest
from trdlab.production.plan import check_plan
from trdlab.production.planfile import read_plan
from trdlab.production.questions import questions

F = np.linspace(20e9, 40e9, 21)
ALIVE = Limit("alive", "db", "S21", min=0.0)
PLAN_FILE = """
length = "1.5mm"
grades = ["A", "B"]
[[limit]]
name = "gain"
measure = "db"
parameter = "S21"
min = [9, 7]
grade.A = { min = "10dB" }
grade.B = { min = [10, 8] }
[[limit]]
name = "delay"
measure = "group_delay"
parameter = "S21"
at = "30.25GHz"
record_only = true
grade.A.max = "120ps"
"""


def amplifier(db_at_20=12.0, db_at_40=8.0, delay=100e-12):
    """Its gain in dB is a straight line, and its group delay is `delay` plus 1 ps for each GHz above 30."""
    s = np.full((F.size, 2, 2), 0.1, complex)
    turns = delay * F + 0.5e-21 * (F - 30e9) ** 2
    s[:, 1, 0] = 10 ** (np.linspace(db_at_20, db_at_40, F.size) / 20) * np.exp(-2j * np.pi * turns)
    return s


def judged(limit, s=None):
    check_plan(Plan("x", [ALIVE, limit]))
    limits.check_band(limit, F, [(20e9, 40e9)])
    return list(limits.judge(limit, "", F, amplifier() if s is None else s, []))


@pytest.mark.parametrize("ghz", [20, 30, 30.25, 39.5, 40])
def test_gain_at_one_frequency_on_or_between_points(ghz):
    (figure,) = judged(Limit("g", "db", "S21", at=ghz * 1e9, min=9.0, max=11.0))
    # The phase turns 36 degrees between points, so a straight line between them would lose 0.4 dB.
    assert figure.value == pytest.approx(12 - (ghz - 20) / 5, abs=1e-3)
    assert (figure.name, figure.hz, figure.outcome) == ("g", ghz * 1e9, "pass" if 25 < ghz < 35 else "fail")


def test_delay_and_phase_at_one_frequency():
    assert judged(Limit("d", "group_delay", "S21", at=30.25e9, max=1e-9))[0].value * 1e12 == pytest.approx(100.25)
    assert judged(Limit("p", "phase", "S21", at=30.5e9, min=300.0, max=350.0))[0].value == pytest.approx(342, abs=0.1)


def test_a_frequency_must_be_swept_and_its_neighbours_usable():
    with pytest.raises(InputError, match="outside the sweep"):
        limits.check_band(Limit("g", "db", "S21", at=30.0, min=0.0), F, [(20e9, 40e9)])
    limits.check_band(Limit("g", "db", "S21", at=30e9, min=0.0), F, [(20e9, 30e9)])
    with pytest.raises(InputError, match="usable band"):
        limits.check_band(Limit("d", "group_delay", "S21", at=30e9, min=0.0), F, [(20e9, 30e9)])


def test_a_recorded_figure_has_no_bearing_on_the_verdict():
    recorded = Limit("g", "db", "S21", record_only=True)
    assert [(x.name, round(x.value, 9), x.hz) for x in judged(recorded)] == [("g min", 8, 40e9), ("g max", 12, 20e9)]
    lot = Lot(["a"], ALIVE, Limit("fT", "ft", record_only=True), recorded)
    lot.sweep("a", "s1", amplifier(8, 30), F)
    assert math.isnan(lot.final["a"].figures[1].value) and lot.final["a"].verdict == "PASS"
    no_pass_or_fail = [bool(x["TEST_FLG"] & 0x40) for x in lot.stdf("PTR")]
    assert no_pass_or_fail == [False, True, True, True]


def test_a_part_gets_its_best_grade_in_every_output(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN_FILE)
    plan = read_plan(tmp_path / "plan.toml")
    parts = {
        "best": (amplifier(10.5, 11), "A", 11),
        "slow": (amplifier(10.5, 11, 130e-12), "B", 12),
        "droops": (amplifier(10.5, 9), "B", 12),  # its worst point against the limit is 10.5 dB, which A would allow
        "plain": (amplifier(9.5, 9), "", 1),
        "bad": (amplifier(8, 12), "", 2),
        "suspect": (amplifier(11, 11), "", 5),
    }
    lot = Lot(list(parts), *plan.limits, grades=plan.grades)
    for serial, (s, _, _) in parts.items():
        lot.sweep(serial, "s1", s, F)
    lot.suspect.add(lot.final["suspect"].id)
    grades = [grade for _, grade, _ in parts.values()]
    assert [x["grade"] for x in lot.csv()] == grades
    assert [part_properties(x)["grade"] for x in lot.junit().iter("testcase")] == grades
    assert [x["HARD_BIN"] for x in lot.stdf("PRR")] == [number for _, _, number in parts.values()]
    assert pick(lot.stdf("HBR"), "HBIN_NUM", "HBIN_NAM", "HBIN_CNT", "HBIN_PF")[-2:] == [
        (11, "A", 1, "P"),
        (12, "B", 2, "P"),
    ]
    assert (12, "B", 2) in pick(lot.stdf("SBR"), "SBIN_NUM", "SBIN_NAM", "SBIN_CNT")
    assert lot.stdf("PCR")[0]["GOOD_CNT"] == 4
    assert list(lot.to_dataframe()["grade"]) == grades
    shares = [["A", "1"], ["B", "2"], ["Passed with no grade", "1"], ["Suspect", "1"]]
    assert [row[:2] for row in table(lot.html(), "grades")] == shares
    assert plan_digest(plan) != plan_digest(Plan(plan.name, plan.limits, plan.length, default_name=plan.name))
    assert len(set(plan.limits)) == 2


def graded(**minima):
    return Limit("g", "db", "S21", min=7.0, grade={name: GradeLimit(low) for name, low in minima.items()})


@pytest.mark.parametrize(
    ("limit", "grades", "words"),
    [
        (Limit("g", "db", "S21"), [], "record_only = true"),
        (Limit("g", "db", "S21", record_only=True), [], "only records"),
        (Limit("g", "db", "S21", min=1.0, record_only=True), [], "takes no min"),
        (Limit("g", "db", "S21", start=1e9, at=2e9, min=1.0), [], "both a band and one frequency"),
        (Limit("g", "db", "S21", at=2e9, min=(1.0, 2.0)), [], "cannot slope"),
        (Limit("g", "flatness", "S21", at=2e9, max=1.0), [], "no value at one frequency"),
        (graded(A=9.0), [], "which the plan lacks"),
        (graded(A=None), ["A"], "neither min nor max"),
        (graded(A=math.nan), ["A"], "finite"),
        (graded(A=9.0), ["A", "Fail"], "another bin's"),
        (graded(A=9.0, B=8.0), ["B", "A"], "No part could get the grade 'A'"),
        (graded(B=8.0), ["A", "B"], "No part could get the grade 'B'"),
        (graded(A=6.0), ["A", "B"], "No part could get the grade 'B'"),
    ],
)
def test_a_plan_that_makes_no_sense_is_refused(limit, grades, words):
    with pytest.raises(InputError, match=words):
        check_plan(Plan("x", [limit], grades=grades))


SLIPS = [
    ("current", None, None, 70.0, "max 70 A, which no ordinary part could miss. Was mA"),
    ("current", None, 50.0, 70.0, "min 50 A, which no ordinary part could reach"),
    ("db", "S11", None, 10.0, "return loss"),
    ("db", "S22", 10.0, None, "return loss"),
    ("db", "S12", None, 20.0, "isolation"),
    ("db", "S21", 860.0, None, "could reach"),
    ("db", "S21", 9.0, 9.0, "the same min and max"),
    ("vswr", "S11", None, -10.0, "could reach"),
    ("vswr", "S11", 0.5, None, "could miss"),
    ("group_delay", "S21", None, 80.0, "such as ps"),
    ("flatness", "S21", None, -1.0, "could reach"),
    ("ft", None, 250.0, None, "Was GHz"),
    ("phase", "S21", -180.0, 180.0, "whole turn"),
]
SENSIBLE = [
    ("current", None, 0.0, 8.0),
    ("current", None, -1e-9, 1e-9),
    ("db", "S11", None, 0.0),
    ("db", "S11", -0.5, 0.2),
    ("db", "S12", 10.0, 20.0),
    ("db", "S21", None, -120.0),
    ("db", "S21", 60.0, 75.0),
    ("vswr", "S11", 1.0, 1.02),
    ("vswr", "S11", 0.0, 2.0),
    ("vswr", "S11", 20.0, None),
    ("group_delay", "S21", -2e-9, 100e-6),
    ("flatness", "S21", 0.0, 0.01),
    ("fmax", None, 1.2e12, None),
    ("k", None, 1.0, None),
    ("phase", "S21", 10.0, 350.0),
    ("check", None, 1.0, 1.0),
]


def asked(measure, parameter, low, high):
    return " ".join(questions(Plan("x", [Limit("x", measure, parameter, min=low, max=high)])))


def test_slips_are_questioned_and_sensible_limits_are_not():
    assert [slip for *slip, words in SLIPS if words not in asked(*slip)] == []
    assert [limit for limit in SENSIBLE if asked(*limit)] == []


def test_a_plan_file_warns_of_a_slip_in_a_grade(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN_FILE.replace("120ps", "120s"))
    with pytest.warns(PlanWarning, match="The grade 'A' of the limit 'delay' has max 120 s"):
        read_plan(tmp_path / "plan.toml")
