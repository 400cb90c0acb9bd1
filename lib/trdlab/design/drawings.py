"""A design as a file: a table or an outline for the machinist, or a plot."""

import io
from pathlib import Path
from typing import Any

from trdlab import units
from trdlab.design.kits import KitDesign
from trdlab.design.tapers import Ridge
from trdlab.errors import InputError
from trdlab.files import disk, spreadsheet
from trdlab.rf.lines import MIN_MARGIN

SCALES = {"mm": 1e-3, "mil": units.MIL}  # metres
DXF_UNITS = {"mm": 4, "mil": 9}  # the codes of the format's $INSUNITS
ROUNDING = 1e-9  # of the guide's height: a ridge that starts lower than this starts on the wall
LENGTH_PER_TEXT_HEIGHT = 70  # so that the note is about as long as the taper
LOG_AXIS_RATIO = 10  # a band of more than a decade is drawn on a log axis


def write_ridge(path: Path, ridge: Ridge, unit: str) -> None:
    """Write a table, an outline or a plot, as the suffix of `path` says. `unit` is "mm" or "mil"."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        rows = (ridge.profile / SCALES[unit]).round(6).tolist()
        disk.write_atomic(path, spreadsheet.rows_to_csv([(f"x_{unit}", f"y_{unit}"), *rows]))
    elif suffix == ".dxf":
        disk.write_atomic(path, _dxf(ridge, unit))
    elif suffix in (".png", ".svg", ".pdf"):
        _plot_ridge(path, ridge, unit)
    else:
        raise InputError(f"Cannot write {path}: name it .csv, .dxf, .png, .svg or .pdf.")


def _dxf(ridge: Ridge, unit: str) -> str:
    """The side view as one closed outline, with the top view under it."""
    from ezdxf.filemanagement import new

    scale = SCALES[unit]
    length = ridge.length / scale
    width = ridge.ridge_width / scale
    guide_height = ridge.b / scale
    gap = ridge.substrate / scale
    drawing = new("R2010", units=DXF_UNITS[unit])
    for layer in ("PROFILE", "TOP", "NOTES"):
        drawing.layers.add(layer)
    space = drawing.modelspace()

    side_view = [*(ridge.profile / scale).tolist(), (length, 0.0)]
    starts_with_step = side_view[0][1] > ROUNDING * guide_height  # as a Klopfenstein taper does
    if starts_with_step:
        side_view.append((0.0, 0.0))
    space.add_lwpolyline(side_view, close=True, dxfattribs={"layer": "PROFILE"})

    upper = -guide_height / 2
    lower = upper - width
    top_view = [(0, upper), (length, upper), (length, lower), (0, lower)]
    space.add_lwpolyline(top_view, close=True, dxfattribs={"layer": "TOP"})

    note = f"{ridge.shape} ridge, in {unit}: length {length:.5g}, width {width:.4g}, final gap {gap:.4g}"
    placement = {"layer": "NOTES", "insert": (0, -guide_height - width)}
    space.add_text(note, height=length / LENGTH_PER_TEXT_HEIGHT, dxfattribs=placement)
    text = io.StringIO()
    drawing.write(text)
    return text.getvalue()


def _plot_ridge(path: Path, ridge: Ridge, unit: str) -> None:
    from trdlab.plots import page

    scale = SCALES[unit]
    with page(path, 9, 6) as figure:
        panels: Any = figure.subplots(2)
        shape, match = panels
        for name, profile in ridge.profiles.items():
            style = {"label": name, "lw": 2.4 if name == ridge.shape else 1.1}
            shape.plot(*(profile / scale).T, **style)
            match.plot(ridge.f / 1e9, ridge.return_loss[name], **style)
        shape.fill_between(*(ridge.profile / scale).T, color="0.88", zorder=0)
        shape.axhline(ridge.b / scale, color="black")
        shape.set(xlabel=f"along the guide, {unit}", ylabel=f"ridge height, {unit}", ylim=(0, None))
        shape.legend(frameon=False, loc="lower right")
        match.set(xlabel="GHz", ylabel="predicted return loss, dB", ylim=(60, 0))
        figure.suptitle(
            f"A {ridge.shape} ridge taper, {ridge.ridge_width / scale:.4g} {unit} wide and "
            f"{ridge.length / scale:.5g} {unit} long, to a gap of {ridge.substrate / scale:.4g} {unit}"
        )


def plot_kit(path: Path, design: KitDesign) -> None:
    """Draw a kit's phase margin against frequency, and each delay's own if it has several."""
    from matplotlib.ticker import LogLocator

    from trdlab.plots import page

    with page(path, 9, 4.5) as figure:
        axes = figure.subplots()
        ghz = design.f / 1e9
        names = [units.length(length) for length in design.kit.delays]
        several = len(names) > 1
        if several:
            for name, degrees in zip(names, design.degrees, strict=True):
                own_margin = 90 - abs(degrees % 180 - 90)
                axes.plot(ghz, own_margin, lw=0.8, alpha=0.6, label=name)
        axes.plot(ghz, design.margin, color="black", lw=2, label="best pair of lines" if several else names[0])
        axes.axhline(MIN_MARGIN, color="C3", ls="--")
        axes.set(xlabel="GHz", ylabel="degrees from 0 or 180", ylim=(0, 92))
        if ghz[-1] > LOG_AXIS_RATIO * ghz[0]:
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        figure.legend(loc="outside lower center", ncols=6, frameon=False)
        figure.suptitle(f"Phase margin: at least {design.margin.min():.1f} degrees")
