"""Checking a station's instruments, and replaying the transcript of such a check."""

import contextlib
import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import names, options, output

if TYPE_CHECKING:
    from trdlab_agents.instrument.doctor import Doctor, Step

LINK_OPTIONS = ("driver", "visa", "adapter")  # a lab file gives these itself
# Columns of the table, which is printed row by row: the longest status and the longest usual name, and a gap.
STATUS_WIDTH = 9
NAME_WIDTH = 20


class DriverOption(click.Option):
    """Lists the installed drivers, and imports their table only when the help is shown."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        from trdlab_agents.instrument.drivers import DRIVERS

        with_a_link = [name for name in DRIVERS.names() if name != "replay"]
        self.help = f"The analyzer's driver, for a RESOURCE: {', '.join(with_a_link)}."
        return super().get_help_record(ctx)


@click.command()
@click.argument("resource", required=False, metavar="[LAB.toml | RESOURCE]", shell_complete=names.files)
@click.option("--station", "-s", default="", metavar="NAME", help="Only this station of the lab file.")
@click.option("--full", is_flag=True, help="Run every operation of the driver, and put the stimulus back.")
@click.option("--slot", type=int, metavar="N", help="For --full: a cal set that you know to be empty.")
@click.option(
    "--replay", "recorded", type=options.FILE, metavar="FILE", help="Run the drivers against this transcript instead."
)
@click.option(
    "--driver", cls=DriverOption, default="hp8510", show_default=True, type=names.DRIVER, help="The analyzer's driver."
)
@click.option("--visa", default="", metavar="LIBRARY", help="A VISA library's path, or @py.")
@click.option("--adapter", default="", metavar="RESOURCE", help="A Prologix, as in PRLGX-TCPIP0::host::1234::INTFC.")
@click.option(
    "--output",
    "-o",
    "out",
    type=options.FILE,
    default="trdlab-doctor.txt",
    show_default=True,
    metavar="FILE",
    help="The transcript to write.",
)
@options.as_json
def doctor(resource: str | None, recorded: Path | None, out: Path, as_json: bool, **choices: Any) -> None:
    """Check analyzers, supplies and probers, and save a transcript.

    Give a lab file, or one analyzer's RESOURCE as in GPIB0::16::INSTR. Stop the station's agent first. The check turns
    correction off and takes one sweep. It switches no output, never raises the power, and contacts no other address.
    Without --full it changes no stimulus and no cal set. It never moves a prober.
    """
    from trdlab import log
    from trdlab.errors import InstrumentError
    from trdlab.files import overwriting

    os.environ.setdefault("TRDLAB_LOG", "warning")  # the table says all that the drivers' own notes would
    log.configure("doctor")
    if recorded:
        _refuse(("resource", "station", "full", "slot", "out", *LINK_OPTIONS), "--replay takes all from its file")
        steps = _replay(recorded, as_json)
    elif resource is None:
        raise click.UsageError("Give a lab file, an analyzer's resource, or --replay.")
    else:
        overwriting.check_report(out)
        steps = _examine(_doctors(resource, out, **choices), out, as_json)
    sys.exit(0 if all(step.ok for step in steps) else InstrumentError.exit_code)


def _refuse(names: tuple[str, ...], reason: str) -> None:
    """Raise a usage error if any of these parameters was given, since it would be ignored."""
    context = click.get_current_context()
    for parameter in context.command.params:
        is_given = context.get_parameter_source(parameter.name or "") == click.core.ParameterSource.COMMANDLINE
        if is_given and parameter.name in names:
            raise click.UsageError(f"{reason}: leave out {parameter.opts[0]}.")


def _doctors(target: str, out: Path, station: str, full: bool, slot: int | None, **link: Any) -> "list[Doctor]":
    """One for each station that is to be checked."""
    from trdlab.errors import InputError
    from trdlab.files import disk
    from trdlab_agents.config import Station, read_lab
    from trdlab_agents.instrument.doctor import Doctor

    if not full:
        _refuse(("slot",), "Only --full writes a cal set")
    is_lab_file = target.lower().endswith(".toml")
    if not is_lab_file:
        _refuse(("station",), "Only a lab file, whose name ends in .toml, has stations")
        return [Doctor(Station("doctor", resource=target, **link), full=full, slot=slot)]
    _refuse(LINK_OPTIONS, "The lab file says how each analyzer is reached")
    lab = read_lab(Path(target))
    disk.protect(out, [target, *(lab.path(one.kit) for one in lab.station if one.kit)])
    chosen = [one for one in lab.station if station in ("", one.name)]
    if not lab.station:
        raise InputError(f"{target} has no [[station]]: give the lab file of the machine that has the instruments.")
    if not chosen:
        raise InputError(f"{target} has no station {station!r}: use {', '.join(one.name for one in lab.station)}.")
    if len(chosen) > 1:
        _refuse(("slot",), "A cal set belongs to one analyzer, so choose a --station")
    return [Doctor(one, lab, full=full, slot=slot) for one in chosen]


class _Table:
    """Prints each step as it ends, under the name of its station."""

    def __init__(self, is_silent: bool) -> None:
        self._is_silent = is_silent
        self._station = ""

    def row(self, step: "Step") -> None:
        if self._is_silent:
            return
        if step.station != self._station:
            output.say(f"Station {step.station}")
        self._station = step.station
        status = step.status if step.ok else "FAILED"
        output.say(f"{status:{STATUS_WIDTH}}{step.name + ': ':{NAME_WIDTH}}{step.detail}")


def _totals(steps: "list[Step]") -> str:
    words = {"ok": "ok", "failed": "failed", "lacks": "that the model lacks", "skipped": "skipped"}
    statuses = [step.status for step in steps]
    return ", ".join(f"{statuses.count(status)} {text}" for status, text in words.items() if status in statuses) + "."


def _examine_one(doctor: "Doctor", table: _Table) -> None:
    shown = 0
    try:
        with contextlib.closing(doctor.run()) as steps:
            for step in steps:
                table.row(step)
                shown += 1
    finally:
        for step in doctor.steps[shown:]:  # those that followed an interrupt
            table.row(step)
        for sentence in doctor.left_changed:
            output.note(f"Not put back: {sentence}", "yellow")


def _examine(doctors: "list[Doctor]", out: Path, as_json: bool) -> "list[Step]":
    from trdlab_agents.instrument.doctor import write_transcript

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it too puts the analyzer back
    table = _Table(is_silent=as_json)
    try:
        for one in doctors:
            _examine_one(one, table)
    finally:
        write_transcript(out, [one.recording for one in doctors])
    steps = [step for one in doctors for step in one.steps]
    summary = {
        "steps": [step._asdict() for step in steps],
        "transcript": str(out),
        "left_changed": {one.steps[0].station: one.left_changed for one in doctors},
    }
    output.result(as_json, summary, _totals(steps), f"Wrote {out}: attach it to a bug report.")
    return steps


def _replay(recorded: Path, as_json: bool) -> "list[Step]":
    from trdlab_agents.instrument.doctor import replay

    steps = replay(recorded)
    table = _Table(is_silent=as_json)
    for step in steps:
        table.row(step)
    output.result(as_json, {"steps": [step._asdict() for step in steps], "transcript": str(recorded)}, _totals(steps))
    return steps
