"""What is in a file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE

if TYPE_CHECKING:
    from trdlab import Calibration, Sweep


@click.command()
@click.argument("file", type=FILE)
@click.option("--plot", type=FILE, metavar="PNG", help="Draw it on one page (.png, .svg or .pdf).")
@options.length
@options.as_json
def show(file: Path, plot: Path | None, length: float, as_json: bool) -> None:
    """Summarise or plot a sweep or a calibration."""
    from trdlab import Calibration, InputError, Sweep, read
    from trdlab.files import disk
    from trdlab.rf import grid

    data = read(file)
    if length and not isinstance(data, Calibration):
        raise InputError("--length moves a calibration's planes: for a sweep, use `trdlab deembed`.")
    if plot:
        disk.protect(plot, [file])
        from trdlab import plots

        if isinstance(data, Calibration):
            plots.plot_calibration(plot, data, length, f"Calibration {file.name}")
        elif isinstance(data, Sweep):
            plots.plot_sweeps(plot, {file.name: data}, file.name)
        else:
            raise InputError("An analyzer's cal set has no plot: de-embed a sweep with it, and plot that.")
    facts = {"points": data.f.size, "start_hz": data.f[0], "stop_hz": data.f[-1], "f_hz": data.f}
    if isinstance(data, Sweep):
        more, rows = _sweep(data)
    elif isinstance(data, Calibration):
        more, rows = _calibration(data, length)
    else:
        more, rows = {"kind": "cal set", "terms": len(data.terms)}, [("Terms", str(len(data.terms)))]
    if as_json:
        output.document(facts | more)
        return
    output.table([(file.name, f"{more['kind']}, {grid.describe(data.f)}"), *rows])
    if plot:
        output.say(f"Wrote {plot}.")


def _sweep(sweep: "Sweep") -> tuple[dict[str, Any], list[tuple[str, str]]]:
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
    rows.append(("Reference", ", ".join(f"{z.real if not z.imag else z:g}" for z in sweep.z0[0]) + " ohm"))
    rows += [("Unusable", units.bands(sweep.unusable_hz))] * bool(sweep.unusable_hz)
    rows += [("Noise data", f"{len(sweep.noise)} points")] if sweep.noise is not None else []
    return facts, rows + [("Comment", text) for text in sweep.comments if text][:20]


def _calibration(cal: "Calibration", length: float) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """The keys for --json, and the rows of the table."""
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
