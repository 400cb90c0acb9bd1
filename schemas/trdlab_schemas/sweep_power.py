"""The request for a power sweep."""

from trdlab_schemas.families import FamilyRecord
from trdlab_schemas.power import PowerSweepSpec
from trdlab_schemas.records import BiasCurrent, Text
from trdlab_schemas.station import Command, Die


class SweepPower(Command[FamilyRecord]):
    """Measure a device at rising source powers, in one insertion. The request's id is the family's."""

    spec: PowerSweepSpec
    serial: Text = ""
    bias: dict[Text, float] = {}  # volts, by rail
    bias_current: BiasCurrent | None = None
    prompt: bool | None = None
    lot: Text = ""
    die: Die | None = None  # as in Measure
