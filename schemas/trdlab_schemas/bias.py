"""Requests that keep a part biased for more than one sweep. Each lasts only while its client keeps asking."""

from typing import Annotated

from msgspec import Meta, Struct

from trdlab_schemas.families import FamilyRecord
from trdlab_schemas.records import BiasCurrent, Id, Length, Text
from trdlab_schemas.station import Command, LiveBiasState

DEFAULT_LIVE_SECONDS = 600.0  # long enough to tune a part, and short enough that a forgotten one is not left on
LONGEST_LIVE_SECONDS = 8 * 3600.0  # a working day


class SweepBias(Command[FamilyRecord]):
    """Measure a device at every combination of these biases, in one insertion. The request's id is the family's."""

    volts: dict[Text, list[float]]  # by rail; the station's last rail changes fastest
    currents: list[BiasCurrent] = []  # all of one rail; they change more slowly than any voltage
    max_dissipation: Annotated[float, Meta(gt=0)] | None = None  # watts
    serial: Text = ""
    length: Length = 0.0
    prompt: bool | None = None


class BiasEnded(Struct):
    """A live bias has gone off for no fault.

    Attributes:
        reason: A sentence for people.
    """

    reason: str


class HoldBias(Command[BiasEnded]):
    """Sweep live under bias. It is answered once the rails are off again."""

    bias: dict[Text, float]  # volts, by rail
    bias_current: BiasCurrent | None = None
    seconds: Annotated[float, Meta(gt=0, le=LONGEST_LIVE_SECONDS)] = DEFAULT_LIVE_SECONDS
    length: Length | None = None  # else that of the last live mode
    prompt: bool | None = None


class StepBias(Command[LiveBiasState]):
    """Set one rail of a live bias. It is answered once the rail is there."""

    request: Id  # of the `HoldBias`
    rail: Text
    volts: float
