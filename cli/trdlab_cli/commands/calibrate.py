"""Leads an operator through a kit."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE

if TYPE_CHECKING:
    from trdlab_cli.prompts import TerminalSession
    from trdlab_schemas.findings import Finding


@click.command()
@click.option("--kit", type=FILE, metavar="FILE", help="The kit file; else the station's own.")
@click.option(
    "--connections", type=click.IntRange(1, 20), default=1, help="Of each standard; 3 or more give an uncertainty."
)
@click.option("--resume", is_flag=True, help="Keep the standards that were measured already.")
@click.option("--redo", multiple=True, metavar="STANDARD", help="Resume, and measure this one again.")
@click.option("--without", multiple=True, metavar="DELAY", help="Resume, and solve without this delay.")
@click.option(
    "--switch-terms",
    "switch",
    type=FILE,
    metavar="FILE",
    help="From `trdlab switch-terms`, if the analyzer cannot measure them.",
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
    switch: Path | None,
    use: str | None,
    as_json: bool,
    **where: Any,
) -> None:
    """Measure a kit's standards, and make the result the station's calibration."""
    from trdlab import Refused, units
    from trdlab.files.formats import read_sweep
    from trdlab.files.kitfile import read_kit
    from trdlab_cli.prompts import terminal_session

    loaded, terms = read_kit(kit) if kit else None, read_sweep(switch) if switch else None
    with terminal_session("calibrating", **where) as at:
        wizard = CalibrationWizard(at, connections, list(without))
        if use:
            info = at.station.use_calibration(use)
        else:
            session = at.station.begin_calibration(loaded, resume=resume or bool(redo or without), switch_terms=terms)
            wizard.names = list(session.measured)
            for name, count in (session.measured | dict.fromkeys(map(str.lower, redo), 0)).items():
                if name not in without:
                    wizard.measure(name, count)
            while True:
                while at.interactive and wizard.amend("Enter calculates"):
                    pass
                try:
                    info = at.station.calculate(without=wizard.without)
                    break
                except Refused as refusal:
                    if not at.interactive:
                        output.note("The raw sweeps are kept. Go on with --redo STANDARD, or --without DELAY.")
                        raise
                    output.findings(refusal.findings)
                    if not wizard.amend("Refused. Enter gives up"):
                        raise
        wizard.report(info.findings)
    output.result(
        as_json,
        info,
        f"Calibration {info.id} is active at {info.station}: usable {units.bands(info.usable_hz)}.",
        "Its planes are at the centre of the thru; `measure --length` moves them to a chip's edges.",
    )


class CalibrationWizard:
    def __init__(self, at: "TerminalSession", connections: int, without: list[str]) -> None:
        self._at, self._connections, self.without = at, connections, without
        self.names: list[str] = []
        self._shown: list[Finding] = []

    def report(self, findings: "list[Finding]") -> "list[Finding]":
        self._at.line.clear()
        new = [x for x in findings if x not in self._shown]
        output.findings(new)
        self._shown = findings
        return new

    def measure(self, name: str, done: int = 0) -> None:
        """Findings come while the standard is still at hand."""
        at = self._at
        while done < self._connections:
            self._shown = [x for x in self._shown if x.standard != name]
            new = self.report(at.station.measure_standard(name, repeat=done > 0, prompt=at.prompt).findings)
            done += 1
            blamed = any(x.severity == "error" and x.standard == name for x in new)
            if blamed and at.interactive and not at.choose(f"Measure the {name} again? [Y/n]").startswith("n"):
                done = 0

    def amend(self, default: str) -> bool:
        """False if the operator has nothing to change."""
        drop = ", or 'without' and a delay to leave it out" if len(self.names) > 3 else ""
        while words := self._at.choose(
            f"{default}. Or type a standard to measure again ({', '.join(self.names)}){drop}:"
        ).split():
            if words[-1] not in self.names or words[:-1] not in ([], ["without"]):
                output.note(f"That is not one of {', '.join(self.names)}.")
                continue
            self.without = [name for name in self.without if name != words[-1]] + words[1:]
            if len(words) == 1:
                self.measure(words[0])
            return True
        return False
