"""Commands that need only files."""

import sys
from pathlib import Path
from typing import Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE, LENGTH, Quantity


@click.command()
@click.option("--thru", type=FILE, required=True, metavar="FILE", help="The raw thru.")
@click.option(
    "--reflect",
    type=FILE,
    multiple=True,
    required=True,
    metavar="FILE",
    help="A two-port; or twice, port 1 and then port 2.",
)
@click.option(
    "--delay",
    "--line",
    "delays",
    type=(FILE, LENGTH),
    multiple=True,
    required=True,
    metavar="FILE LENGTH",
    help="A raw delay. Give several for multiline.",
)
@options.out("The calibration file to write.")
@click.option(
    "--reflect-kind", type=click.Choice(["short", "open"], case_sensitive=False), default="short", show_default=True
)
@click.option(
    "--reflect-offset",
    type=Quantity("length", signed=True),
    default=0.0,
    help="From the thru's centre; negative toward the analyzer.",
)
@click.option("--thru-length", type=LENGTH, default=0.0, help="On the same basis as the delays' lengths.")
@click.option("--ereff", type=float, help="A rough effective permittivity.")
@click.option("--waveguide", metavar="WR-N", help="If the lines are waveguide.")
@click.option(
    "--switch-terms",
    "switch",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="A two-port with forward in S21; or twice, forward and then reverse.",
)
@click.option("--one-path", is_flag=True, help="Each part was measured forward and then reversed.")
@click.option("--line-impedance", type=options.OHM, metavar="OHM", help="Renormalise from this to 50 ohm.")
@click.option(
    "--line-capacitance",
    type=Quantity("capacitance per length"),
    help="Or find that impedance from this, as in 1.5pF/cm.",
)
@click.option(
    "--repeat",
    "repeated",
    type=(str, FILE),
    multiple=True,
    metavar="STANDARD FILE",
    help="A further connection of thru, reflect, delay or delayN, for the uncertainty.",
)
@options.as_json
def solve(
    thru: Path,
    reflect: tuple[Path, ...],
    delays: tuple[tuple[Path, float], ...],
    out: str,
    switch: tuple[Path, ...],
    repeated: tuple[tuple[str, Path], ...],
    as_json: bool,
    **kit: Any,
) -> None:
    """Solve a calibration from raw sweeps of the standards."""
    from trdlab import units
    from trdlab.files import disk
    from trdlab.files.formats import read_sweep, write
    from trdlab.rf import solver
    from trdlab.rf.sweep import median

    disk.protect(out, [thru, *reflect, *switch, *(path for path, _ in delays), *(path for _, path in repeated)])
    repeats = {
        name.lower(): [read_sweep(path) for x, path in repeated if x.lower() == name.lower()] for name, _ in repeated
    }
    cal = solver.solve(
        read_sweep(thru),
        [read_sweep(path) for path in reflect],
        [(read_sweep(path), length) for path, length in delays],
        switch_terms=[read_sweep(path) for path in switch] or None,
        repeats=repeats,
        **kit,
    )
    write(out, cal)
    output.findings(cal.findings)
    planes = cal.describe()["Reference planes"]
    assert cal.ereff is not None  # TRL has lines
    summary = {"output": out, "findings": cal.findings, "usable_hz": cal.usable_hz, "planes": planes}
    output.result(
        as_json,
        summary,
        f"Wrote {out}: usable {units.bands(cal.usable_hz)}; planes {planes}.",
        # A wrong length of a single delay shows in this alone.
        f"The lengths imply an effective permittivity of {median(cal.ereff[cal.usable]):.3g}.",
    )


