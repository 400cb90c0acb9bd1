"""Requests to a station's instrument agent, and the state that it publishes."""

from typing import Annotated, ClassVar, Literal

from msgspec import Meta, Struct

from trdlab_schemas.codec import Array
from trdlab_schemas.envelope import Done, R, Request
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard, Stimulus
from trdlab_schemas.records import (
    Acquisition,
    BiasCurrent,
    CalibrationInfo,
    Id,
    Length,
    MeasurementRecord,
    RailReading,
    Text,
    Time,
    Trace,
    Verification,
)

Slot = Annotated[int, Meta(ge=1, le=8)]
WAFER = "wafer"  # the `part` of a prompt that asks for one; its `serial` is the wafer's name


class Prompt(Struct, frozen=True, kw_only=True):
    """Something to put into the fixture. A person or a script sends `Answer` when it is in.

    Attributes:
        id: What the answer must name.
        text: The instruction for a person, such as "Insert the reflect (short)".
        part: "device", or the kind of a standard, such as "thru", "reflect" or "delay".
        serial: The device's serial, if it has one.
        lot: The lot that the device belongs to, if any.
        reversed: The fixture is to be turned end for end, on a one-path test set.
        length: In metres: a line's length beyond the thru's, or a reflect's offset.
        reflect_kind: Whether a reflect is a "short" or an "open".
        handler: The station's handler will answer, so no person need be asked.
    """

    id: str
    text: str
    part: str
    serial: str = ""
    lot: str = ""
    reversed: bool = False
    length: float = 0.0
    reflect_kind: str = "short"
    handler: bool = False


class Progress(Struct, frozen=True):
    """How far a request is. It is the body of a "working" message.

    Attributes:
        text: What is being done, such as "Measuring the thru".
        fraction: How much of that step is done, from 0 to 1; None if that is not known.
        prompt: What the request is waiting for, if it is waiting for an answer.
    """

    text: str = ""
    fraction: float | None = None
    prompt: Prompt | None = None


class Holder(Struct, frozen=True):
    """Who holds a station, or waits for it.

    Attributes:
        lease: The lease's id, which its client chose.
        user: The name on the client's key; empty in a lab without keys.
        operator: The person's name, as the client gave it.
        note: What the station is wanted for.
        fence: The number that the holder's commands carry, higher for each new lease. It is 0 in the queue.
        expires: When the lease ends, unless it is renewed.
    """

    lease: Id
    user: str
    operator: str
    note: str
    fence: int
    expires: Time


class Session(Struct, kw_only=True):
    """A calibration that is being measured.

    Attributes:
        kit: Its method and standards.
        stimulus: What every standard is swept with, as the analyzer read it back.
        measured: How many connections of each standard there are, by name; 0 for one that is missing.
        findings: What the sweeps show so far.
        solved: The id of the calibration that was made of the sweeps as they stand; empty if there is none.
        standards: The kit's standards, in the order in which to measure them.
    """

    kit: Kit
    stimulus: Stimulus
    measured: dict[str, int]
    findings: list[Finding] = []
    solved: str = ""
    standards: list[Standard] = []


class Check(Struct, frozen=True):
    """A verification of a station's calibration.

    Attributes:
        id: The id of the measurement that it made.
        time: When it was made.
        verification: Whether it passed, and by how much.
    """

    id: Id
    time: Time
    verification: Verification


class RailLimits(Struct, frozen=True):
    """The range of one bias rail.

    Attributes:
        name: The rail's, such as "gate".
        min_volts: The lowest voltage that may be asked for, in volts.
        max_volts: The highest, in volts.
    """

    name: str
    min_volts: float
    max_volts: float


class LiveBiasState(Struct, frozen=True, kw_only=True):
    """A bias that is on in live mode.

    Attributes:
        request: The id of the request that keeps it on.
        owner: Who sent that.
        volts: What each rail is set to, in volts.
        readings: What each rail read a moment ago.
        seconds_left: The seconds until its time limit.
        length: The chip length of its frames, in metres.
    """

    request: Id
    owner: str
    volts: dict[str, float]
    readings: tuple[RailReading, ...]
    seconds_left: float
    length: float


