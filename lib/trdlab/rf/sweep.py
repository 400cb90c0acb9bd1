"""S-parameters over frequency."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from trdlab import units
from trdlab.errors import InputError
from trdlab.presentation import Presented, backend
from trdlab.rf import grid
from trdlab.rf.arrays import TINY as TINY
from trdlab.rf.arrays import Array as Array
from trdlab.rf.arrays import Band as Band
from trdlab.rf.sweep_figures import Figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from trdlab.rf.time_domain import TimeResponse


PARAMETERS = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}


@dataclass(eq=False, repr=False)
class Sweep(Figures, Presented):
    """The S-parameters of a one-port or a two-port, over frequency.

    Attributes:
        f: The frequencies, in Hz.
        s: Complex and linear, shaped (points, ports, ports), so that `s[:, 1, 0]` is S21.
        z0: The reference impedance in ohm, shaped (points, ports). One value, or one for each port, may be given.
        name: That of the file that it came from, or a stored raw sweep's id.
        comments: Lines of text, which files keep. They say where a corrected sweep's reference planes are.
        unusable_hz: The first and last frequency of each band in which it cannot be trusted, in Hz.
        uncertainty: Shaped (points, ports, ports, 2): the standard uncertainty along each S-parameter (of its
            magnitude) and across it (its magnitude times that of its phase in radians). None if it is not known.
        budget: The terms of that uncertainty by name, each shaped like it; their squares add up to its square. Only
            `Calibration.deembed` gives one, and files and the lab's records keep its summary in the comments.
        noise: Noise parameters, as rows of Hz, NFmin in dB, the magnitude and degrees of Gopt, and Rn in ohm.
        variables: What was swept from one sweep of its family to the next, such as a bias, by name. Numbers
            are in SI units, or as a file gave them.

    Raises:
        InputError: The arrays are not numbers, or their shapes do not belong together.

    Example:
        >>> load = trdlab.Sweep([1e9, 2e9], [0.01, 0.02j])
        >>> gain = abs(trdlab.read("dut.s2p").s[:, 1, 0])
    """

    f: Array
    s: Array
    z0: Any = 50.0
    name: str = field(default="", kw_only=True)
    comments: tuple[str, ...] = field(default=(), kw_only=True)
    unusable_hz: tuple[Band, ...] = field(default=(), kw_only=True)
    uncertainty: Array | None = field(default=None, kw_only=True)
    noise: Array | None = field(default=None, kw_only=True)
    budget: dict[str, Array] | None = field(default=None, kw_only=True)
    variables: dict[str, float | str] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        try:
            self.f = np.asarray(self.f, dtype=float)
            self.s = np.asarray(self.s, dtype=complex, order="C")
            z0 = np.asarray(self.z0, dtype=complex)
        except (TypeError, ValueError) as error:
            raise InputError(f"A sweep's f, s and z0 must be arrays of numbers ({error}).") from None
        if self.s.ndim == 1:
            self.s = self.s[:, None, None]
        points = self.f.size
        if self.f.ndim != 1 or not points or self.s.shape not in ((points, 1, 1), (points, 2, 2)):
            raise InputError(
                f"A sweep needs f shaped (points,) and s shaped (points, ports, ports), with one or two "
                f"ports; these are {self.f.shape} and {self.s.shape}."
            )
        if not np.isfinite(self.f).all():
            raise InputError("A sweep's frequencies must all be finite.")
        try:
            self.z0 = broadcast(z0, self.s.shape[:2])
        except ValueError:
            raise InputError("z0 must be one value, one for each port, or shaped (points, ports).") from None

    def __repr__(self) -> str:
        return f"<Sweep: {self.ports}-port, {self.f.size} points, {self.f[0]:g} to {self.f[-1]:g} Hz>"

    @property
    def ports(self) -> int:
        """1 or 2."""
        return int(self.s.shape[1])

    def parameters(self) -> dict[str, tuple[int, int]]:
        """Which S-parameters it has.

        Returns:
            The row and column of each by name, such as "S21": (1, 0), in Touchstone's order.
        """
        return PARAMETERS if self.ports == 2 else {"S11": (0, 0)}

    def plot(
        self,
        *forms: str,
        parameters: str | Sequence[str] | None = None,
        overlay: SweepLike | Iterable[SweepLike] | Mapping[str, SweepLike] = (),
        at: float | Sequence[float] | None = None,
        figure: Figure | None = None,
    ) -> Figure:
        """Draw it. Unusable bands are left out.

        Args:
            *forms: Any of "db" (the default), "phase", "smith" and "stability" for stability circles; or one figure
                by name: "s21", "s21_phase", "k", "mu", "max_gain", "unilateral_gain", "h21", "group_delay", "vswr1"
                or "vswr2".
            parameters: The S-parameters for "db", "phase" and "smith", such as "S21". By default, all that suit.
            overlay: Other sweeps to draw with it: one, a list, or a dict by label.
            at: The frequencies of the stability circles, in Hz. By default, the band's ends and middle.
            figure: A matplotlib figure to draw in, such as `pyplot.figure()`. By default a new one is made.

        Returns:
            The figure. A notebook shows it, and its `savefig` writes it.

        Raises:
            InputError: There is no such form or parameter, or it needs a two-port.

        Example:
            >>> trdlab.read("dut.s2p").plot("db", "smith", parameters="S11").savefig("input.png")
        """
        drawn: Figure = backend("plots").plot_sweep(self, forms, parameters, overlay, at, figure)
        return drawn

    def to_dataframe(self) -> DataFrame:
        """A table with a row for each frequency, which is its index in Hz.

        Returns:
            Each S-parameter as a complex number, in dB and in degrees; the figures of merit; and `usable`. A
            heading ends in its unit, as in `max_gain_db`.

        Raises:
            InputError: pandas is not installed.
        """
        frame: DataFrame = backend("frames").of_sweep(self)
        return frame

    def _facts(self) -> dict[str, Any]:
        return {
            "Name": self.name,
            "Frequencies": f"{self.f.size} points, {units.bands([(self.f.min(), self.f.max())])}",
            **{name: f"{span(db(self.s[:, *index]))} dB" for name, index in self.parameters().items()},
            "Variables": ", ".join(f"{name} = {value}" for name, value in self.variables.items()),
            "Unusable": units.bands(self.unusable_hz) if self.unusable_hz else "",
            "Comments": "\n".join(self.comments),
        }

    def time_response(self, parameter: str = "S11") -> TimeResponse:
        """One S-parameter against time.

        Args:
            parameter: Its name, such as "S21".

        Returns:
            The impulse response. If the sweep reaches near enough to DC, also the step response, and for a reflection
            the impedance profile.

        Raises:
            InputError: There is no such parameter, or the sweep has too few points or has lost some.
        """
        known = self.parameters()
        if not isinstance(parameter, str) or parameter.upper() not in known:
            raise InputError(f"The sweep has no parameter {parameter!r}: use one of {', '.join(known)}.")
        row, column = known[parameter.upper()]
        z0 = self.z0[0, row].real if row == column else None
        from trdlab.rf import time_domain

        return time_domain.response(self.f, self.s[:, row, column], z0)

    def gate(self, start: float, stop: float, *, edge: float | None = None) -> Sweep:
        """Keep the part of every S-parameter that arrives between two times.

        Args:
            start: In seconds (not Hz) from the reference planes. A reflection's time is there and back.
            stop: In seconds (not Hz), likewise. An echo at either time is halved.
            edge: How long the gate takes to open, and to close, in seconds: at most half of its width. A sharper
                gate spoils more of the band. By default it is that half, or less in a wide gate.

        Returns:
            A new sweep, with no uncertainty or noise data. Its `unusable_hz` holds the two ends of the band, which
            gating spoils, and any unusable band of this sweep, widened by as much.

        Raises:
            InputError: The frequencies are not evenly spaced, points are lost, or the gate does not suit the sweep.
        """
        from trdlab.rf import time_domain

        gated = time_domain.gate(self.f, self.s, grid.inside(self.f, self.unusable_hz), start, stop, edge)
        comment = f"Gated from {start * 1e12:g} to {stop * 1e12:g} ps, with edges of {gated.edge * 1e12:.3g} ps"
        unusable = tuple(grid.bands(self.f, gated.spoiled))
        return Sweep(
            self.f,
            gated.s,
            self.z0,
            name=self.name,
            comments=(*self.comments, comment),
            unusable_hz=unusable,
            variables=dict(self.variables),
        )

    @classmethod
    def from_network(cls, network: SweepLike) -> Sweep:
        """Take a sweep from scikit-rf.

        Args:
            network: A `skrf.Network` of one or two ports.

        Returns:
            The same data, with its name, comments and noise parameters.

        Raises:
            InputError: It is no network, or has more ports.
        """
        if not all(hasattr(network, key) for key in ("f", "s", "z0")):
            raise InputError(
                f"Expected a Sweep or a scikit-rf Network, not {type(network).__name__}: "
                "read a file with trdlab.read() first."
            )
        comments = tuple((getattr(network, "comments", None) or "").splitlines())
        name = getattr(network, "name", None) or ""
        sweep = cls(network.f, network.s, network.z0, name=name, comments=comments)
        if getattr(network, "noisy", False):
            sweep.noise = _noise_rows(network)
        return sweep

    def to_network(self) -> Any:
        """Hand a copy to scikit-rf.

        Returns:
            A `skrf.Network`, with the name, comments and noise parameters.

        Raises:
            InputError: scikit-rf is not installed.
        """
        try:
            import skrf
        except ImportError:
            raise InputError("to_network() needs scikit-rf: pip install scikit-rf.") from None
        network = skrf.Network(
            frequency=skrf.Frequency.from_f(self.f, unit="Hz"),
            s=self.s.copy(),
            z0=self.z0.copy(),
            name=self.name or None,
            comments="\n".join(self.comments),
        )
        if self.noise is not None:
            f, nf_min, magnitude, degrees, rn = self.noise.T
            g_opt = magnitude * np.exp(1j * np.radians(degrees))
            network.set_noise_a(skrf.Frequency.from_f(f, unit="Hz"), nf_min, g_opt, rn)
        return network


def _noise_rows(network: Any) -> Array:
    """scikit-rf gives noise parameters only at a network's own frequencies, so move it to those of its noise data."""
    moved = network.interpolate(network.noise_freq, bounds_error=False, fill_value="extrapolate")
    return np.column_stack([moved.f, moved.nfmin_db, abs(moved.g_opt), np.angle(moved.g_opt, deg=True), moved.rn])