@click.command()
@click.argument("calibration", metavar="CAL", type=FILE)
@click.argument("raws", metavar="RAW...", type=FILE, nargs=-1, required=True)
@options.length
@options.out("A file (.s2p, .ts, .cti or .csv); or a folder, as it must be for several.")
@click.option(
    "--format",
    "suffix",
    type=click.Choice(["s2p", "ts", "cti", "csv"], case_sensitive=False),
    help="Of the files in a folder; s2p by default.",
)
@options.form
@click.option("--interpolate", is_flag=True, help="Interpolate the error terms onto another grid.")
@options.as_json
def deembed(
    calibration: Path,
    raws: tuple[Path, ...],
    length: float,
    out: str,
    suffix: str | None,
    form: Any,
    interpolate: bool,
    as_json: bool,
) -> None:
    """Remove the fixture from raw sweeps of devices."""
    from trdlab import errors, units
    from trdlab.files import disk
    from trdlab.files.formats import is_folder, read_calibration, read_sweep, write

    cal, target = read_calibration(calibration), Path(out)
    folder = is_folder(out, len(raws))
    if suffix and not folder and target.suffix.lower() != f".{suffix}":
        raise errors.InputError(f"--format {suffix} and the name {out} disagree: change one, or name a folder.")
    inputs = disk.Inputs([calibration, *raws])
    written: dict[str, Path] = {}
    failed, notes = [], set()
    with output.progress() as line:
        for n, raw in enumerate(raws):
            if len(raws) > 1 and sys.stderr.isatty():
                line.show(raw.name, n / len(raws))
            try:
                sweep = read_sweep(raw)
                chip = cal.deembed(sweep, length, interpolate=interpolate)
                path = disk.make_folder(target) / f"{raw.stem}.{suffix or f's{chip.ports}p'}" if folder else target
                if path.name.lower() in written:
                    raise errors.InputError(f"Another input has become {path} already: rename one of them.")
                inputs.protect(path)
                chip.comments = (f"De-embedded from {raw.name}", *chip.comments)
                write(path, chip, form=form)
            except errors.InputError as error:
                if len(raws) == 1:
                    raise
                line.clear()
                output.note(f"error: {error}" if str(raw) in str(error) else f"error: {raw}: {error}", "red")
                failed.append({"input": str(raw), "message": str(error)})
                continue
            if sweep.noise is not None:
                line.clear()
                output.note(f"warning: the noise data of {raw} is not de-embedded, so it is left out.")
            if any(text.startswith("Reference planes") for text in sweep.comments):
                line.clear()
                output.note(
                    f"warning: {raw} was de-embedded already. Unless this is a second tier, give the raw sweep."
                )
            written[path.name.lower()] = path
            notes |= {text for text in chip.comments if text.startswith("Reference planes")}
            notes |= {f"Unusable: {units.bands(chip.unusable_hz)}"} if chip.unusable_hz else set()
    output.findings(x for x in cal.findings if x.severity != "info")
    where = f"{len(written)} of {len(raws)} file(s) to {out}" if folder else out
    summary = {"written": [str(path) for path in written.values()], "failed": failed, "findings": cal.findings}
    output.result(as_json, summary, f"Wrote {where}.", *sorted(notes))
    if failed:
        sys.exit(errors.InputError.exit_code)


@click.command()
@click.argument("source", metavar="IN", type=FILE)
@click.argument("target", metavar="OUT", type=FILE)
@options.form
@click.option("--touchstone", type=click.Choice([1, 2]), help="The version of a .s1p or .s2p; a .ts is always 2.")
@click.option("--package", metavar="NAME", help="Which of a CITIfile's packages, by name or number.")
@click.option(
    "--half", type=click.Choice(["left", "right"]), help="IN is a calibration: write that half of the fixture."
)
@options.length
def convert(
    source: Path, target: Path, form: Any, touchstone: Any, package: str | None, half: str | None, length: float
) -> None:
    """Convert between Touchstone, CITIfile and CSV, by OUT's extension."""
    from trdlab import Calibration, InputError, Sweep, read, write
    from trdlab.files import disk

    disk.protect(target, [source])
    data = read(source, package=package)
    if isinstance(data, Calibration) and half:
        data = data.halves(length)[half == "right"]
    elif half or length:
        raise InputError("--half and --length go together, with a calibration from `trdlab solve` as IN.")
    if not isinstance(data, Sweep):
        raise InputError(f"{source} is a calibration: apply it with `deembed`, or take a fixture half with --half.")
    write(target, data, form=form, version=touchstone)
    output.say(f"Wrote {target}.")


@click.command()
@click.argument("raws", metavar="RAW...", type=FILE, nargs=-1, required=True)
@options.out("A .s2p, with forward in S21 and reverse in S12.")
def switch_terms(raws: tuple[Path, ...], out: str) -> None:
    """Find switch terms from three or more reciprocal devices.

    For an analyzer that cannot measure them. Give raw sweeps of devices that transmit and differ in their
    match: a line, and one asymmetric attenuator both ways round.
    """
    from trdlab import switch_terms_from, write
    from trdlab.files import disk
    from trdlab.files.formats import read_sweep

    disk.protect(out, raws)
    write(out, switch_terms_from([read_sweep(raw) for raw in raws]))
    output.say(f"Wrote {out}: give it to `solve` or `calibrate` as --switch-terms.")


@click.command()
@click.argument("files", metavar="CAL1 CAL2", type=FILE, nargs=2)
@options.length
@options.as_json
def compare(files: tuple[Path, Path], length: float, as_json: bool) -> None:
    """Bound how far two calibrations can differ on a passive device."""
    import numpy as np

    import trdlab
    from trdlab import units

    a, b = (trdlab.read(path) for path in files)
    if not isinstance(a, trdlab.Calibration) or not isinstance(b, trdlab.Calibration):
        raise trdlab.InputError("Both files must be calibrations from `trdlab solve` or `trdlab export`.")
    bound = trdlab.compare(a, b, length)
    if np.isnan(bound).all():
        raise trdlab.InputError("These calibrations have no usable frequency in common: compare others.")
    worst = np.nanargmax(bound)
    where, typical = units.frequency(a.f[worst]), np.nanmedian(bound)
    text = f"|dS| is at most {bound[worst]:.4f} (at {where}); the median bound is {typical:.4f}."
    output.result(as_json, {"worst": bound[worst], "f_hz": a.f, "bound": bound}, text)
