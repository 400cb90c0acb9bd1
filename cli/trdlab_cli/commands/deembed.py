"""De-embed raw sweeps in files."""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import options, output, stored
from trdlab_cli.options import FILE

if TYPE_CHECKING:
    from trdlab.files.disk import Inputs
    from trdlab.rf.calibration import Calibration
    from trdlab.rf.correction import CalSet
    from trdlab.rf.sweep import Sweep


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
    overwrite: bool,
    as_json: bool,
) -> None:
    """Remove the fixture from raw sweeps of devices.

    If the result is MDIF (.mdf), every sweep of a RAW that holds several is corrected, in order. A stored id can
    stand for CAL, and a measurement's or a family's for its raw sweeps.
    """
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
    destination = Destination(Path(out), to_folder, suffix or f"s{ports}p", form, inputs)
    if not overwrite:
        destination.check_no_sweep_is_lost(raws)
    batch = Batch(cal, length, interpolate, z0, port, destination, first_tier or calibration)
    batch.run(raws)

    output.findings(finding for finding in cal.findings if finding.severity != "info")
    written = [str(path) for path in destination.written.values()]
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
class Destination:
    """The file or folder that takes the results. It replaces neither an input nor an earlier result."""

    target: Path
    is_folder: bool
    suffix: str
    form: Any
    inputs: "Inputs"
    written: dict[str, Path] = field(default_factory=dict)  # by name in lower case, as some file systems compare

    def path_for(self, raw: Path) -> Path:
        """Where the result of the file `raw` goes."""
        from trdlab.files import disk

        return self.target / f"{disk.stem(raw)}.{self.suffix}" if self.is_folder else self.target

    def check_no_sweep_is_lost(self, raws: tuple[Path, ...]) -> None:
        """Look at every output before any is written. One that is an input is refused in its turn."""
        from trdlab.files import overwriting

        for path in map(self.path_for, raws):
            if path not in self.inputs:
                overwriting.check(path)

    def write(self, raw: Path, chips: list["Sweep"]) -> None:
        """Write the `chips`, which came from the file `raw`."""
        from trdlab.errors import InputError
        from trdlab.files import disk, formats

        path = self.path_for(raw)
        if self.is_folder:
            disk.make_folder(self.target)
        if path.name.lower() in self.written:
            raise InputError(f"Another input has become {path} already: rename one of them.")
        self.inputs.protect(path)
        formats.write(path, chips, form=self.form)
        self.written[path.name.lower()] = path


@dataclass
class Batch:
    """De-embeds files one after another, and collects what the summary says of them."""

    cal: "Calibration | CalSet"
    length: float
    interpolate: bool
    z0: float | None
    port: int | None
    destination: Destination
    outermost: Path  # the argument that names the calibration which meets the raw sweeps
    failed: list[dict[str, str]] = field(default_factory=list)
    notes: set[str] = field(default_factory=set)

    def run(self, raws: tuple[Path, ...]) -> None:
        """Among several files, a bad one is reported and the rest go on. A lone one raises its error."""
        from trdlab.errors import InputError

        several = len(raws) > 1
        with output.progress() as progress:
            for done, raw in enumerate(raws):
                if several and sys.stderr.isatty():
                    progress.show(raw.name, done / len(raws))
                sweeps = None
                try:
                    sweeps = self._read(raw)
                    self.destination.write(raw, [self._deembed(sweep) for sweep in sweeps])
                except InputError as error:
                    if not several:
                        raise
                    progress.clear()
                    # An error in reading names the file itself; a later one does not.
                    output.note(f"error: {error}" if sweeps is None else f"error: {raw}: {error}", "red")
                    self.failed.append({"input": str(raw), "message": str(error)})
                    continue
                for warning in _warnings(raw, sweeps[0], self.cal):
                    progress.clear()
                    output.note(f"warning: {warning}")

    def _read(self, raw: Path) -> list["Sweep"]:
        """Every sweep of the file, if its result can hold them all."""
        from trdlab.files.formats import holds_families

        return stored.raw_sweeps(raw, holds_families(self.destination.path_for(raw)), self.outermost)

    def _deembed(self, sweep: "Sweep") -> "Sweep":
        from trdlab import units
        from trdlab.files.header import reference_planes
        from trdlab.rf import budget

        chip = self.cal.deembed(sweep, self.length, interpolate=self.interpolate, z0=self.z0, port=self.port)
        chip.comments = (f"De-embedded from {sweep.name}", *chip.comments)
        self.notes.add(reference_planes(chip))
        if self.z0:
            self.notes.update(text for text in chip.comments if text.startswith("Reference impedance"))
        about_uncertainty = budget.lines_in(chip.comments)
        self.notes.update(about_uncertainty[:1] if self.destination.is_folder or sweep.variables else about_uncertainty)
        if chip.unusable_hz:
            self.notes.add(f"Unusable: {units.bands(chip.unusable_hz)}")
        return chip


def _warnings(raw: Path, sweep: "Sweep", cal: "Calibration | CalSet") -> list[str]:
    """What the user should know about an input that was de-embedded all the same."""
    from trdlab.files.header import reference_planes
    from trdlab.rf.calibration import Calibration

    found = []
    if sweep.noise is not None:
        found.append(f"the noise data of {raw} is not de-embedded, so it is left out.")
    if reference_planes(sweep) and not (isinstance(cal, Calibration) and cal.needs_corrected):
        found.append(f"{raw} was de-embedded already. Unless this is a second tier, give the raw sweep.")
    return found
