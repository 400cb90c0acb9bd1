"""What is in a file."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from trdlab_cli import options, output, stored
from trdlab_cli.commands import power_sweep
from trdlab_cli.options import FILE
from trdlab_cli.output import Summary

if TYPE_CHECKING:
    from trdlab import Calibration, Sweep
    from trdlab.files.formats.base import Contents


SHOWN_COMMENTS = 20  # so that a long header does not push the rest off the screen; --json has them all


@click.command()
@click.argument("file", type=FILE)
@options.plot
@click.option(
    "--figure",
    "figures",
    multiple=True,
    metavar="NAME",
    help="Plot this: db, phase, smith, stability, or a figure such as s21, k, mu, max_gain or h21. It can be repeated.",
)
@click.option(
    "--at", metavar="FREQUENCY[:STOP]", help="Give the figures at this frequency; or fT and fmax, from this band."
)
@click.option("--against", metavar="VARIABLE", help="Show --figure for every sweep of FILE, against this variable.")
@click.option("--time", "in_time", is_flag=True, help="A sweep's impulse response and impedance profile.")
@options.package
@options.length
@stored.lab_options
@options.as_json
def show(
    file: Path,
    plot: Path | None,
    figures: tuple[str, ...],
    at: str | None,
    against: str | None,
    in_time: bool,
    package: str | None,
    length: float,
    as_json: bool,
) -> None:
    """Summarise or plot a sweep or calibration, by file or stored id."""
    from trdlab import Calibration, InputError, Sweep
    from trdlab.files import disk, overwriting
    from trdlab.rf import grid
    from trdlab_cli import figures as shown

    if in_time and (figures or against):
        raise InputError("--time has a page of its own: leave out --figure and --against, or --time.")
    where = shown.parse_where(at) if at else None
    if plot:
        disk.protect(plot, [file])
        overwriting.check_report(plot)
    if not (against or figures or at or in_time or package or length) and (found := stored.power_sweep(file)):
        power_sweep.report(found, plot, as_json)
        return
    if against:
        shown.show_family(options.with_package(file, package), figures, against, where, plot, as_json)
        return
    data = stored.read(file, package)
    if (figures or at) and not isinstance(data, Sweep):
        raise InputError("--figure and --at are for a sweep, and this is a calibration: leave them out.")
    if in_time and not isinstance(data, Sweep):
        raise InputError("--time shows a sweep: give a corrected sweep of the thru or of a device.")
    if figures and not plot:
        raise InputError("--figure says what to draw: add --plot and a file's name.")
    if length and not isinstance(data, Calibration):
        raise InputError("--length moves a calibration's planes: for a sweep, use `trdlab deembed`.")
    if plot and figures:
        shown.plot_sweep(plot, data, figures, where)
    elif plot:
        _plot(plot, data, file.name, length, in_time)
    if isinstance(data, Sweep):
        facts, rows = _sweep(data, shown.of_sweep(data, where))
        if in_time:
            facts["time"], in_words = _in_time(data)
            rows = in_words + rows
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


def _plot(path: Path, data: "Contents", name: str, length: float, in_time: bool) -> None:
    from trdlab import Calibration, InputError, Sweep, plots, time_plot

    if isinstance(data, Calibration):
        plots.plot_calibration(path, data, length, f"Calibration {name}")
    elif isinstance(data, Sweep) and in_time:
        time_plot.plot_time(path, data, name)
    elif isinstance(data, Sweep):
        plots.plot_sweeps(path, {name: data}, name)
    else:
        raise InputError("An analyzer's cal set has no plot: de-embed a sweep with it, and plot that.")


def _sweep(sweep: "Sweep", figures: Summary) -> Summary:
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
    facts |= figures[0]
    rows += figures[1]
    impedances = [z0 if z0.imag else z0.real for z0 in sweep.z0[0]]
    rows.append(("Reference", ", ".join(f"{z0:g}" for z0 in impedances) + " ohm"))
    if sweep.unusable_hz:
        rows.append(("Unusable", units.bands(sweep.unusable_hz)))
    if sweep.noise is not None:
        rows.append(("Noise data", f"{len(sweep.noise)} points"))
    comments = [("Comment", text) for text in sweep.comments if text]
    return facts, rows + comments[:SHOWN_COMMENTS]


def _in_time(sweep: "Sweep") -> Summary:
    from trdlab import units

    facts = {}
    rows = []
    for name in sweep.parameters():
        response = sweep.time_response(name)
        seconds, size = response.peak
        facts[name] = {"t_s": response.t, "impulse": response.impulse, "impedance_ohm": response.impedance}
        text = f"peak of {size:.3g} at {seconds * 1e12:.0f} ps, resolved to {response.resolution * 1e12:.0f} ps"
        rows.append((f"{name} in time", f"{text}; magnitude only, since {response.note}" if response.note else text))
    if sweep.unusable_hz:
        rows.append(("Caution", f"the unusable {units.bands(sweep.unusable_hz)} spread their errors over all times"))
    return facts, rows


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
        ("Switch terms", "none" if (cal.first_tier or cal).standards.switch is None else "removed"),
        *((f"{x.severity} [{x.code}]", x.message) for x in cal.findings),
    ]
