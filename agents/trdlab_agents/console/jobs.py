"""What each soft key asks of a station, and how its result reads."""

from pathlib import Path

from trdlab import units, wording
from trdlab.lab.station import Station
from trdlab_agents.console.station_session import Job, Notice, StationSession
from trdlab_agents.console.text import BAD, GOOD, INK, SEVERITY, WARN
from trdlab_schemas.station import Sent, Session


def _next(session: Session, without: set[str]) -> str:
    missing = [name for name, count in session.measured.items() if not count and name not in without]
    return f"Still to measure: {', '.join(missing)}." if missing else "Press c to calculate."


def begin(seat: StationSession, kit: str = "") -> Job:
    def run(station: Station) -> Notice:
        session = station.begin_calibration(Path(kit).expanduser() if kit else None)
        seat.without = set()
        name = f" with {session.kit.name}" if session.kit.name else ""
        return Notice(f"A new calibration has begun{name}. {_next(session, set())}")

    return Job("begin", "calibrating", run, calibrating=True)


def standard(seat: StationSession, name: str, repeat: bool) -> Job:
    def run(station: Station) -> Notice:
        if not (before := station.status().session):
            before = station.begin_calibration()
        session = station.measure_standard(name, repeat=repeat)
        seat.without -= {name}
        # Findings come while the standard is still at hand.
        new = [x for x in session.findings if x.severity != "info" and (x.standard == name or x not in before.findings)]
        if worst := min(new, key=lambda x: x.severity != "error", default=None):
            return Notice(f"Measured the {name}. {worst.message}", SEVERITY[worst.severity])
        return Notice(f"Measured the {name}. {_next(session, seat.without)}", GOOD)

    return Job(name, "calibrating", run, calibrating=True)


def calculate(seat: StationSession) -> Job:
    without = sorted(seat.without)

    def run(station: Station) -> Notice:
        info = station.calculate(without=without)
        seat.revised = False
        text = f"Calibration {info.id} is active: usable {units.bands(info.usable_hz)}."
        if any(x.severity != "info" for x in info.findings):
            return Notice(f"{text} Press f to read its warnings.", WARN)
        return Notice(text, GOOD)

    return Job("calculate", "calibrating", run, calibrating=False)


def release() -> Job:
    def run(station: Station) -> Notice:
        return Notice(f"{station.name} is released. It keeps its calibration, and the standards that were measured.")

    return Job("begin", "releasing the station", run, calibrating=False)


def measure(serial: str, length: float, capture: bool) -> Job:
    def run(station: Station) -> Notice:
        m = station.measure(serial, length, prompt=not capture)
        text = f"{'Captured' if capture else 'Measured'} {serial or 'the device'}, and stored it as {m.id}."
        return Notice(" ".join([text, *m.notes]), WARN if m.notes else GOOD)

    return Job("measure", "measuring", run)


def verify() -> Job:
    def run(station: Station) -> Notice:
        result = station.verify(prompt=True).verification
        assert result
        return Notice(" ".join(wording.verification(result)), GOOD if result.passed else BAD)

    return Job("verify", "verifying", run)


def live(on: bool, length: float) -> Job:
    def run(station: Station) -> Notice:
        station.live(on, length=length)
        text = f"Live at a chip length of {units.length(length)}. Frames are not stored: m captures one."
        return Notice(text if on else "Live mode is off.", INK)

    return Job("live", "switching live mode", run)


def send_model(length: float, check: bool, slot: int | None) -> Job:
    def run(station: Station) -> Notice:
        return _sent("model is on", station.send_model(length, slot=slot, overwrite=bool(slot), check=check))

    return Job("send model", "sending the model", run)


def send_data(slot: int | None) -> Job:
    def run(station: Station) -> Notice:
        if was_live := station.status().live:  # its next sweep would erase the trace
            station.live(False)
        sent = station.send_data(slot=slot, overwrite=bool(slot))
        return _sent("data is held on the screen, through ideal terms", sent, *["Live mode is off."] * was_live)

    return Job("send data", "sending the data", run)


def _sent(what: str, sent: Sent, *more: str) -> Notice:
    text = f"The {what} in cal set {sent.slot}, which reads back within {sent.readback:.1e}."
    if sent.difference is not None:
        verdict = "agrees" if sent.passed else "DISAGREES (do not trust the screen)"
        text += f" The analyzer's corrected trace {verdict} with the host's: |dS| {sent.difference:.4f}."
    return Notice(" ".join([text, *more]), GOOD if sent.passed else BAD)
