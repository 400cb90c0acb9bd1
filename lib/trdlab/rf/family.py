"""Sweeps that belong together, such as those of one transistor at many biases."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from trdlab.errors import InputError
from trdlab.presentation import Presented, backend
from trdlab.rf.curves import CURVES, values_at
from trdlab.rf.sweep import Array, Sweep
from trdlab.spelling import suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

EXTRAPOLATED = ("ft", "fmax")

# A bias sweep names a rail's set voltage after the rail, and its other variables with these endings.
VOLTS = "_volts"  # as read back
AMPS = "_amps"  # as read back
TARGET_AMPS = "_target"  # the current that was asked for


class Family(Presented, list[Sweep]):
    """A list of sweeps, each with its `variables`. `trdlab.read_all` gives one, and `trdlab.write` takes one.

    Example:
        >>> family = trdlab.Family([trdlab.Sweep([1e9], [0.1 * n], variables={"n": n}) for n in (1, 2)])
        >>> reflections = family.values("s11", at=1e9)
    """

    def __repr__(self) -> str:
        over = f" over {', '.join(self.swept)}" if self.swept else ""
        return f"<Family: {len(self)} sweeps{over}>"

    @property
    def variables(self) -> list[str]:
        """The name of every variable that any of its sweeps has."""
        return list(dict.fromkeys(name for sweep in self for name in sweep.variables))

    @property
    def swept(self) -> list[str]:
        """The names of the variables that differ among its sweeps."""
        return [name for name in self.variables if len({sweep.variables.get(name) for sweep in self}) > 1]

    def unit(self, name: str) -> str:
        """The unit of a bias sweep's variable, which its name tells, so that it is known in a file too.

        Args:
            name: The variable's name.

        Returns:
            "V" or "A"; or "" for any other variable.
        """
        if name.endswith((AMPS, TARGET_AMPS)) and f"{name.rpartition('_')[0]}{VOLTS}" in self.variables:
            return "A"
        return "V" if name.endswith(VOLTS) or name + VOLTS in self.variables else ""

    def without_readings(self) -> "Family":
        """The same sweeps with only the variables that were set, for a simulator that needs a regular grid.

        Returns:
            A new family, without the voltages and currents that were read back.
        """
        kept = [name for name in self.variables if not self.is_reading(name)]
        return Family(
            dataclasses.replace(sweep, variables={key: x for key, x in sweep.variables.items() if key in kept})
            for sweep in self
        )

    def is_reading(self, name: str) -> bool:
        """Whether a variable was read back from a supply, and not set.

        Args:
            name: The variable's name.

        Returns:
            True for such as "drain_volts" and "drain_amps".
        """
        return name.endswith((VOLTS, AMPS)) and bool(self.unit(name))

    def values(self, name: str, at: float | tuple[float, float] | None = None) -> Array:
        """One value for each sweep: a variable, or a figure at one frequency.

        Args:
            name: A variable; a figure that `Sweep.plot` knows, such as "s21" or "max_gain"; or "ft" or "fmax".
            at: A figure's frequency, in Hz. For fT and fmax it may be a band's start and stop.

        Returns:
            The values, in order. A figure is as it is plotted, so a gain is in dB; fT and fmax are in Hz. A figure
            is NaN where its sweep is unusable.

        Raises:
            InputError: There is no such variable or figure, or a figure has no frequency inside the sweeps.
        """
        if name in self.variables:
            return np.array([sweep.variables.get(name, np.nan) for sweep in self])
        known = [*self.variables, *CURVES, *EXTRAPOLATED]
        if name.lower() not in known:
            raise InputError(f"This family has no variable or figure named {name!r}: {suggest(name, known)}")
        if at is None:
            raise InputError(f"{name} depends on the frequency: give one with --at (at= in Python).")
        if name.lower() in EXTRAPOLATED:
            start, stop = at if isinstance(at, Sequence) else (at, at)
            return np.array([getattr(sweep, name.lower())(start, stop) for sweep in self])
        if isinstance(at, Sequence):
            raise InputError(f"{name} is taken at one frequency, and not over a band: give one.")
        return np.array([values_at(sweep, [name], at)[name] for sweep in self])

    def plot(
        self,
        name: str = "s21",
        *,
        against: str | None = None,
        at: float | tuple[float, float] | None = None,
        figure: "Figure | None" = None,
    ) -> "Figure":
        """Draw a figure of every sweep against frequency; or one value of each against a variable.

        Args:
            name: As for `values`. A current's variable against a voltage's gives I-V curves.
            against: The variable on the horizontal axis. There is one curve for each value of the other swept
                variable. If it is None, the axis is frequency.
            at: With `against`, the figure's frequency in Hz.
            figure: A matplotlib figure to draw in, such as `pyplot.figure()`. By default a new one is made.

        Returns:
            The figure. A notebook shows it, and its `savefig` writes it.

        Raises:
            InputError: As for `values`.
        """
        drawn: Figure = backend("plots").plot_family(self, name, against, at, figure)
        return drawn

    def to_dataframe(self) -> "DataFrame":
        """A table with a row for each frequency of each sweep.

        Returns:
            The variables, `frequency_hz`, and the columns of `Sweep.to_dataframe`.

        Raises:
            InputError: pandas is not installed.
        """
        frame: DataFrame = backend("frames").of_family(self)
        return frame

    def _facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"Sweeps": len(self)}
        for name in self.variables:
            values = list(dict.fromkeys(sweep.variables.get(name) for sweep in self))
            facts[name] = values[0] if len(values) == 1 else f"{len(values)} values, {values[0]} to {values[-1]}"
        return facts
