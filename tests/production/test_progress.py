"""The terminal answers the prompts of its own lot only, with today's sequencer and with the released one."""

from unittest.mock import Mock

import pytest

from trdlab_cli import lot_progress
from trdlab_schemas.production import StationUse
from trdlab_schemas.records import now
from trdlab_schemas.station import Holder


def follow_once(monkeypatch, text, use, holder):
    """Show one status of an open lot with nothing left, at a station that is prompting. The operator types "A"."""
    monkeypatch.setattr(lot_progress, "read_line", lambda: "A")
    monkeypatch.setattr(lot_progress, "confirm", lambda lead, serial, part: True)
    lot = Mock()
    lot._compact.read.return_value = Mock(results=[], final={})
    station = Mock()
    station.name = "s"
    station.status.return_value = Mock(holder=holder, progress=Mock(prompt=Mock(text="Insert it", handler=False)))
    status = Mock(id="L1", state="running", left=0, stations={"s": text}, station_uses={"s": use} if use else {})
    status.waits = []
    lot_progress.Follower(lot, station, Mock())(status)
    return {"answered": station.answer.called, "asked for a serial": lot.add.called}


@pytest.mark.parametrize(
    ("text", "use", "note", "done"),
    [
        ("any words", StationUse("verifying", 7), "any note", ["answered"]),
        ("any words", StationUse("verifying", 6), "lot L1", []),
        ("testing", StationUse("held_by_another"), "lot L1", ["asked for a serial"]),
        ("verifying", None, "lot L1", ["answered"]),
        ("verifying", None, "lot L2", []),
        ("free", None, "lot L2", ["asked for a serial"]),
    ],
)
def test_what_the_operator_is_asked(monkeypatch, text, use, note, done):
    holder = Holder("lease", "", "", note, 7, now())
    assert [name for name, happened in follow_once(monkeypatch, text, use, holder).items() if happened] == done


@pytest.mark.parametrize(("text", "use"), [("idle: a fault", StationUse("not_used")), ("not used: a fault", None)])
def test_a_station_that_is_not_used_is_named(monkeypatch, capsys, text, use):
    follow_once(monkeypatch, text, use, None)
    assert f"s is {text}" in capsys.readouterr().err
