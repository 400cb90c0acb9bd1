"""Commands for one station."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import bias_options, options, output
from trdlab_cli.options import FILE

if TYPE_CHECKING:
    from trdlab import Lab
    from trdlab.measurement import Measurement
    from trdlab.rf.sweep import Sweep
    from trdlab_schemas.alerts import Alert
    from trdlab_schemas.station import Sent

EXIT_FAILED = 1  # the command ran, and what it checked did not pass


@click.command()
@options.lab
@options.as_json
def status(url: str | None, key: Path | None, as_json: bool) -> None:
    """List the lab's processes, open alerts and stations."""
    from trdlab import Lab, wording
    from trdlab.spelling import natural_order

    with Lab(url, key=key) as lab:
        agents = lab.agents()
        with lab.events("station/") as events:
            states = {event.body.name: event.body for event in events.drain()}
        alerts = _open_alerts(lab) if any(agent.kind == "alerts" for agent in agents) else None
    stations = [states[agent.name] for agent in agents if agent.name in states]
    if as_json:
        output.document({"agents": agents, "stations": stations, "alerts": alerts})
        return
    agents.sort(key=lambda agent: (agent.kind == "instrument", natural_order(agent.name)))  # the services first
    stations.sort(key=lambda state: natural_order(state.name))
    rows = [(agent.name, agent.kind, agent.host, agent.pid, agent.state) for agent in agents]
    output.table([("NAME", "KIND", "HOST", "PID", "STATE"), *rows])
    for agent in agents:
        if agent.problem:
            output.say(f"{agent.name}: {agent.problem}")
    if alerts is not None:
        output.say()
        output.say(f"Open alerts: {len(alerts) or 'none'}")
        for alert in alerts:
            output.say(f"  {wording.alert(alert)}")
    for state in stations:
        output.say()
        facts = [(f"  {heading}", text) for heading, text in wording.station(state).items()]
        output.table([(state.name, state.instrument), *facts])


def _open_alerts(lab: "Lab") -> "list[Alert] | None":
    """An alerts agent in trouble must not hide the rest of the status."""
    from trdlab.errors import Unavailable

    try:
        return lab.alerts()
    except Unavailable as error:
        output.warn(str(error))
        return None


def _warn_of_notes(measurement: "Measurement") -> None:
    for text in measurement.notes:
        output.warn(text)


def _summary(measurement: "Measurement") -> dict[str, Any]:
    """A measurement's `--json` document."""
    names = ("id", "serial", "station", "calibration", "time", "bias", "notes", "verification", "stimulus")
    summary = {name: getattr(measurement, name) for name in names}
    summary["failed_verification"] = measurement.failed_verification
    return summary | {"length_m": measurement.length, "unusable_hz": measurement.sweep.unusable_hz}


def _caveats(sweep: "Sweep") -> list[str]:
    """Where a de-embedded sweep's planes are, where it cannot be trusted, and how uncertain it is."""
    from trdlab import units
    from trdlab.files.header import reference_planes
    from trdlab.rf import budget

    lines = []
    if planes := reference_planes(sweep):
        lines.append(planes)
    if sweep.unusable_hz:
        lines.append(f"Unusable: {units.bands(sweep.unusable_hz)}")
    return lines + budget.lines_in(sweep.comments)


@click.command()
@options.serial
@options.length
@bias_options.one_point("A bias that is on for this sweep alone.")
@click.option("--raw", is_flag=True, help="Keep the raw sweep only; this needs no calibration.")
@options.out("Also write it to this file.", required=False)
@options.overwrite
@options.answers
@options.station
@options.as_json
def measure(
    serial: str,
    length: float,
    raw: bool,
    out: str | None,
    overwrite: bool,
    as_json: bool,
    **where: Any,
) -> None:
    """Measure a device, de-embed it and store it."""
    from trdlab import InputError, write
    from trdlab.bias import describe_readings
    from trdlab.files import formats, overwriting
    from trdlab_cli.prompts import terminal_session

    bias = bias_options.take_point(where)
    if raw and length:
        raise InputError("--raw takes no length, since it moves no plane: leave out one of the two.")
    if out:
        formats.check_output(Path(out))
        if not overwrite:
            overwriting.check(out, own=[overwriting.STORED_RAW])
    with terminal_session("measuring", **where) as session:
        if raw:
            sweep = session.station.measure_raw(serial, prompt=session.prompt, **bias)
            summary = {"id": sweep.name}
            lines = [f"Stored raw sweep {sweep.name}."]
        else:
            measurement = session.station.measure(serial, length, prompt=session.prompt, **bias)
            _warn_of_notes(measurement)
            sweep = measurement.sweep
            summary = _summary(measurement)
            lines = [f"Stored measurement {measurement.id}.", *_caveats(sweep)]
            if measurement.bias:
                lines.append(f"Bias: {describe_readings(measurement.bias)}")
    if out:
        try:
            write(out, sweep)
        except InputError as error:
            raise InputError(f"{error} The sweep is stored: get it with `trdlab export {summary['id']}`.") from None
        lines.append(f"Wrote {out}.")
    output.result(as_json, summary, *lines)


