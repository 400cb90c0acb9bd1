"""Requests to a station's instrument agent, and the state that it publishes."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from trdlab_schemas.codec import Array
from trdlab_schemas.envelope import Done, R, Request
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard, Stimulus
from trdlab_schemas.records import (
    Acquisition,
    CalibrationInfo,
    Id,
    Length,
    MeasurementRecord,
    Text,
    Time,
    Trace,
    Verification,
)

Slot = Annotated[int, Meta(ge=1, le=8)]


class Prompt(Struct, frozen=True, kw_only=True):
    """Something to put into the fixture. A person or a script sends `Answer` when it is in."""

    id: str
    text: str
    part: str  # "device", or the kind of a standard, such as "thru", "reflect" or "delay"
    serial: str = ""
    lot: str = ""
    reversed: bool = False
    length: float = 0.0  # a delay's, beyond the thru's; or a reflect's offset
    reflect_kind: str = "short"
    handler: bool = False  # the station's handler will answer


class Progress(Struct, frozen=True):
    """The body of a "working" message."""

    text: str = ""
    fraction: float | None = None
    prompt: Prompt | None = None


class Holder(Struct, frozen=True):
    lease: Id
    user: str
    operator: str
    note: str
    fence: int  # 0 while it waits in the queue
    expires: Time


class Session(Struct, kw_only=True):
    """A calibration that is being measured."""

    kit: Kit
    stimulus: Stimulus
    measured: dict[str, int]  # connections of each standard, 0 for one that is missing
    findings: list[Finding] = []
    solved: str = ""  # the calibration that was made of the standards as they stand
    standards: list[Standard] = []  # in the order in which to measure them


class Check(Struct, frozen=True):
    id: Id
    time: Time
    verification: Verification


class RailLimits(Struct, frozen=True):
    name: str
    min_volts: float
    max_volts: float


class StationState(Struct, kw_only=True):
    name: str
    state: Literal["idle", "busy", "prompt", "live", "fault"]
    instrument: str = ""
    fault: str = ""
    progress: Progress | None = None
    holder: Holder | None = None
    queue: list[Holder] = []
    kit: Kit | None = None  # the one in its configuration
    session: Session | None = None
    calibration: CalibrationInfo | None = None
    check: Check | None = None  # the last verification of that calibration
    live: bool = False
    length: float = 0.0  # the chip length of live frames
    rails: list[RailLimits] = []
    handler: bool = False
    unstored: int = 0  # records that wait on the station's disk
    sweeps: int = 0
    faults: int = 0
    standards: list[Standard] = []  # of `kit`


class Frame(Struct, kw_only=True):
    """A corrected trace for the displays."""

    station: str
    time: Time  # the end of its transfer from the analyzer
    calibration: Id
    length: float
    trace: Trace
    measurement: str = ""  # empty for a live frame
    serial: str = ""


class Status(Request[StationState]):
    needs = "read"


class Hold(Request[Holder]):
    """Take, renew or keep waiting for the lease of this id. With `fence` set, it only renews."""

    lease: Id
    note: Text = ""
    seconds: Annotated[float, Meta(ge=0.5, le=3600)] = 10.0
    fence: int = 0
    queue: bool = False
    takeover: bool = False


class Release(Request[Done]):
    lease: Id


class Answer(Request[Done]):
    prompt: str
    proceed: bool = True


class Command(Request[R], kw_only=True):
    """Whatever changes a station. While the station is leased, it must carry the lease's fence."""

    fence: int = 0


class Cancel(Command[Done]):
    request: str = ""  # else whatever is running


class Measure(Command[MeasurementRecord]):
    serial: Text = ""
    length: Length = 0.0
    prompt: bool | None = None  # None asks only where the station has a handler
    bias: dict[str, float] = {}  # volts, by rail
    lot: Text = ""


class MeasureRaw(Command[Acquisition]):
    serial: Text = ""
    prompt: bool | None = None


class Verify(Command[MeasurementRecord]):
    """With the thru, or else with a known device and its `reference` data."""

    reference: Trace | None = None
    serial: Text = ""
    length: Length = 0.0
    tolerance: Annotated[float, Meta(gt=0, le=10)] = 0.05
    prompt: bool | None = None


class BeginCalibration(Command[Session]):
    kit: Kit | None = None  # else the station's own
    resume: bool = False
    switch: Trace | None = None  # as in Calculate; these then serve throughout, and none are measured


class MeasureStandard(Command[Session]):
    standard: Text
    repeat: bool = False  # keep the earlier connections too, for the uncertainty
    prompt: bool | None = None


class Calculate(Command[CalibrationInfo]):
    without: list[Text] = []
    switch: Trace | None = None  # for an analyzer that cannot measure them: forward in S21, reverse in S12


class Activate(Command[CalibrationInfo]):
    calibration: Id


class Sent(Struct):
    slot: int
    readback: float  # the largest difference between the terms that were sent and those read back
    difference: float | None = None  # the largest |dS| between the analyzer's correction and the host's
    passed: bool = True


class SendModel(Command[Sent]):
    """The solved, shifted terms as a 12-term cal set."""

    length: Length = 0.0
    slot: Slot | None = None  # else an empty one
    overwrite: bool = False
    check: bool = False


class SendData(Command[Sent]):
    """Ideal terms, and then a stored, corrected trace."""

    measurement: Id | None = None  # else the station's last
    slot: Slot | None = None
    overwrite: bool = False


class SetLive(Command[Done]):
    on: bool
    length: Length | None = None


class Terms(Struct):
    terms: Array  # shaped (12, points), in HP's order
