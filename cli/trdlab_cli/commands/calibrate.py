"""Leads an operator through a kit."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE

if TYPE_CHECKING:
    from trdlab_cli.prompts import TerminalSession
    from trdlab_schemas.findings import Finding
    from trdlab_schemas.kit import Kit
    from trdlab_schemas.records import CalibrationInfo
    from trdlab_schemas.station import Session

SHORTEST_CHIP = 1e-6  # metres; a method that cannot move its planes this far cannot move them at all


@click.command()
@click.option("--kit", type=FILE, metavar="FILE", help="The kit file; else the station's own.")
@click.option(
    "--connections",
    type=click.IntRange(1, 20),
    default=1,
    metavar="N",
    help="How often to connect each standard; 3 or more give an uncertainty.",
)
@click.option("--resume", is_flag=True, help="Keep the standards that were measured already.")
@click.option(
    "--redo", multiple=True, metavar="STANDARD", help="Resume, and measure this one again. It can be repeated."
)
@click.option(
    "--without",
    multiple=True,
    metavar="STANDARD",
    help="Resume, and solve without this one, such as a delay. It can be repeated.",
)
@click.option(
    "--skip",
    multiple=True,
    metavar="STANDARD",
    help="Do not measure this optional one, such as isolation. It can be repeated.",
)
@click.option(
    "--switch-terms",
    "switch",
    type=FILE,
    metavar="FILE",
    help="The file from `trdlab switch-terms`, if the analyzer cannot measure them.",
)
@click.option("--use", metavar="ID", help="Measure nothing: go back to an earlier calibration.")
@options.answers
@options.station
@options.as_json
def calibrate(
    kit: Path | None,
    connections: int,
    resume: bool,
    redo: tuple[str, ...],
    without: tuple[str, ...],
    skip: tuple[str, ...],
    switch: Path | None,
    use: str | None,
    as_json: bool,
    **where: Any,
) -> None:
    """Calibrate a station, by measuring its kit's standards."""
    from trdlab import units
    from trdlab.files.formats import read_sweep
    from trdlab.files.kitfile import read_kit
    from trdlab_cli.prompts import terminal_session

    given_kit = read_kit(kit) if kit else None
    switch_terms = read_sweep(switch) if switch else None
    with terminal_session("calibrating", **where) as terminal:
        if use:
            info = terminal.station.use_calibration(use)
            terminal.line.clear()
            output.findings(info.findings)
        else:
            resume = resume or bool(redo or without)
            session = terminal.station.begin_calibration(given_kit, resume=resume, switch_terms=switch_terms)
            _check_skipped(session, skip)
            info = CalibrationWizard(terminal, session, connections, [*without, *skip]).run(redo)
    output.result(
        as_json,
        info,
        f"Calibration {info.id} is active at {info.station}: usable {units.bands(info.usable_hz)}.",
        *_about_planes(info.kit),
    )


def _check_skipped(session: "Session", names: tuple[str, ...]) -> None:
    """Before any standard is measured, so that a slip does not show only at the end."""
    from trdlab.errors import InputError

    optional = [standard.name for standard in session.standards if standard.optional]
    for name in names:
        if name not in optional:
            choices = f"choose from {', '.join(optional)}" if optional else "this kit has none, so remove --skip"
            raise InputError(f"{name!r} is not an optional standard: {choices}.")


def _about_planes(kit: "Kit") -> list[str]:
    """A line that says where the reference planes are; none if only the lab has the kit's method."""
    from trdlab.errors import InputError
    from trdlab.rf.methods import method_of

    try:
        method = method_of(kit)
    except InputError:
        return []
    try:
        method.check_chip(kit, SHORTEST_CHIP)
    except InputError:
        return [f"Its planes are at {method.planes}."]
    return [f"Its planes are at {method.planes}; `measure --length` moves them to a chip's edges."]


class CalibrationWizard:
    """Asks for each standard of a session, shows the findings as they come, and lets the operator put things right."""

    def __init__(self, terminal: "TerminalSession", session: "Session", connections: int, without: list[str]) -> None:
        from trdlab.rf.methods import standards_of

        self._terminal = terminal
        self._session = session
        self._connections = connections
        self._without = without
        self._shown: list[Finding] = []
        standards = session.standards or standards_of(session.kit)  # an older station lists none
        self._optional_parts = sorted({standard.part for standard in standards if standard.optional})

    def run(self, redo: tuple[str, ...]) -> "CalibrationInfo":
        """Measure whatever is missing and the standards in `redo`, and then calculate."""
        from trdlab.calibration_size import check_size

        session = self._session
        connections_done = session.measured | {name.lower(): 0 for name in redo}
        planned = {
            name: max(done, self._connections) for name, done in connections_done.items() if name not in self._without
        }
        check_size(session.kit, session.standards, session.stimulus.points, planned)
        for name, done in connections_done.items():
            if name not in self._without:
                self._measure(name, done)
        info = self._calculate()
        self._show_new(info.findings)
        return info

    def _calculate(self) -> "CalibrationInfo":
        from trdlab.errors import Refused

        terminal = self._terminal
        while True:
            while terminal.interactive and self._amend("Enter calculates"):
                pass
            try:
                return terminal.station.calculate(without=self._without)
            except Refused as refusal:
                if not terminal.interactive:
                    output.note(f"The raw sweeps are kept. Go on with {self._flags_to_go_on()}.")
                    raise
                output.findings(refusal.findings)
                if not self._amend("Refused. Enter gives up"):
                    raise

    def _flags_to_go_on(self) -> str:
        if self._session.kit.delays:
            return "--redo STANDARD, or --without DELAY"
        if self._optional_parts:
            return "--redo STANDARD, or --without STANDARD"
        return "--redo STANDARD"

    def _show_new(self, findings: "list[Finding]") -> "list[Finding]":
        """Print the findings that the operator has not seen, and return them."""
        self._terminal.line.clear()
        new = [finding for finding in findings if finding not in self._shown]
        output.findings(new)
        self._shown = findings
        return new

    def _measure(self, name: str, done: int = 0) -> None:
        """Take the connections after the first `done`. Findings come while the standard is still at hand."""
        terminal = self._terminal
        while done < self._connections:
            self._shown = [finding for finding in self._shown if finding.standard != name]
            session = terminal.station.measure_standard(name, repeat=done > 0, prompt=terminal.prompt)
            new = self._show_new(session.findings)
            done += 1
            is_blamed = any(finding.severity == "error" and finding.standard == name for finding in new)
            if is_blamed and terminal.interactive:
                reply = terminal.choose(f"Measure the {name} again? [Y/n]")
                if not reply.startswith("n"):
                    done = 0

    def _amend(self, on_enter: str) -> bool:
        """Offer to measure a standard again or to leave one out. False if the operator has nothing to change."""
        names = ", ".join(self._session.measured)
        question = f"{on_enter}. Or type a standard to measure again ({names})"
        if self._optional_parts:
            question += f", or 'without' and a {' or '.join(self._optional_parts)} to leave it out"
        while True:
            match self._terminal.choose(f"{question}:").split():
                case []:
                    return False
                case [name] if name in self._session.measured:
                    self._without = [other for other in self._without if other != name]
                    self._measure(name)
                    return True
                case ["without", name] if name in self._session.measured:
                    if name not in self._without:
                        self._without.append(name)
                    return True
            output.note(f"That is not one of {names}.")