class LoadedWafer(Struct, frozen=True):
    """The wafer that a lot has had loaded, and has not finished.

    Attributes:
        lot: The lot's id.
        name: The wafer's.
        ready: False once another prompt has been opened, since whoever answered it may have moved the wafer.
    """

    lot: str
    name: str
    ready: bool = True


class ProberState(Struct, frozen=True):
    """A station's wafer prober.

    Attributes:
        identity: What it calls itself.
        wafer: What is on its chuck, as far as the station knows.
    """

    identity: str = ""
    wafer: LoadedWafer | None = None


class Die(Struct, frozen=True):
    """Where a prober is to put its probes.

    Attributes:
        wafer: The name of the wafer, which must be the one that is loaded.
        x: The die's column in the prober's map.
        y: Its row.
        stay: Another measurement of this die follows at once, so the probes stay down.
    """

    wafer: Text
    x: int
    y: int
    stay: bool = False


class StationState(Struct, kw_only=True):
    """All that a station says of itself. It is published at each change, and once a second.

    Attributes:
        name: The station's.
        state: "busy" while it runs a command, "prompt" while that waits for an answer, and otherwise "fault",
            "live" or "idle".
        instrument: What the analyzer calls itself.
        fault: What is wrong with the supply, the analyzer or the calibration's method; empty if nothing is.
        progress: How far the running command is.
        holder: Who has its lease.
        queue: Who waits for the lease, the next in turn first.
        kit: The kit that its lab file names; None if it names none, or that file is broken.
        session: The calibration that is being measured, or that was measured last.
        calibration: The calibration that corrects its measurements.
        check: The last verification of that calibration.
        live: Whether it sweeps for the displays between commands.
        length: The chip length of live frames, in metres.
        rails: Its bias rails, in the order in which they come up.
        handler: Whether a program answers its prompts.
        unstored: How many records wait on its disk for storage to acknowledge them.
        sweeps: How many good sweeps it has taken since its agent started.
        faults: How many faults of the analyzer there have been since then.
        standards: The standards of `kit`, in the order in which to measure them.
        max_power: The highest source power that it sets or sweeps with, in dBm; None if it has no such limit.
        can_ramp: False if its analyzer always steps.
        warnings: What is doubtful about its rails, such as a limit that is finer than the supply's meter.
        calibration_age: The seconds since the calibration's oldest standard was swept, as the station has counted
            them. It is None if the station cannot tell, or is too old to say.
        check_age: The seconds since `check`, likewise.
        clock_skew: The seconds by which its clock is ahead of the broker's; None if that is not known.
        bias_off: True if every rail is known to be off, and False if switching them off could not be confirmed. It is
            None while they are on for a sweep, before the supply has been asked, or if the station is too old to say.
        live_bias: The bias that is on in live mode, if one is.
        withdrawal: Who withdrew its calibration and why, if that is why it has none.
        prober: Its wafer prober, or None if it has none.
    """

    name: str
    state: Literal["idle", "busy", "prompt", "live", "fault"]
    instrument: str = ""
    fault: str = ""
    progress: Progress | None = None
    holder: Holder | None = None
    queue: list[Holder] = []
    kit: Kit | None = None
    session: Session | None = None
    calibration: CalibrationInfo | None = None
    check: Check | None = None
    live: bool = False
    length: float = 0.0
    rails: list[RailLimits] = []
    handler: bool = False
    unstored: int = 0
    sweeps: int = 0
    faults: int = 0
    standards: list[Standard] = []
    max_power: float | None = None
    can_ramp: bool = True
    warnings: list[str] = []
    calibration_age: float | None = None
    check_age: float | None = None
    clock_skew: float | None = None
    bias_off: bool | None = None
    live_bias: LiveBiasState | None = None
    withdrawal: str = ""
    prober: ProberState | None = None


class Frame(Struct, kw_only=True):
    """A corrected trace for the displays.

    Attributes:
        station: The name of the station that swept it.
        time: The end of its transfer from the analyzer.
        calibration: The id of the calibration that corrected it.
        length: The chip length that it was corrected for, in metres.
        trace: The corrected S-parameters.
        measurement: The id of the stored measurement; empty for a live frame, which is not stored.
        serial: The device's serial, if it has one.
        failed_verification: The id of the calibration's last verification before this sweep, if that one failed.
    """

    station: str
    time: Time
    calibration: Id
    length: float
    trace: Trace
    measurement: str = ""
    serial: str = ""
    failed_verification: str = ""