@click.command()
@click.option("--reference", type=FILE, metavar="FILE", help="Check a known device against this data, not a standard.")
@options.package
@click.option(
    "--tolerance",
    type=click.FloatRange(0, 10, min_open=True),
    default=0.05,
    show_default=True,
    metavar="NUMBER",
    help="The largest |dS| that a known device may show.",
)
@options.length
@bias_options.one_point("The bias of a known device that is active.")
@options.answers
@options.station
@options.as_json
def verify(
    reference: Path | None, package: str | None, tolerance: float, length: float, as_json: bool, **where: Any
) -> None:
    """Put a standard back, and see whether the calibration still holds.

    The calibration's method chooses the standard. For TRL it is the thru.
    """
    from trdlab import wording
    from trdlab.files.formats import read_sweep
    from trdlab_cli.prompts import terminal_session

    bias = bias_options.take_point(where)
    if package is not None and not reference:
        raise click.UsageError("--package picks a sweep of the --reference file: give that too.")
    known = read_sweep(options.with_package(reference, package)) if reference else None
    with terminal_session("verifying", **where) as session:
        serial = reference.stem if reference else ""
        measurement = session.station.verify(
            known, serial=serial, length=length, tolerance=tolerance, prompt=session.prompt, **bias
        )
    verification = measurement.verification
    assert verification
    _warn_of_notes(measurement)
    output.result(as_json, _summary(measurement), *wording.verification(verification))
    sys.exit(0 if verification.passed else EXIT_FAILED)


@click.command()
@click.argument("what", type=click.Choice(["model", "data"], case_sensitive=False))
@click.argument("measurement", required=False)
@options.length
@click.option("--slot", type=click.IntRange(1, 8), metavar="N", help="The analyzer's cal set; else an empty one.")
@click.option("--overwrite", is_flag=True, help="Consent to replacing that cal set.")
@click.option("--check/--no-check", default=None, help="Measure again with the analyzer's correction on, and compare.")
@options.station
@options.as_json
def send(
    what: str,
    measurement: str | None,
    length: float,
    slot: int | None,
    overwrite: bool,
    check: bool | None,
    as_json: bool,
    **where: Any,
) -> None:
    """Send the calibration or a result to the analyzer's screen.

    `model` uploads the solved terms as a 12-term cal set, so the screen is live and corrected. `data` is the
    paper's way: ideal terms, and then a de-embedded MEASUREMENT (by default the last), held on the screen.
    """
    from trdlab import InputError
    from trdlab_cli.prompts import terminal_session

    model_with_id = what == "model" and measurement
    data_with_model_flags = what == "data" and (length or check)
    if model_with_id or data_with_model_flags:
        raise InputError("`send model` takes --length and --check; `send data` takes a measurement's id.")
    with terminal_session(f"sending the {what}", **where) as session:
        if what == "data":
            sent = session.station.send_data(measurement, slot=slot, overwrite=overwrite)
        else:
            if check is None and session.interactive:
                reply = session.choose("Afterwards, measure with the analyzer's correction on and compare? [Y/n]")
                check = not reply.startswith("n")
            sent = session.station.send_model(length, slot=slot, overwrite=overwrite, check=bool(check))
    output.result(as_json, sent, *_describe_sent(what, sent))
    sys.exit(0 if sent.passed else EXIT_FAILED)


def _describe_sent(what: str, sent: "Sent") -> list[str]:
    shown = "is held on the screen, through ideal terms" if what == "data" else "is on"
    lines = [f"The {what} {shown} in cal set {sent.slot}, which reads back within {sent.readback:.1e}."]
    if sent.difference is not None:
        verdict = "agrees" if sent.passed else "DISAGREES (do not trust the screen)"
        lines.append(f"The analyzer's corrected trace {verdict} with the host's: |dS| {sent.difference:.4f}.")
    return lines


@click.command()
@click.argument("switch", type=click.Choice(["on", "off"], case_sensitive=False), default="on")
@click.option("--length", type=options.LENGTH, help="The chip's length; a change shows on the next frame.")
@bias_options.one_point("A bias that is on for as long as this command runs.")
@click.option("--for", "seconds", type=options.DURATION, help="The bias's time limit; else 10min.")
@options.answers
@options.station
def live(switch: str, length: float | None, seconds: float | None, **where: Any) -> None:
    """Sweep continuously, for the console and the web page.

    With --bias the command stays, shows the currents, and steps a rail when you type one with a voltage. The bias goes
    off when the command ends, however that happens.
    """
    from trdlab_cli.live_bias import attend
    from trdlab_cli.prompts import terminal_session
    from trdlab_schemas.bias import DEFAULT_LIVE_SECONDS, LONGEST_LIVE_SECONDS

    bias = bias_options.take_point(where)
    is_biased = any(bias.values())
    if is_biased and switch == "off":
        raise click.UsageError("`live off` takes no bias: leave out one of the two.")
    if seconds is not None and not (is_biased and 0 < seconds <= LONGEST_LIVE_SECONDS):
        raise click.UsageError("--for limits a bias: give it with --bias, as more than 0s and at most 8h.")
    if is_biased:
        with terminal_session("live under bias", **where) as session:
            seconds = seconds or DEFAULT_LIVE_SECONDS
            with session.station.live_bias(**bias, seconds=seconds, length=length, prompt=session.prompt) as held:
                session.line.clear()
                reason = attend(held)
        output.say(f"The bias is off at {session.station.name}. {reason}".strip())
        return
    with terminal_session("switching live mode", **where) as session:
        session.station.live(switch == "on", length=length)
    output.say(f"Live mode is {switch} at {session.station.name}.")
