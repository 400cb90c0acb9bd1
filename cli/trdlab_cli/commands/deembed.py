"""De-embed raw sweeps in files."""

import sys
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import options, output, stored
from trdlab_cli.options import FILE

if TYPE_CHECKING:
    from trdlab.batch.destination import Outcome
    from trdlab.batch.job import Warned
    from trdlab.rf.calibration import Calibration
    from trdlab.rf.correction import CalSet


class FormatChoice(click.Choice):  # type: ignore[type-arg]
    """An extension that a sweep can be written under, without its dot. The formats load only when it is used."""

    def __init__(self) -> None:
        self.case_sensitive = False

    @property
    def choices(self) -> tuple[str, ...]:  # type: ignore[override]
        from trdlab.files.formats import table

        return tuple(suffix.removeprefix(".") for suffix in table.suffixes())

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from trdlab.files.formats import table

        if table.for_suffix(f".{value}"):  # one of trdlab's own needs no search of the installed packages
            return value.lower()
        return super().convert(value, param, ctx)


@click.command()
@click.argument("calibration", metavar="CAL", type=FILE)
@click.argument("raws", metavar="RAW...", type=FILE, nargs=-1, required=True)
@options.package
@options.length
@options.out("A file, whose extension gives the format; or a folder, as it must be for several.", metavar="PATH")
@click.option(
    "--format",
    "suffix",
    type=FormatChoice(),
    help="The format of the files in a folder; else s2p, or s1p with --port.",
)
@options.form
@click.option("--interpolate", is_flag=True, help="Interpolate the error terms onto another grid.")
@click.option("--z0", type=options.OHM, metavar="OHM", help="Renormalise the results to this reference impedance.")
@click.option("--port", type=click.IntRange(1, 2), metavar="N", help="Each device is a one-port, at port 1 or 2.")
@click.option("--first-tier", type=FILE, metavar="CAL", help="Correct with this calibration first, and CAL on top.")
@click.option(
    "--processes",
    type=click.IntRange(1),
    metavar="N",
    help="Share a large batch among at most this many processes; else one for each core.",
)
@options.overwrite
@stored.lab_options
@options.as_json
def deembed(
    calibration: Path,
    raws: tuple[Path, ...],
    package: str | None,
    length: float,
    out: str,
    suffix: str | None,
    form: Any,
    interpolate: bool,
    z0: float | None,
    port: int | None,
    first_tier: Path | None,
    processes: int | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Remove the fixture from raw sweeps of devices.

    If the result is MDIF (.mdf), every sweep of a RAW that holds several is corrected, in order. A stored id can
    stand for CAL, and a measurement's or a family's for its raw sweeps.
    """
    from trdlab.batch import runner
    from trdlab.batch.destination import Destination
    from trdlab.batch.job import Job
    from trdlab.errors import InputError
    from trdlab.files.disk import Inputs
    from trdlab.files.formats import is_folder
    from trdlab.rf import impedance
    from trdlab.rf.stacking import stack

    raws = tuple(options.with_package(raw, package) for raw in raws)
    if z0 is not None:
        impedance.checked(z0)  # once, and not for each file
    cal = stored.read_calibration(calibration)
    if first_tier:
        cal = stack(stored.read_calibration(first_tier), cal)  # it refuses a cal set
    inputs = Inputs([calibration, *raws, *([first_tier] if first_tier else [])])
    to_folder = is_folder(out, len(raws))
    if suffix and not to_folder and Path(out).suffix.lower() != f".{suffix}":
        raise InputError(f"--format {suffix} and the name {out} disagree: change one, or name a folder.")
    if port is None and (suffix == "s1p" or Path(out).suffix.lower() == ".s1p"):
        port = _only_port(cal)
    ports = 1 if port else cal.ports
    destination = Destination(Path(out), to_folder, suffix or f"s{ports}p", inputs)
    tasks = destination.tasks(raws)
    if not overwrite:
        destination.check_no_sweep_is_lost(tasks)
    read = partial(stored.raw_sweeps, calibration=first_tier or calibration)  # the one that meets the raw sweeps
    job = Job(cal, length, interpolate, z0, port, form, to_folder, read)
    has_bar = len(raws) > 1 and sys.stderr.isatty() and not as_json
    with output.progress() as progress:
        batch = Account(len(raws), progress if has_bar else None)
        batch.draw()
        runner.run(job, tasks, destination, processes, batch.report)

    output.findings(finding for finding in cal.findings if finding.severity != "info")
    written = list(destination.written.values())
    where = f"{len(written)} of {len(raws)} file(s) to {out}" if to_folder else out
    summary = {"written": written, "failed": batch.failed, "findings": cal.findings}
    output.result(as_json, summary, f"Wrote {where}.", *sorted(batch.notes))
    if batch.failed:
        sys.exit(InputError.exit_code)


def _only_port(cal: "Calibration | CalSet") -> int | None:
    """The port of a calibration that has just one, which is then the only one-port that can be meant."""
    from trdlab import Calibration
    from trdlab.rf.correction import calibrated_ports
    from trdlab.rf.terms import TwelveTerms

    if not (isinstance(cal, Calibration) and isinstance(cal.terms, TwelveTerms)):
        return None
    ports = calibrated_ports(cal.terms)
    return ports[0] if len(ports) == 1 else None


@dataclass
class Account:
    """Tells of each of `total` files in its turn, and collects what the summary says of them."""

    total: int
    progress: output.Progress | None
    done: int = 0
    failed: list[dict[str, str]] = field(default_factory=list)
    notes: set[str] = field(default_factory=set)

    def report(self, outcome: "Outcome", warned: list["Warned"]) -> None:
        """Among several files, a bad one is reported and the rest go on. A lone one raises its error."""
        from trdlab.batch import runner

        draft = outcome.draft
        if self.progress and (warned or outcome.error or draft.cautions):
            self.progress.clear()
        runner.show(warned)
        self.notes |= draft.notes
        if not outcome.error:
            for caution in draft.cautions:
                output.warn(caution)
        elif self.total == 1:
            raise outcome.error
        else:
            output.note(f"error: {outcome.failure}", "red")
            self.failed.append({"input": draft.task.raw, "message": str(outcome.error)})
        self.done += 1
        self.draw()

    def draw(self) -> None:
        """Draw the bar, if there is one."""
        if self.progress:
            self.progress.show(f"{self.done} of {self.total} files", self.done / self.total)
