"""Smith charts: of reflections, and of stability circles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Circle

from trdlab import units
from trdlab.errors import InputError
from trdlab.rf import figures
from trdlab.rf.sweep import Array, Sweep

GRID_VALUES = (0.2, 0.5, 1, 2, 5)  # of normalised resistance and reactance, as on the printed chart
CIRCLES_BY_DEFAULT = 3  # the band's ends and its middle
_MARGIN = 1.15  # of the chart's radius, which leaves room for the grid's labels
_FAR = np.concatenate([[0], np.geomspace(0.01, 200, 200)])  # from the short to as good as the open


def _reflection(z: Array | complex) -> Any:
    return (z - 1) / (z + 1)


def _draw_grid(axes: Any, title: str, reach: float = 1.0) -> None:
    style = {"color": "0.8", "lw": 0.6, "zorder": 1}
    text = {"color": "0.45", "fontsize": 7, "ha": "center", "va": "center"}
    lines = [_FAR + 0j]
    for value in GRID_VALUES:
        lines += [value + 1j * _FAR, value - 1j * _FAR, _FAR + 1j * value, _FAR - 1j * value]
        axes.text(_reflection(value), 0.04, f"{value:g}", **text)
        for sign, prefix in ((1, "j"), (-1, "-j")):
            rim = 1.08 * _reflection(sign * 1j * value)
            axes.text(rim.real, rim.imag, f"{prefix}{value:g}", **text)
    for line in map(_reflection, lines):
        axes.plot(line.real, line.imag, **style)
    axes.add_patch(Circle((0, 0), 1, fill=False, color="0.4", lw=0.8))
    extent = (-_MARGIN * reach, _MARGIN * reach)
    axes.set(xlim=extent, ylim=extent, aspect="equal", title=title)
    axes.set_axis_off()


def draw_reflections(axes: Any, sweeps: Mapping[str, Sweep], parameter: str) -> None:
    """One parameter of each of the labelled `sweeps`. A dot marks the lowest frequency."""
    reach = 1.0
    for label, sweep in sweeps.items():
        values = np.where(sweep.usable, getattr(sweep, parameter.lower()), np.nan)
        finite = np.isfinite(values)
        axes.plot(values.real, values.imag, "o-", markevery=np.flatnonzero(finite)[:1].tolist(), ms=4, label=label)
        reach = max(reach, np.abs(values[finite]).max(initial=0))
    z0 = next(iter(sweeps.values())).z0[0, int(parameter[1]) - 1]
    _draw_grid(axes, f"{parameter}, on {z0 if z0.imag else z0.real:g} ohm", reach)


def draw_stability(axes: Any, sweep: Sweep, port: int, at: float | Sequence[float] | None) -> None:
    """The circles of the source (`port` 1) or the load (2) at those frequencies. What is unstable is tinted."""
    if sweep.ports != 2:
        raise InputError("A one-port has no stability circles: measure or read all four S-parameters.")
    _draw_grid(axes, f"{'Sources' if port == 1 else 'Loads'}: tinted ones are unstable")
    if at is None:
        usable = sweep.f[sweep.usable]
        spread = np.linspace(0, usable.size - 1, min(usable.size, CIRCLES_BY_DEFAULT))
        at = usable[spread.astype(int)].tolist()
    # Filling by a grid of points serves for a circle of any size, and for its inside and outside alike.
    x, y = np.meshgrid(*[np.linspace(-1, 1, 301)] * 2)
    chart = x + 1j * y
    for number, frequency in enumerate(np.atleast_1d(np.array(at, float))):
        point = sweep.at(float(frequency))
        centre, radius, is_stable_inside = (value.item() for value in figures.stability_circle(point.s[None], port))
        colour = f"C{number}"
        label = f"{units.frequency(frequency)}, mu = {point.mu:.2f}"
        axes.add_patch(Circle((centre.real, centre.imag), radius, fill=False, color=colour, label=label))
        unstable = ((np.abs(chart - centre) < radius) != is_stable_inside) & (np.abs(chart) <= 1)
        if unstable.any():
            axes.contourf(x, y, unstable, levels=[0.5, 1.5], colors=colour, alpha=0.2)
    if port == 2:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
