"""What must not begin or end an alert: silence, a restart, or a value that hovers at its limit."""

from datetime import timedelta
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from trdlab.bus.events import Event
from trdlab_agents.alerts import drift, verifications
from trdlab_agents.alerts.ledger import Key, Ledger
from trdlab_agents.alerts.lots import LotRules
from trdlab_agents.alerts.members import MemberRules
from trdlab_agents.alerts.picture import Listener, Picture
from trdlab_agents.alerts.records import Ending
from trdlab_agents.alerts.settings import Alerts
from trdlab_agents.alerts.stations import StationRules
from trdlab_agents.alerts.timers import Timers
from trdlab_schemas.alerts import ALERT_KINDS
from trdlab_schemas.directory import AgentInfo
from trdlab_schemas.production import LotStatus
from trdlab_schemas.records import Entry, Verification, now
from trdlab_schemas.station import Check, RailLimits, StationState
from trdlab_schemas.trends import Flags

SETTINGS = Alerts(lost_after=0)
IDLE = StationState(name="a", state="idle", rails=[RailLimits("gate", -2, 0)], bias_off=True)


@pytest.fixture
def ledger(tmp_path):
    return Ledger(tmp_path / "alerts.json", ALERT_KINDS, ["x"])


def told(ledger):
    return [f"{x.alert.kind} {x.phase}" for x in ledger.saved.outbox]


def picture(*states, agents=(), last=(), lots=()):
    by_name = {x.name: x for x in states}
    return Picture(agents, by_name, {x.name: x for x in last}, {x.id: x for x in lots}, dict.fromkeys(by_name, 0))


def agent(name, kind="instrument", free=None):
    return AgentInfo(name, kind, "host", 1, "ready", "0", disk_free=free)


def lot(passed, failed, **fields):
    counts = {"counts": {"PASS": passed, "FAIL": failed}, "final_yield": passed / (passed + failed), "suspect": 0}
    rest = {"parts": 100, "left": 1, "first_pass_yield": None, "seconds_left": None, "stations": {}}
    return replace(LotStatus(id="x", name="amp", time=now(), state="running", **counts, **rest), **fields)


def test_a_shared_disk_that_hovers_at_its_limit_is_told_once(ledger):
    rules = MemberRules(SETTINGS, ledger, Timers(), {})
    for free in (2e9, 0.99e9, 1.01e9, 0.98e9, 1.05e9):
        rules.apply(picture(agents=[agent("a", free=free), agent("b", free=free)]))
    assert told(ledger) == ["disk-low began"]
    rules.apply(picture(agents=[agent("a", free=1.2e9), agent("b", free=1.2e9)]))
    assert told(ledger) == ["disk-low began", "disk-low ended"]


def test_a_yield_that_hovers_at_its_limit_is_told_once_and_a_few_parts_not_at_all(ledger):
    rules = LotRules(SETTINGS, ledger, Timers())
    rules.apply(picture(lots=[lot(1, 5)]), [])
    assert told(ledger) == []
    for counts in ((15, 5), (21, 5), (21, 6), (25, 6), (40, 6)):
        rules.apply(picture(lots=[lot(*counts)]), [])
    assert told(ledger) == ["yield-low began", "yield-low ended"]


def test_a_sequencer_that_restarts_does_not_end_a_stall(ledger):
    rules = LotRules(SETTINGS, ledger, Timers())
    for state in ("stalled", "running", "stalled"):
        rules.apply(picture(lots=[lot(1, 0, state=state)]), [])
    assert told(ledger) == ["lot-stalled began"]


def test_a_paused_lot_is_stalled_until_it_is_resumed_or_abandoned(ledger):
    rules = LotRules(SETTINGS, ledger, Timers())
    sequencer = [agent("sequencer", "sequencer")]
    rules.apply(picture(agents=sequencer), [Ending("n", "x", now(), "aborted", None, "Five failed.")])
    rules.apply(picture(agents=sequencer, lots=[lot(0, 5, state="aborted", paused=True)]), [])
    assert told(ledger) == ["lot-stalled began"]
    rules.apply(picture(agents=sequencer), [Ending("m", "y", now() - timedelta(days=8), "aborted", None, "Failed.")])
    assert ledger.keys("lot-stalled") == [Key("lot-stalled", subject="x")]