class Status(Request[StationState]):
    """Ask for the station's state. It is answered even in mid-sweep."""

    needs = "read"


class Hold(Request[Holder]):
    """Take, renew or keep waiting for the lease of this id. With `fence` set, it only renews."""

    lease: Id
    note: Text = ""
    seconds: Annotated[float, Meta(ge=0.5, le=3600)] = 10.0
    fence: int = 0
    queue: bool = False
    takeover: bool = False
    lot: Text = ""  # a sequencer names the lot that it wants the station for
    lot_fence: int = 0  # and the fencing number under which it owns that lot

    # An older station cannot fence off a lot's former owner, which storage then stops at its next result.
    droppable_fields: ClassVar[tuple[str, ...]] = ("lot", "lot_fence")


class Release(Request[Done]):
    """Give up a lease, or its place in the queue."""

    lease: Id


class Answer(Request[Done]):
    """Say that what a prompt asked for is in the fixture, or decline it."""

    prompt: str
    proceed: bool = True
    scanned: Text = ""  # the code on what was put in; the station refuses any but the prompt's serial


class Command(Request[R], kw_only=True):
    """Whatever changes a station. While the station is leased, it must carry the lease's fence."""

    fence: int = 0


class Cancel(Command[Done]):
    """Stop a command, whether it is running or still waits for its turn."""

    request: str = ""  # else whatever is running


class Measure(Command[MeasurementRecord]):
    """Sweep a device, and have it corrected with the active calibration and stored."""

    serial: Text = ""
    length: Length = 0.0
    prompt: bool | None = None  # None asks only where the station has a handler
    bias: dict[str, float] = {}  # volts, by rail
    lot: Text = ""
    bias_current: BiasCurrent | None = None
    die: Die | None = None  # for the prober to step to, in place of a prompt


class MeasureRaw(Command[Acquisition]):
    """Sweep a device, and have it stored with no correction."""

    serial: Text = ""
    prompt: bool | None = None
    bias: dict[str, float] = {}  # as in Measure
    bias_current: BiasCurrent | None = None


class Verify(Command[MeasurementRecord]):
    """Check the active calibration: by putting a standard back, or with a known device and its `reference` data."""

    reference: Trace | None = None
    serial: Text = ""
    length: Length = 0.0
    tolerance: Annotated[float, Meta(gt=0, le=10)] = 0.05
    prompt: bool | None = None
    bias: dict[str, float] = {}  # as in Measure, for a known device alone
    bias_current: BiasCurrent | None = None


class BeginCalibration(Command[Session]):
    """Start to measure a kit's standards, or with `resume` go on with those that were measured already."""

    kit: Kit | None = None  # else the station's own
    resume: bool = False
    switch: Trace | None = None  # as in Calculate; these then serve throughout, and none are measured


class MeasureStandard(Command[Session]):
    """Sweep one standard of the calibration that was begun."""

    standard: Text
    repeat: bool = False  # keep the earlier connections too, for the uncertainty
    prompt: bool | None = None


class Calculate(Command[CalibrationInfo]):
    """Solve the standards that were measured, and make the result the active calibration."""

    without: list[Text] = []
    switch: Trace | None = None  # for an analyzer that cannot measure them: forward in S21, reverse in S12


class Activate(Command[CalibrationInfo]):
    """Go back to an earlier calibration of this station."""

    calibration: Id


class Sent(Struct):
    """What became of a cal set that was sent to the analyzer.

    Attributes:
        slot: The number of the cal set that was written.
        readback: The largest difference between the terms that were sent and those read back, as a linear value.
        difference: The largest linear |dS| between the analyzer's correction and the host's, if they were compared.
        passed: False if they were compared and disagree.
    """

    slot: int
    readback: float
    difference: float | None = None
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
    """Switch live sweeps on or off. A `length` of None keeps the last one."""

    on: bool
    length: Length | None = None


class Terms(Struct):
    """A calibration's error terms, as an analyzer takes them."""

    terms: Array  # shaped (12, points), in HP's order
