"""Commands for one station."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE, Quantity

if TYPE_CHECKING:
    from trdlab.measurement import Measurement


@click.command()
@options.lab
@options.as_json
def status(url: str | None, key: Path | None, as_json: bool) -> None:
    """List the lab's processes, and what each station is doing."""
    from trdlab import Lab, wording

    with Lab(url, key=key) as lab:
        agents = lab.agents()
        with lab.events("station/") as events:
            states = {event.body.name: event.body for event in events.drain()}
    stations = [states[x.name] for x in agents if x.name in states]
    if as_json:
        output.document({"agents": agents, "stations": stations})
        return
    output.table(
        [("NAME", "KIND", "HOST", "PID", "STATE"), *((x.name, x.kind, x.host, x.pid, x.state) for x in agents)]
    )
    for state in stations:
        output.say()
        output.table([(state.name, state.instrument), *((f"  {k}", v) for k, v in wording.station(state).items())])


def _summary(m: "Measurement") -> dict[str, Any]:
    for text in m.notes:
        output.note(f"warning: {text}", "yellow")
    names = ("id", "serial", "station", "calibration", "time", "bias", "notes", "verification")
    return {name: getattr(m, name) for name in names} | {"length_m": m.length, "unusable_hz": m.sweep.unusable_hz}


@click.command()
@click.option("--serial", default="", help="The device's serial number.")
@options.length
@click.option(
    "--bias",
    type=(str, Quantity("voltage", signed=True)),
    multiple=True,
    metavar="RAIL VOLTAGE",
    help="On for this sweep alone.",
)
@click.option("--raw", is_flag=True, help="Keep the raw sweep only; this needs no calibration.")
@options.out("Also write it to this file.", required=False)
@options.answers
@options.station
@options.as_json
def measure(
    serial: str,
    length: float,
    bias: tuple[tuple[str, float], ...],
    raw: bool,
    out: str | None,
    as_json: bool,
    **where: Any,
) -> None:
    """Measure a device, de-embed it and store it."""
    from trdlab import InputError, units, write
    from trdlab.files import formats
    from trdlab_cli.prompts import terminal_session

    if raw and (length or bias):
        raise InputError("--raw takes no length and no bias: leave them out.")
    if out:
        formats.check_output(Path(out))
    with terminal_session("measuring", **where) as at:
        if raw:
            sweep = at.station.measure_raw(serial, prompt=at.prompt)
            summary, lines = {"id": sweep.name}, [f"Stored raw sweep {sweep.name}."]
        else:
            m = at.station.measure(serial, length, bias=dict(bias), prompt=at.prompt)
            sweep, summary = m.sweep, _summary(m)
            lines = [f"Stored measurement {m.id}.", *(x for x in sweep.comments if x.startswith("Reference planes"))]
            lines += [f"Unusable: {units.bands(sweep.unusable_hz)}"] * bool(sweep.unusable_hz)
    if out:
        try:
            write(out, sweep)
        except InputError as error:
            raise InputError(f"{error} The sweep is stored: get it with `trdlab export {summary['id']}`.") from None
        lines.append(f"Wrote {out}.")
    output.result(as_json, summary, *lines)


@click.command()
@click.option("--reference", type=FILE, metavar="FILE", help="Check a known device against this data, not the thru.")
@click.option(
    "--tolerance",
    type=click.FloatRange(0, 10, min_open=True),
    default=0.05,
    show_default=True,
    help="On |dS|, for a known device.",
)
@options.length
@options.answers
@options.station
@options.as_json
def verify(reference: Path | None, tolerance: float, length: float, as_json: bool, **where: Any) -> None:
    """Put the thru back, and see whether the calibration still holds."""
    from trdlab import wording
    from trdlab.files.formats import read_sweep
    from trdlab_cli.prompts import terminal_session

    known = read_sweep(reference) if reference else None
    with terminal_session("verifying", **where) as at:
        serial = reference.stem if reference else ""
        m = at.station.verify(known, serial=serial, length=length, tolerance=tolerance, prompt=at.prompt)
    assert m.verification
    output.result(as_json, _summary(m), *wording.verification(m.verification))
    sys.exit(0 if m.verification.passed else 1)


@click.command()
@click.argument("what", type=click.Choice(["model", "data"], case_sensitive=False))
@click.argument("measurement", required=False)
@options.length
@click.option("--slot", type=click.IntRange(1, 8), help="The analyzer's cal set; else an empty one.")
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

    if measurement if what == "model" else length or check:
        raise InputError("`send model` takes --length and --check; `send data` takes a measurement's id.")
    with terminal_session(f"sending the {what}", **where) as at:
        if what == "data":
            sent = at.station.send_data(measurement, slot=slot, overwrite=overwrite)
        else:
            if check is None and at.interactive:
                check = not at.choose(
                    "Afterwards, measure with the analyzer's correction on and compare? [Y/n]"
                ).startswith("n")
            sent = at.station.send_model(length, slot=slot, overwrite=overwrite, check=bool(check))
    shown = "is held on the screen, through ideal terms" if what == "data" else "is on"
    lines = [f"The {what} {shown} in cal set {sent.slot}, which reads back within {sent.readback:.1e}."]
    if sent.difference is not None:
        verdict = "agrees" if sent.passed else "DISAGREES (do not trust the screen)"
        lines.append(f"The analyzer's corrected trace {verdict} with the host's: |dS| {sent.difference:.4f}.")
    output.result(as_json, sent, *lines)
    sys.exit(0 if sent.passed else 1)


@click.command()
@click.argument("switch", type=click.Choice(["on", "off"], case_sensitive=False), default="on")
@click.option("--length", type=options.LENGTH, help="The chip's length; a change shows on the next frame.")
@options.station
def live(switch: str, length: float | None, **where: Any) -> None:
    """Sweep continuously, for the console and the web page."""
    from trdlab_cli.prompts import terminal_session

    with terminal_session("switching live mode", **where) as at:
        at.station.live(switch == "on", length=length)
    output.say(f"Live mode is {switch} at {at.station.name}.")
