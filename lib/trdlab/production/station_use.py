"""What a lot is doing with a station, from a sequencer of any release."""

from trdlab_schemas.production import Activity, LotStatus, StationUse
from trdlab_schemas.station import Holder

# The first release's sequencer sends only words, which start with these. They are released, and so cannot change.
_FIRST_RELEASE_WORDS = {
    "not used": Activity.NOT_USED,
    "waiting:": Activity.HELD_BY_ANOTHER,
    "waiting for a serial": Activity.WAITING_FOR_SERIAL,
    "testing": Activity.TESTING,
    "verifying": Activity.VERIFYING,
    "calibrating": Activity.CALIBRATING,
}


def station_use(status: LotStatus, station: str, holder: Holder | None = None) -> StationUse:
    """What the lot is doing with `station`, whose lease `holder` has."""
    if station in status.station_uses:
        return status.station_uses[station]
    text = status.stations.get(station, "")
    matches = [activity for words, activity in _FIRST_RELEASE_WORDS.items() if text.startswith(words)]
    fence = holder.fence if holder and holder.note == f"lot {status.id}" else 0
    return StationUse(matches[0] if matches else Activity.FREE, fence)
