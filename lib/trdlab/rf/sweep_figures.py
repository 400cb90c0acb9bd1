"""The figures of merit of a `Sweep`, as its properties."""

import warnings
from numbers import Real
from typing import Any

import numpy as np
from msgspec import Struct

from trdlab import units
from trdlab.errors import FigureWarning, InputError
from trdlab.rf import figures, grid
from trdlab.rf.arrays import Array
from trdlab.rf.figures import Extrapolation

# Relative. A frequency that was typed is still that of a point which a file gives to nine digits.
SAME_FREQUENCY = 1e-9
_NUMBERS_OF_A_POINT = ("s11", "s21", "s12", "s22", "h21", "k", "mu", "max_gain", "unilateral_gain")


class Figures:
    """What follows from a sweep's S-parameters. Each figure is linear, with one value for each frequency.

    Attributes:
        f: The frequencies, in Hz.
        s: The S-parameters, shaped (points, ports, ports).
        z0: The reference impedance in ohm, shaped (points, ports).
        unusable_hz: The first and last frequency of each band that cannot be trusted, in Hz.
    """

    f: Array
    s: Array
    z0: Any
    unusable_hz: tuple[tuple[float, float], ...]

    @property
    def s11(self) -> Array:
        """The complex reflection at port 1."""
        return self.s[:, 0, 0]

    @property
    def s21(self) -> Array:
        """The complex transmission from port 1 to port 2."""
        return self._two_port("S21")[:, 1, 0]

    @property
    def s12(self) -> Array:
        """The complex transmission from port 2 to port 1."""
        return self._two_port("S12")[:, 0, 1]

    @property
    def s22(self) -> Array:
        """The complex reflection at port 2."""
        return self._two_port("S22")[:, 1, 1]

    @property
    def k(self) -> Array:
        """Rollett's stability factor. Above 1 it does not prove stability alone; `mu` does."""
        return figures.rollett_k(self._two_port("K"))

    @property
    def mu(self) -> Array:
        """The stability factor for the load. Where it is above 1, no passive source or load can cause oscillation."""
        return figures.mu(self._two_port("mu"))

    @property
    def max_gain(self) -> Array:
        """The maximum available gain, or the maximum stable gain where it is not stable. It is a ratio of powers."""
        return figures.max_gain(self._two_port("maximum gain"))

    @property
    def unilateral_gain(self) -> Array:
        """Mason's U, a ratio of powers. Noise can make it spike or go negative where it is large."""
        return figures.unilateral_gain(self._two_port("unilateral gain"))

    @property
    def h21(self) -> Array:
        """The complex current gain into a short at port 2. It is a ratio of currents."""
        return figures.h21(self._two_port("h21"), self.z0)

    @property
    def y(self) -> Array:
        """The Y-parameters in siemens, shaped as `s`."""
        return figures.admittances(self.s, self.z0)

    @property
    def z(self) -> Array:
        """The Z-parameters in ohm, shaped as `s`."""
        return figures.impedances(self.s, self.z0)

    @property
    def group_delay(self) -> Array:
        """That of S21 in seconds, or of S11 for a one-port. The phase must turn under 180 degrees between points."""
        return figures.group_delay(self.f, self.s[:, -1, 0])

    @property
    def usable(self) -> Array:
        """False at each frequency that is in one of `unusable_hz`."""
        return ~grid.inside(self.f, self.unusable_hz, SAME_FREQUENCY)

    def at(self, frequency: float) -> "Point":
        """The S-parameters and figures at one frequency.

        Args:
            frequency: In Hz. Between two points, each parameter's magnitude and phase are interpolated.

        Returns:
            The same figures as a sweep has, each as one number.

        Raises:
            InputError: The frequency is outside the sweep. Nothing is extrapolated.

        Example:
            >>> gain = abs(trdlab.read("dut.s2p").at(30e9).s21)
        """
        self._check_inside(frequency)
        around, share = self._neighbours(frequency)
        first, second = self.s[around]
        magnitude = (1 - share) * np.abs(first) + share * np.abs(second)
        phase = np.angle(first) + share * np.angle(second * first.conj())
        weights = np.array([1 - share, share])
        one = Figures()
        one.s = (magnitude * np.exp(1j * phase) if share else first)[None]
        one.z0 = (weights @ self.z0[around])[None]
        numbers = {name: getattr(one, name).item() for name in _NUMBERS_OF_A_POINT if hasattr(one, name)}
        delay = float(weights @ self.group_delay[around])
        usable = bool(self.usable[around].all())
        return Point(float(frequency), one.s[0], one.y[0], one.z[0], delay, usable, **numbers)

    def ft(self, start: float, stop: float) -> float:
        """The frequency at which |h21| would reach 1, extrapolated at 20 dB per decade. Remove the pads first.

        It is the median of f |h21| over the band's usable points. If |h21| does not fall at that rate there, a
        `FigureWarning` says so.

        Args:
            start: Where the band starts, in Hz.
            stop: Where it ends, in Hz. It may be the same as `start`.

        Returns:
            fT, in Hz.

        Raises:
            InputError: The band reaches outside the sweep, or has no usable point.
        """
        return self._unity_gain("fT", "|h21|", np.abs(self.h21) ** 2, start, stop)

    def fmax(self, start: float, stop: float) -> float:
        """The frequency at which Mason's U would reach 1, extrapolated at 20 dB per decade. Remove the pads first.

        It is the median of f sqrt(U) over the band's usable points. If U does not fall at that rate there, a
        `FigureWarning` says so.

        Args:
            start: Where the band starts, in Hz.
            stop: Where it ends, in Hz. It may be the same as `start`.

        Returns:
            fmax, in Hz; or NaN, with a warning, if U is negative at half of the points or more.

        Raises:
            InputError: The band reaches outside the sweep, or has no usable point.
        """
        return self._unity_gain("fmax", "U", self.unilateral_gain, start, stop)

    def _unity_gain(self, name: str, gain_name: str, power_gain: Array, start: float, stop: float) -> float:
        self._check_inside(start)
        self._check_inside(stop)
        chosen = grid.inside(self.f, [(start, stop)], SAME_FREQUENCY) & self.usable
        band = units.bands([(start, stop)])
        if not chosen.any():
            raise InputError(f"The sweep has no usable point at {band}: give a wider band, with its low end first.")
        found = figures.unity_gain_frequency(self.f[chosen], power_gain[chosen])
        if doubt := _doubt(found):
            message = f"At {band}, {gain_name} {doubt}, so {name} cannot be extrapolated from there. Try another band."
            warnings.warn(message, FigureWarning, stacklevel=3)
        return found.hz

    def _two_port(self, figure: str) -> Array:
        if self.s.shape[1] != 2:
            raise NotATwoPort(f"A one-port has no {figure}: measure or read all four S-parameters.")
        return self.s

    def _check_inside(self, frequency: object) -> None:
        if not isinstance(frequency, Real):
            raise InputError(f"A frequency is a number of Hz, such as 30e9, and not {frequency!r}.")
        low, high = self.f.min(), self.f.max()
        if not low * (1 - SAME_FREQUENCY) <= float(frequency) <= high * (1 + SAME_FREQUENCY):
            raise InputError(
                f"{units.frequency(float(frequency))} is outside the sweep, which is {units.bands([(low, high)])}: "
                "give a frequency inside it."
            )

    def _neighbours(self, frequency: float) -> tuple[list[int], float]:
        """The indices of the points on either side, and how far it is from the first to the second."""
        same = np.flatnonzero(grid.inside(self.f, [(frequency, frequency)], SAME_FREQUENCY))
        if same.size:
            return [int(same[0])] * 2, 0.0
        below = int(np.where(self.f < frequency, self.f, -np.inf).argmax())
        above = int(np.where(self.f > frequency, self.f, np.inf).argmin())
        return [below, above], float((frequency - self.f[below]) / (self.f[above] - self.f[below]))