class SweepLike(Protocol):
    """A `Sweep` or a scikit-rf `Network`."""

    @property
    def f(self) -> Array:
        """The frequencies, in Hz."""

    @property
    def s(self) -> Array:
        """Shaped (points, ports, ports)."""

    @property
    def z0(self) -> Any:
        """The reference impedance, in ohm."""


def as_sweep(value: SweepLike) -> Sweep:
    return value if isinstance(value, Sweep) else Sweep.from_network(value)


def entries(s: Array) -> tuple[Array, Array, Array, Array]:
    """S11, S12, S21, S22."""
    return s[..., 0, 0], s[..., 0, 1], s[..., 1, 0], s[..., 1, 1]


def broadcast(values: Array, shape: tuple[int, ...]) -> Array:
    """np.broadcast_to, several times quicker for a single value."""
    if values.shape == shape and not values.flags.writeable:  # it is such a view already
        return values
    if values.shape not in ((), (1,)):
        return np.broadcast_to(values, shape)
    return np.ndarray(shape, values.dtype, values.tobytes(), strides=(0,) * len(shape))


def matrix(s11: Array, s12: Array, s21: Array, s22: Array) -> Array:
    """Each entry stays contiguous in memory, which makes later arithmetic on it quicker."""
    planes = np.array([[s11, s12], [s21, s22]])
    return planes.transpose(*range(2, planes.ndim), 0, 1)


