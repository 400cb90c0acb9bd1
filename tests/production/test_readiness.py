"""A plan that verifies is refused where the calibration method has no standard to put back."""

from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from trdlab import InputError, Limit, Plan
from trdlab.production.plan import check_plan
from trdlab.rf.method import Method
from trdlab.rf.methods import METHODS
from trdlab_agents.sequencer import readiness
from trdlab_schemas.kit import Kit, Standard, Stimulus
from trdlab_schemas.records import now
from trdlab_schemas.station import StationState

TRL = Kit((0.7e-3,))
SHORTS = Kit(method="shorts")
PLAN = Plan("x", [Limit("gain", "db", "S21", min=0.0)], verify_every=5)
REFUSAL = "verify_every, and a shorts calibration has no standard to put back: remove verify_every"


class Shorts(Method):
    def standards(self, kit):
        return [Standard(name="short", part="reflect", label="the short", prompt="Insert the short")]

    def solve(self, standards):
        raise AssertionError("nothing is solved before a plan is refused")


@pytest.fixture(autouse=True)
def method(monkeypatch):
    monkeypatch.setitem(METHODS._loaded, "shorts", Shorts)


def calibrated(kit):
    calibration = SimpleNamespace(kit=kit, time=now(), stimulus=Stimulus(1e9, 2e9), usable_hz=[(1e9, 2e9)])
    return StationState(name="s", state="idle", calibration=calibration, calibration_age=0.0)


def test_the_plans_own_kit():
    check_plan(replace(PLAN, kit=SHORTS, verify_every=0))
    with pytest.raises(InputError, match=REFUSAL):
        check_plan(replace(PLAN, kit=SHORTS))


def test_the_kit_that_a_station_was_calibrated_with():
    readiness.check_some_station_is_ready(PLAN, {"a": calibrated(SHORTS), "b": calibrated(TRL)})
    with pytest.raises(InputError, match=f"No station can run this plan. a: The plan has {REFUSAL}"):
        readiness.check_some_station_is_ready(PLAN, {"a": calibrated(SHORTS)})


def test_a_station_with_no_calibration_is_told_to_calibrate():
    with pytest.raises(InputError, match=r"a: it has no calibration\. Run `trdlab calibrate` first"):
        readiness.check_some_station_is_ready(PLAN, {"a": StationState(name="s", state="idle")})
    with pytest.raises(InputError, match="Mend the plan"):
        readiness.check_some_station_is_ready(PLAN, {"a": calibrated(SHORTS)})


def test_the_kit_that_a_station_would_be_calibrated_with():
    plan = replace(PLAN, recalibrate=True)
    readiness.check_station(plan, StationState(name="s", state="idle", kit=TRL))
    with pytest.raises(InputError, match=REFUSAL):
        readiness.check_station(plan, StationState(name="s", state="idle", kit=SHORTS))


def test_a_calibration_by_another_method_is_from_another_kit():
    plan = replace(PLAN, kit=TRL)
    assert readiness.needs_calibration(plan, calibrated(replace(TRL, name="renamed"))) == ""
    assert "another kit" in readiness.needs_calibration(plan, calibrated(SHORTS))