def test_an_agent_under_a_new_name_and_a_console_that_leaves_are_not_lost(ledger):
    rules = MemberRules(SETTINGS, ledger, Timers(), {})
    rules.apply(picture(agents=[agent("storage-1", "storage"), agent("console-1", "console")]))
    rules.apply(picture(agents=[agent("storage-2", "storage")]))
    assert told(ledger) == []
    rules.apply(picture(agents=None))
    assert ledger.keys("agent-lost") == [Key("agent-lost", subject="broker")]


def test_stations_that_wait_for_their_turn_to_start_are_not_lost_but_one_that_never_comes_is(ledger):
    rules = MemberRules(SETTINGS, ledger, Timers(), dict.fromkeys("abcd", True))
    for running in ("a", "ab"):
        rules.apply(picture(agents=[agent(name) for name in running]))
    assert told(ledger) == []
    rules.apply(picture(agents=[agent("b"), agent("c")]))
    assert ledger.keys("agent-lost") == [Key("agent-lost", "a")]
    rules.apply(picture(agents=[agent("a"), agent("b"), agent("c")]))
    assert ledger.keys("agent-lost") == [Key("agent-lost", "d")]


def test_a_station_that_is_lost_in_mid_sweep_has_its_bias_unconfirmed_until_it_says_otherwise(ledger):
    members = MemberRules(SETTINGS, ledger, Timers(), {})
    members.apply(picture(agents=[agent("a"), agent("b")]))
    members.apply(picture(last=[replace(IDLE, bias_off=None), replace(IDLE, name="b")]))
    for member in ledger.saved.members.values():
        member.missing_since -= timedelta(days=8)
    members.apply(picture())
    stations = StationRules(SETTINGS, ledger, Timers())
    stations.apply(picture(replace(IDLE, bias_off=None)), {})
    assert [(x.kind, x.station) for x in ledger.saved.open] == [("bias-unconfirmed", "a")]
    stations.apply(picture(IDLE), {})
    assert not ledger.saved.open


def test_a_failure_that_the_state_showed_first_is_not_told_again_from_its_record(ledger, monkeypatch):
    monkeypatch.setattr(verifications, "SETTLE_SECONDS", 0)
    rules = verifications.VerificationRules(ledger, Timers())
    check = Check("v1", now(), Verification(passed=False, difference=1))
    rules.apply(picture(replace(IDLE, check=check)), [])
    rules.apply(picture(IDLE), [])  # it went back to an earlier calibration
    rules.apply(picture(IDLE), [Entry(id="v1", kind="verification", time=check.time, station="a", outcome="failed")])
    assert told(ledger) == ["verification-failed began", "verification-failed ended"]


def test_a_calibration_expires_by_the_shorter_limit_and_only_another_ends_that(ledger):
    rules = StationRules(SETTINGS, ledger, Timers())

    def look(id, hours, max_ages):
        rules.apply(picture(replace(IDLE, calibration=SimpleNamespace(id=id), calibration_age=3600 * hours)), max_ages)
        return len(told(ledger))

    assert [look("c1", 22.9, {}), look("c1", 23.1, {}), look("c2", 0.1, {"a": 1800})] == [0, 1, 2]
    assert [look("c2", 0.4, {"a": 1800}), look("c2", 0.5, {})] == [3, 3]


def test_drift_does_not_end_while_records_are_still_being_counted(ledger):
    ledger.begin(Key("drift", "a"), "Moved.", "/")
    drift.apply(ledger, Flags(pending=5))
    assert told(ledger) == ["drift began"]


def test_a_snapshot_is_not_taken_for_the_present():
    listener = Listener(None, None)
    listener.take(Event("station/a/", IDLE, snapshot=True))
    assert listener.picture().stations == {}
    listener.take(Event("station/a/", IDLE))
    assert listener.picture().stations == {"a": IDLE}
