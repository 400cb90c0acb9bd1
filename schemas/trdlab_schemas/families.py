"""Measurements that were taken together, in one insertion of a part."""

from enum import StrEnum

from msgspec import Struct

from trdlab_schemas.power import PowerSweepSpec
from trdlab_schemas.records import Id, Text, Time

MAX_POINTS = 2000  # in a family; at a second or two for each, that is about an hour


class Ending(StrEnum):
    """How the measuring of a family ended."""

    COMPLETE = "complete"
    INTERRUPTED = "interrupted"


class FamilyPoint(Struct, frozen=True):
    """One member of a family.

    Attributes:
        measurement: The id of its measurement, which is a record of its own.
        variables: What was set and what was read back, by name, in SI units. The set values come first.
    """

    measurement: Id
    variables: dict[str, float]


class FamilyRecord(Struct, kw_only=True):
    """A family, as storage keeps it. It is written after its last point, however the measuring ended.

    Attributes:
        id: Its id in the history.
        time: When its last point was swept.
        station: The name of the station that swept it.
        swept: What was swept, "bias" or "power".
        serial: The device's serial number, or "".
        operator: Who asked for it, as the client gave the name.
        user: The name on that client's key.
        version: The version of trdlab at the station.
        calibration: The id of the calibration that corrected every point.
        planned: How many points were asked for.
        points: Those that were taken, in order.
        left_out: The set values, in volts or amperes, of each point that a limit kept from being measured.
        ending: A value of `Ending`. It travels as text, so that a later release can add one.
        notes: Sentences for people: why points are missing, and what else bears on all of them.
        power: What was asked for, if it is a power sweep.
        lot: The id of the lot that it belongs to, or "".
    """

    id: Id
    time: Time
    station: Text
    swept: Text
    serial: Text = ""
    operator: Text = ""
    user: Text = ""
    version: str
    calibration: Id
    planned: int
    points: list[FamilyPoint] = []
    left_out: list[dict[str, float]] = []
    ending: str = Ending.COMPLETE.value
    notes: list[str] = []
    power: PowerSweepSpec | None = None
    lot: Text = ""
