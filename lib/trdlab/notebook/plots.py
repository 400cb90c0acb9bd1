"""The figures that `plot` returns."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from trdlab import plots, units
from trdlab.errors import InputError
from trdlab.files import header
from trdlab.notebook import smith
from trdlab.rf.calibration import Calibration
from trdlab.rf.curves import CURVES, curve_named
from trdlab.rf.family import AMPS, EXTRAPOLATED, TARGET_AMPS, VOLTS, Family
from trdlab.rf.sweep import PARAMETERS, Array, Sweep, SweepLike, as_sweep
from trdlab.spelling import suggest

PANEL_INCHES = (4.6, 3.3)
MOST_IN_A_LEGEND = 12  # more would not fit beside the graph
_SHOWN_UNITS = {"V": "V", "A": "mA", "": ""}
_FORMS = ("db", "phase", "smith", "stability")


def plot_sweep(
    sweep: Sweep,
    forms: Sequence[str],
    parameters: str | Sequence[str] | None,
    overlay: SweepLike | Iterable[SweepLike] | Mapping[str, SweepLike],
    at: float | Sequence[float] | None,
    figure: Figure | None,
) -> Figure:
    sweeps = _labelled(sweep, overlay)
    panels = [panel for form in forms or ["db"] for panel in _panels(form, sweep, parameters)]
    columns = min(len(panels), 3 if len(panels) in (3, 5, 6) else 2)
    rows = -(-len(panels) // columns)
    with plots.drawing(PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows + 0.5, figure) as figure:
        for number, (form, subject) in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, number)
            if form == "smith":
                smith.draw_reflections(axes, sweeps, subject)
            elif form == "stability":
                smith.draw_stability(axes, sweep, int(subject), at)
            else:
                _draw_curves(axes, sweeps, subject)
        if len(sweeps) > 1:
            figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        notes = [header.reference_planes(sweep), "unusable bands are left out" if sweep.unusable_hz else ""]
        figure.suptitle("\n".join(filter(None, [sweep.name, *notes])), fontsize="medium", wrap=True)
    return figure


def _labelled(sweep: Sweep, overlay: Any) -> dict[str, Sweep]:
    """The subject and then its overlays, each under a label of its own."""
    if isinstance(overlay, Mapping):
        others = [(str(label), as_sweep(other)) for label, other in overlay.items()]
    else:
        others = [(x.name, x) for x in map(as_sweep, [overlay] if hasattr(overlay, "s") else overlay)]
    found: dict[str, Sweep] = {}
    for number, (label, each) in enumerate([(sweep.name, sweep), *others], 1):
        label = label.lstrip("_")  # matplotlib would leave it out of the legend
        found[label if label and label not in found else f"{label} ({number})".strip()] = each
    return found


def _panels(form: str, sweep: Sweep, parameters: str | Sequence[str] | None) -> list[tuple[str, str]]:
    """The kind and the subject of each graph of one form."""
    form = str(form).lower().replace("-", "_")
    if form not in (*_FORMS, *CURVES):
        raise InputError(f"There is no form or figure named {form!r}: {suggest(form, [*_FORMS, *CURVES])}")
    if form in CURVES:
        return [("curve", form)]
    if form == "stability":
        return [(form, "1"), (form, "2")]
    usual = [name for name, (i, j) in sweep.parameters().items() if i == j or form != "smith"]
    names = [name.upper() for name in ([parameters] if isinstance(parameters, str) else parameters or usual)]
    if unknown := set(names) - set(PARAMETERS):
        raise InputError(f"There is no parameter named {min(unknown)!r}: use {', '.join(PARAMETERS)}.")
    if form == "smith":
        return [(form, name) for name in names]
    return [("curve", name.lower() + ("_phase" if form == "phase" else "")) for name in names]


def _usable_values(sweep: Sweep, name: str) -> Array:
    return np.where(sweep.usable, curve_named(name).of(sweep), np.nan)


def _draw_curves(axes: Any, sweeps: Mapping[str, Sweep], name: str) -> None:
    for label, sweep in sweeps.items():
        axes.plot(sweep.f / 1e9, _usable_values(sweep, name), label=label, marker="o" if sweep.f.size == 1 else "")
    plots.shade(axes, next(iter(sweeps.values())).unusable_hz)
    if name in ("k", "mu"):
        axes.axhline(1, color="C3", ls="--")
    axes.set(xlabel="GHz", ylabel=curve_named(name).title)


def plot_family(
    family: Family, name: str, against: str | None, at: float | tuple[float, float] | None, figure: Figure | None
) -> Figure:
    if not family:
        raise InputError("This family has no sweeps, so there is nothing to plot.")
    with plots.drawing(7, 4.5, figure) as figure:
        axes = figure.add_subplot()
        if against is None:
            _against_frequency(axes, family, name)
        else:
            _against_variable(axes, family, name, against, at)
        figure.suptitle(header.reference_planes(family[0]), fontsize="medium", wrap=True)
    return figure


def _against_frequency(axes: Any, family: Family, name: str) -> None:
    if name in family.variables or name.lower() in EXTRAPOLATED:
        raise InputError(f"{name} is one value for each sweep: choose a variable to plot it against.")
    stepped = _set_in(family)
    for sweep, colour in zip(family, _colours(len(family)), strict=True):
        axes.plot(sweep.f / 1e9, _usable_values(sweep, name), color=colour, label=_label(family, sweep, stepped))
    axes.set(xlabel="GHz", ylabel=curve_named(name).title)
    _legend(axes)


def _against_variable(axes: Any, family: Family, name: str, against: str, at: Any) -> None:
    x = _as_shown(family, against, at)
    y = _as_shown(family, name, at)
    is_bias_sweep = any(map(family.is_reading, family.variables))
    by = _bias_curves(family, against) if is_bias_sweep else _stepped_beside(family, against, name)
    curves: dict[str, list[int]] = {}
    for index, sweep in enumerate(family):
        curves.setdefault(_label(family, sweep, by), []).append(index)
    for (label, indices), colour in zip(curves.items(), _colours(len(curves)), strict=True):
        axes.plot(x[indices], y[indices], ".-", color=colour, label=label)
    axes.set(xlabel=_title(family, against, at), ylabel=_title(family, name, at))
    axes.margins(x=0.03)
    if by:
        _legend(axes)


def _as_shown(family: Family, name: str, at: Any) -> Array:
    """In the unit that `_title` gives."""
    values = family.values(name, at)
    if name not in family.variables:
        return values / 1e9 if name.lower() in EXTRAPOLATED else values
    return values * 1e3 if family.unit(name) == "A" else values


def _set_in(family: Family) -> list[str]:
    return [name for name in family.swept if not family.is_reading(name)]


def _bias_curves(family: Family, against: str) -> list[str]:
    """The set values that tell one curve of a bias sweep from another: all but the one that moves `against`."""
    stepped = _set_in(family)
    targets = [name for name in stepped if name.endswith(TARGET_AMPS)]
    if against in stepped or against.removesuffix(VOLTS) in stepped:
        along = [against.removesuffix(VOLTS)]
    elif targets or against.endswith(AMPS):  # a current follows its target, or else the gate, which is the first rail
        along = targets or stepped[:1]
    else:
        along = stepped[-1:]
    return [name for name in stepped if name not in along]


def _stepped_beside(family: Family, *plotted: str) -> list[str]:
    """The variables that tell one curve from another.

    One that takes a new value at every sweep, such as a measured current or a voltage that tracks another, does not.
    """
    others = [name for name in family.swept if name not in plotted]
    stepped: list[str] = []
    for name in others:
        groups = {tuple(sweep.variables.get(key) for key in [*stepped, name]) for sweep in family}
        before = {tuple(sweep.variables.get(key) for key in stepped) for sweep in family}
        if len(before) < len(groups) <= len(family) / 2:
            stepped.append(name)
    return stepped


def _title(family: Family, name: str, at: Any) -> str:
    if name in family.variables:
        unit = _SHOWN_UNITS[family.unit(name)]
        return f"{name}, {unit}" if unit else name
    where = units.bands([at if isinstance(at, Sequence) else (at, at)])
    if name.lower() in EXTRAPOLATED:
        return f"{'fT' if name.lower() == 'ft' else 'fmax'} from {where}, GHz"
    return f"{curve_named(name).title}, at {where}"


def _label(family: Family, sweep: Sweep, names: Iterable[str]) -> str:
    parts = []
    for name in names:
        value = sweep.variables.get(name)
        if isinstance(value, float):
            unit = family.unit(name)
            value = f"{value * 1e3 if unit == 'A' else value:g} {_SHOWN_UNITS[unit]}".strip()
        parts.append(f"{name} = {value}")
    return ", ".join(parts)


def _colours(count: int) -> Any:
    return matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count))


def _legend(axes: Any) -> None:
    """A long family is named by a few evenly spread curves; the colours between them run in order."""
    handles, labels = axes.get_legend_handles_labels()
    shown = np.unique(np.linspace(0, len(handles) - 1, min(len(handles), MOST_IN_A_LEGEND)).round().astype(int))
    if shown.size:
        axes.figure.legend([handles[i] for i in shown], [labels[i] for i in shown], loc="outside right center")


def plot_calibration(cal: Calibration, length: float, figure: Figure | None) -> Figure:
    return plots.calibration_figure(cal, length, f"Calibration {cal.id}", figure)
