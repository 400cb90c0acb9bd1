"""A sweep's figures as people read them: real curves, by name, each with a label and a unit."""

from collections.abc import Callable, Collection

import numpy as np
from msgspec import Struct

from trdlab.errors import InputError
from trdlab.rf import figures
from trdlab.rf.sweep import PARAMETERS, Array, Sweep, db
from trdlab.spelling import suggest

PS_PER_SECOND = 1e12


class Curve(Struct, frozen=True):
    """One figure against frequency. `of` gives its values in `unit`, and NaN where it has none."""

    label: str
    unit: str
    of: Callable[[Sweep], Array]

    @property
    def title(self) -> str:
        """For an axis, as in "S21, dB"."""
        return f"{self.label}, {self.unit}" if self.unit else self.label


@np.errstate(all="ignore")
def power_db(ratio: Array) -> Array:
    """Of a ratio of powers. A negative one gives NaN."""
    return np.asarray(10 * np.log10(ratio))


def _of_parameter(name: str) -> dict[str, Curve]:
    key = name.lower()
    return {
        key: Curve(name, "dB", lambda sweep: db(getattr(sweep, key))),
        f"{key}_phase": Curve(f"Phase of {name}", "deg", lambda sweep: np.angle(getattr(sweep, key), deg=True)),
    }


# What follows from the S-parameters.
DERIVED = {
    "vswr1": Curve("VSWR at port 1", "", lambda sweep: figures.vswr(sweep.s11)),
    "vswr2": Curve("VSWR at port 2", "", lambda sweep: figures.vswr(sweep.s22)),
    "group_delay": Curve("Group delay", "ps", lambda sweep: PS_PER_SECOND * sweep.group_delay),
    "k": Curve("K", "", lambda sweep: sweep.k),
    "mu": Curve("mu", "", lambda sweep: sweep.mu),
    "max_gain": Curve("Maximum gain", "dB", lambda sweep: power_db(sweep.max_gain)),
    "unilateral_gain": Curve("Mason's U", "dB", lambda sweep: power_db(sweep.unilateral_gain)),
    "h21": Curve("|h21|", "dB", lambda sweep: db(sweep.h21)),
}
CURVES = {key: curve for name in PARAMETERS for key, curve in _of_parameter(name).items()} | DERIVED


def derived(sweep: Sweep) -> dict[str, Curve]:
    """Those of `DERIVED` that the sweep has ports for."""
    return DERIVED if sweep.ports == 2 else {name: DERIVED[name] for name in ("vswr1", "group_delay")}


def curve_named(name: str) -> Curve:
    """The curve of that name, in any letter case. Raises `InputError` if there is none."""
    key = str(name).lower().replace("-", "_")
    if key not in CURVES:
        raise InputError(f"There is no figure named {name!r}: {suggest(key, CURVES)}")
    return CURVES[key]


def values_at(sweep: Sweep, names: Collection[str], frequency: float) -> dict[str, float]:
    """The curves of those `names` at one `frequency` in Hz, from one interpolation. They are NaN if it is unusable."""
    point = sweep.at(frequency)
    if not point.usable:
        return dict.fromkeys(names, np.nan)
    nearest = np.abs(sweep.f - frequency).argmin()
    alone = Sweep(np.array([frequency]), point.s[None], sweep.z0[nearest])

    def value(curve: Curve) -> float:
        if curve is CURVES["group_delay"]:  # it needs the neighbouring points, which `alone` lacks
            return PS_PER_SECOND * point.group_delay
        return float(curve.of(alone).item())

    return {name: value(curve_named(name)) for name in names}


def column_name(name: str) -> str:
    """A curve's heading in a table, which ends in its unit."""
    unit = CURVES[name].unit.lower()
    return f"{name}_{unit}" if unit else name
