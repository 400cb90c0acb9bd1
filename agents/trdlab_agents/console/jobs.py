"""What each soft key asks of a station, and how its result reads."""

from pathlib import Path

from trdlab import units, wording
from trdlab.bias import describe_readings
from trdlab.lab.station import Station
from trdlab_agents.console.advice import Need
from trdlab_agents.console.controller import EnteredBias, Job, Notice, StationController
from trdlab_agents.console.text import BAD, GOOD, INK, SEVERITY, WARN, WORST_FIRST
from trdlab_schemas.station import Sent, Session

# The ids of the jobs, by which each soft key knows its own.
BEGIN = "begin"
CALCULATE = "calculate"
MEASURE = "measure"
VERIFY = "verify"
LIVE = "live"
SEND_MODEL = "send model"
SEND_DATA = "send data"


def standard_job_id(name: str) -> str:
    """It differs from the ids above, whatever a method calls its standards."""
    return f"standard {name}"


def _next_step(session: Session, left_out: set[str]) -> str:
    missing = [name for name, count in session.measured.items() if not count and name not in left_out]
    return f"Still to measure: {', '.join(missing)}." if missing else "Press c to calculate."


def begin(controller: StationController, kit: str = "") -> Job:
    """Begin a calibration with the kit file at the path `kit`, or else with the station's own."""

    def run(station: Station) -> Notice:
        session = station.begin_calibration(Path(kit).expanduser() if kit else None)
        controller.left_out = set()
        name = f" with {session.kit.name}" if session.kit.name else ""
        return Notice(f"A new calibration has begun{name}. {_next_step(session, set())}")

    return Job(BEGIN, "calibrating", run, calibrating=True, need=None if kit else Need.OWN_KIT)


def standard(controller: StationController, name: str, repeat: bool) -> Job:
    """Measure a standard, and begin a calibration first if none is under way."""

    def run(station: Station) -> Notice:
        before = station.status().session or station.begin_calibration()
        session = station.measure_standard(name, repeat=repeat)
        controller.left_out -= {name}
        # Findings come while the standard is still at hand.
        problems = [finding for finding in session.findings if finding.severity != "info"]
        new = [finding for finding in problems if finding.standard == name or finding not in before.findings]
        if new:
            worst = min(new, key=lambda x: WORST_FIRST.index(x.severity))
            return Notice(f"Measured the {name}. {worst.message}", SEVERITY[worst.severity])
        return Notice(f"Measured the {name}. {_next_step(session, controller.left_out)}", GOOD)

    has_session = bool(controller.state and controller.state.session)
    return Job(standard_job_id(name), "calibrating", run, calibrating=True, need=None if has_session else Need.OWN_KIT)


def calculate(controller: StationController) -> Job:
    """Calculate, and release the station."""
    # Somebody else may have begun again with another kit since a standard was left out.
    without = sorted(controller.left_out & controller.connections.keys())

    def run(station: Station) -> Notice:
        info = station.calculate(without=without)
        controller.revised = False
        text = f"Calibration {info.id} is active: usable {units.bands(info.usable_hz)}."
        if any(x.severity != "info" for x in info.findings):
            return Notice(f"{text} Press f to read its warnings.", WARN)
        return Notice(text, GOOD)

    return Job(CALCULATE, "calibrating", run, calibrating=False, need=Need.SESSION)


def release() -> Job:
    """Stop calibrating, and release the station."""

    def run(station: Station) -> Notice:
        return Notice(f"{station.name} is released. It keeps its calibration, and the standards that were measured.")

    return Job(BEGIN, "releasing the station", run, calibrating=False)


def measure(serial: str, length: float, capture: bool, bias: EnteredBias) -> Job:
    """Measure a device. A `capture` takes what is in the fixture, with no prompt."""

    def run(station: Station) -> Notice:
        measurement = station.measure(serial, length, bias=bias.volts, bias_current=bias.current, prompt=not capture)
        verb = "Captured" if capture else "Measured"
        text = f"{verb} {serial or 'the device'}, and stored it as {measurement.id}."
        if measurement.bias:
            text += f" Bias: {describe_readings(measurement.bias)}."
        return Notice(" ".join([text, *measurement.notes]), WARN if measurement.notes else GOOD)

    return Job(MEASURE, "measuring", run, need=Need.CALIBRATION)


def verify() -> Job:
    """Verify the active calibration."""

    def run(station: Station) -> Notice:
        result = station.verify(prompt=True).verification
        assert result
        return Notice(" ".join(wording.verification(result)), GOOD if result.passed else BAD)

    return Job(VERIFY, "verifying", run, need=Need.CALIBRATION)


def live(on: bool, length: float) -> Job:
    """Switch live mode on or off."""

    def run(station: Station) -> Notice:
        station.live(on, length=length)
        text = f"Live at a chip length of {units.length(length)}. Frames are not stored: m captures one."
        return Notice(text if on else "Live mode is off.", INK)

    return Job(LIVE, "switching live mode", run, need=Need.CALIBRATION if on else None)


def send_model(length: float, check: bool, slot: int | None) -> Job:
    """Send the error model. A `slot` is consent to overwrite that cal set."""

    def run(station: Station) -> Notice:
        return _sent("model is on", station.send_model(length, slot=slot, overwrite=bool(slot), check=check))

    return Job(SEND_MODEL, "sending the model", run, need=Need.CALIBRATION)


def send_data(slot: int | None) -> Job:
    """Send the last measurement. A `slot` is consent to overwrite that cal set."""

    def run(station: Station) -> Notice:
        was_live = station.status().live
        if was_live:  # its next sweep would erase the trace
            station.live(False)
        sent = station.send_data(slot=slot, overwrite=bool(slot))
        remarks = ["Live mode is off."] if was_live else []
        return _sent("data is held on the screen, through ideal terms", sent, *remarks)

    return Job(SEND_DATA, "sending the data", run)


def _sent(what: str, sent: Sent, *remarks: str) -> Notice:
    text = f"The {what} in cal set {sent.slot}, which reads back within {sent.readback:.1e}."
    if sent.difference is not None:
        verdict = "agrees" if sent.passed else "DISAGREES (do not trust the screen)"
        text += f" The analyzer's corrected trace {verdict} with the host's: |dS| {sent.difference:.4f}."
    return Notice(" ".join([text, *remarks]), GOOD if sent.passed else BAD)
