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

SCALES = {"mm": 1e-3, "mil": units.MIL}


def write_ridge(path: Path, ridge: Ridge, unit: str) -> None:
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
    length, width, b = ridge.length / scale, ridge.ridge_width / scale, ridge.b / scale
    drawing = new("R2010", units={"mm": 4, "mil": 9}[unit])
    for layer in ("PROFILE", "TOP", "NOTES"):
        drawing.layers.add(layer)
    space, outline = drawing.modelspace(), (ridge.profile / scale).tolist()
    corners = [(length, 0.0)] + [(0.0, 0.0)] * (outline[0][1] > 1e-9 * b)  # a Klopfenstein taper starts with a step
    space.add_lwpolyline(outline + corners, close=True, dxfattribs={"layer": "PROFILE"})
    top = [(0, -b / 2), (length, -b / 2), (length, -b / 2 - width), (0, -b / 2 - width)]
    space.add_lwpolyline(top, close=True, dxfattribs={"layer": "TOP"})
    gap = ridge.substrate / scale
    note = f"{ridge.shape} ridge, in {unit}: length {length:.5g}, width {width:.4g}, final gap {gap:.4g}"
    space.add_text(note, height=length / 70, dxfattribs={"layer": "NOTES", "insert": (0, -b - width)})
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
    from matplotlib.ticker import LogLocator

    from trdlab.plots import page

    with page(path, 9, 4.5) as figure:
        axes, f = figure.subplots(), design.f / 1e9
        names = [units.length(length) for length in design.kit.delays]
        if several := len(names) > 1:
            for name, degrees in zip(names, design.degrees, strict=True):
                axes.plot(f, 90 - abs(degrees % 180 - 90), lw=0.8, alpha=0.6, label=name)
        axes.plot(f, design.margin, color="black", lw=2, label="best pair of lines" if several else names[0])
        axes.axhline(MIN_MARGIN, color="C3", ls="--")
        axes.set(
            xlabel="GHz", ylabel="degrees from 0 or 180", ylim=(0, 92), xscale="log" if f[-1] > 10 * f[0] else "linear"
        )
        if axes.get_xscale() == "log":
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        figure.legend(loc="outside lower center", ncols=6, frameon=False)
        figure.suptitle(f"Phase margin: at least {design.margin.min():.1f} degrees")