class NotATwoPort(InputError, AttributeError):
    """A one-port was asked for a two-port's figure. Debuggers and `hasattr` take it for a missing attribute."""


def _doubt(found: Extrapolation) -> str:
    if np.isnan(found.hz):
        return "is mostly negative or missing"
    if not found.follows_one_pole:
        return f"changes by {found.slope:.0f} dB per decade and not by {figures.ONE_POLE_SLOPE:.0f}"
    return ""


class Point(Struct, frozen=True, eq=False):
    """A sweep at one frequency, from `Sweep.at`. What a one-port lacks is NaN.

    Attributes:
        f: The frequency, in Hz.
        s: The S-parameters, shaped (ports, ports).
        y: The Y-parameters in siemens, shaped as `s`.
        z: The Z-parameters in ohm, shaped as `s`.
        group_delay: That of S21, or of a one-port's S11, in units of seconds.
        usable: False if the sweep cannot be trusted here.
        s11: Complex and linear, as are the next four.
        s21: The transmission from port 1 to port 2.
        s12: The transmission from port 2 to port 1.
        s22: The reflection at port 2.
        h21: The current gain into a short.
        k: Rollett's stability factor.
        mu: The stability factor for the load.
        max_gain: The maximum available or stable gain, as a ratio of powers.
        unilateral_gain: Mason's U, as a ratio of powers.
    """

    f: float
    s: Array
    y: Array
    z: Array
    group_delay: float
    usable: bool
    s11: complex
    s21: complex = complex("nan")
    s12: complex = complex("nan")
    s22: complex = complex("nan")
    h21: complex = complex("nan")
    k: float = float("nan")
    mu: float = float("nan")
    max_gain: float = float("nan")
    unilateral_gain: float = float("nan")

    def __repr__(self) -> str:
        name, value = ("S21", self.s21) if len(self.s) == 2 else ("S11", self.s11)
        caveat = "" if self.usable else ", unusable"
        return f"<Point: {units.frequency(self.f)}, |{name}| = {abs(value):.4g}{caveat}>"