def by_entry(two_ports: Sequence[Array]) -> Array:
    """A copy of these sweeps, shaped (sweeps, points, 2, 2), and laid out in memory as by `matrix`."""
    return np.array([s.transpose(1, 2, 0) for s in two_ports], order="C").transpose(0, 3, 1, 2)


def flipped(s: Array) -> Array:
    """The same two-port with its ports exchanged."""
    return s[..., ::-1, ::-1]


def db(values: Array) -> Array:
    """Of a ratio of waves. Zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return np.asarray(20 * np.log10(np.abs(values)))


def span(values: Array, digits: int = 2) -> str:
    """The least and the greatest of `values` in words, with that many `digits` after the point."""
    values = values[~np.isnan(values)]
    if not values.size:
        return "no value"
    return f"{values.min():.{digits}f} to {values.max():.{digits}f}"


def median(values: Array) -> float:
    """The upper median, several times quicker than np.median. NaN sorts last."""
    flat = values.flatten()
    flat.partition(flat.size // 2)
    return float(flat[flat.size // 2])


def unwrap(phase: Array) -> Array:
    """np.unwrap along the last axis, in a third of the time."""
    jumps = np.rint((phase[..., 1:] - phase[..., :-1]) * (0.5 / np.pi))
    if not jumps.any():
        return phase
    turns = np.zeros(phase.shape)
    jumps.cumsum(axis=-1, out=turns[..., 1:])
    return phase - 2 * np.pi * turns


@cache
def pairs(count: int) -> tuple[Array, Array]:
    """The indices of every pair among that many things."""
    first, second = np.triu_indices(count, 1)
    return first, second


def wrap(phase: Any) -> Any:
    """Into the range from -pi to pi."""
    return phase - 2 * np.pi * np.rint(phase / (2 * np.pi))


def unwrap_across(phase: Array, x: Array, trusted: Array) -> Array:
    """Unwrap along the trusted points alone, bridging each gap with their mean slope against `x`."""
    adjacent = trusted[1:] & trusted[:-1]
    if adjacent.all() or not adjacent.any():
        return unwrap(phase)
    slope = wrap(np.diff(phase)[adjacent]).sum() / np.diff(x)[adjacent].sum()
    trend = x * slope
    index = np.flatnonzero(trusted)
    about_trend = unwrap((phase - trend)[index])
    expected = trend + np.interp(np.arange(x.size), index, about_trend)
    return np.asarray(expected + wrap(phase - expected))
