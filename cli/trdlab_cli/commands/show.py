"""What is in a file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE

if TYPE_CHECKING:
    from trdlab import Calibration, Sweep
    from trdlab.files.formats.base import Contents

Summary = tuple[dict[str, Any], list[tuple[str, str]]]  # the keys for --json, and the rows of the table

SHOWN_COMMENTS = 20  # so that a long header does not push the rest off the screen; --json has them all


@click.command()
@click.argument("file", type=FILE)
@click.option("--plot", type=FILE, metavar="PNG", help="Draw it on one page (.png, .svg or .pdf).")
@options.package
@options.length
@options.as_json
def show(file: Path, plot: Path | None, package: str | None, length: float, as_json: bool) -> None:
    """Summarise or plot a sweep or a calibration."""
    from trdlab import Calibration, InputError, Sweep, read
    from trdlab.files import disk, overwriting
    from trdlab.rf import grid

    data = read(file, package=package)
    if length and not isinstance(data, Calibration):
        raise InputError("--length moves a calibration's planes: for a sweep, use `trdlab deembed`.")
    if plot:
        disk.protect(plot, [file])
        overwriting.check_report(plot)
        _plot(plot, data, file.name, length)
    if isinstance(data, Sweep):
        facts, rows = _sweep(data)
    elif isinstance(data, Calibration):
        facts, rows = _calibration(data, length)
    else:
        facts = {"kind": "cal set", "terms": len(data.terms)}
        rows = [("Terms", str(len(data.terms)))]
    if as_json:
        output.document({"points": data.f.size, "start_hz": data.f[0], "stop_hz": data.f[-1], "f_hz": data.f, **facts})
        return
    output.table([(file.name, f"{facts['kind']}, {grid.describe(data.f)}"), *rows])
    if plot:
        output.say(f"Wrote {plot}.")


def _plot(path: Path, data: "Contents", name: str, length: float) -> None:
    from trdlab import Calibration, InputError, Sweep, plots

    if isinstance(data, Calibration):
        plots.plot_calibration(path, data, length, f"Calibration {name}")
    elif isinstance(data, Sweep):
        plots.plot_sweeps(path, {name: data}, name)
    else:
        raise InputError("An analyzer's cal set has no plot: de-embed a sweep with it, and plot that.")


def _sweep(sweep: "Sweep") -> Summary:
    from trdlab import units
    from trdlab.rf.sweep import db, span

    traces = {name: sweep.s[:, i, j] for name, (i, j) in sweep.parameters().items()}
    facts = {
        "kind": "sweep",
        "ports": sweep.ports,
        "z0": sweep.z0[0].real,
        "comments": sweep.comments,
        "unusable_hz": sweep.unusable_hz,
        "s": {name: {"re": s.real, "im": s.imag} for name, s in traces.items()},
    }
    rows = [(name, f"{span(db(s))} dB") for name, s in traces.items()]
    impedances = [z0 if z0.imag else z0.real for z0 in sweep.z0[0]]
    rows.append(("Reference", ", ".join(f"{z0:g}" for z0 in impedances) + " ohm"))
    if sweep.unusable_hz:
        rows.append(("Unusable", units.bands(sweep.unusable_hz)))
    if sweep.noise is not None:
        rows.append(("Noise data", f"{len(sweep.noise)} points"))
    comments = [("Comment", text) for text in sweep.comments if text]
    return facts, rows + comments[:SHOWN_COMMENTS]


def _calibration(cal: "Calibration", length: float) -> Summary:
    from trdlab import units

    described = cal.describe(length)
    report = cal.report(length)
    facts = {
        "kind": "calibration",
        "id": cal.id,
        "kit": cal.standards.kit,
        "planes": described["Reference planes"],
        "findings": cal.findings,
        "usable_hz": cal.usable_hz,
        **report.data,
    }
    return facts, [
        *described.items(),
        ("Usable", units.bands(cal.usable_hz)),
        *report.rows.items(),
        ("Switch terms", "none" if cal.standards.switch is None else "removed"),
        *((f"{x.severity} [{x.code}]", x.message) for x in cal.findings),
    ]
