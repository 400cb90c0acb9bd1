"""S-parameters over frequency."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from trdlab.errors import InputError

Array: TypeAlias = NDArray[Any]
Band: TypeAlias = tuple[float, float]

PARAMETERS = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}


@dataclass(eq=False, repr=False)
class Sweep:
    """`f` in Hz, `s` shaped (points, ports, ports), and `z0` shaped (points, ports).

    `uncertainty` is shaped (points, ports, ports, 2): the standard uncertainty along each
    S-parameter (its magnitude) and across it (its magnitude times its phase in radians).
    `noise` has rows of Hz, NFmin in dB, the magnitude and degrees of Gopt, and Rn in ohm.
    """

    f: Array
    s: Array
    z0: Any = 50.0
    name: str = field(default="", kw_only=True)
    comments: tuple[str, ...] = field(default=(), kw_only=True)
    unusable_hz: tuple[Band, ...] = field(default=(), kw_only=True)
    uncertainty: Array | None = field(default=None, kw_only=True)
    noise: Array | None = field(default=None, kw_only=True)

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
            self.z0 = np.broadcast_to(z0, self.s.shape[:2])
        except ValueError:
            raise InputError("z0 must be one value, one for each port, or shaped (points, ports).") from None

    def __repr__(self) -> str:
        return f"<Sweep: {self.ports}-port, {self.f.size} points, {self.f[0]:g} to {self.f[-1]:g} Hz>"

    @property
    def ports(self) -> int:
        return int(self.s.shape[1])

    def parameters(self) -> dict[str, tuple[int, int]]:
        """Names and indices, in Touchstone order."""
        return PARAMETERS if self.ports == 2 else {"S11": (0, 0)}

    @classmethod
    def from_network(cls, network: SweepLike) -> Sweep:
        if not all(hasattr(network, key) for key in ("f", "s", "z0")):
            raise InputError(
                f"Expected a Sweep or a scikit-rf Network, not {type(network).__name__}: "
                "read a file with trdlab.read() first."
            )
        comments = tuple((getattr(network, "comments", None) or "").splitlines())
        name = getattr(network, "name", None) or ""
        sweep = cls(network.f, network.s, network.z0, name=name, comments=comments)
        if getattr(network, "noisy", False):
            noisy: Any = network
            at = noisy.interpolate(noisy.noise_freq, bounds_error=False, fill_value="extrapolate")
            sweep.noise = np.column_stack([at.f, at.nfmin_db, abs(at.g_opt), np.angle(at.g_opt, deg=True), at.rn])
        return sweep

    def to_network(self) -> Any:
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
            f, nf_min, size, degrees, rn = self.noise.T
            network.set_noise_a(
                skrf.Frequency.from_f(f, unit="Hz"), nf_min, size * np.exp(1j * np.radians(degrees)), rn
            )
        return network


class SweepLike(Protocol):
    """A `Sweep` or a scikit-rf `Network`."""

    @property
    def f(self) -> Array: ...
    @property
    def s(self) -> Array: ...
    @property
    def z0(self) -> Any: ...


def as_sweep(value: SweepLike) -> Sweep:
    return value if isinstance(value, Sweep) else Sweep.from_network(value)


def entries(s: Array) -> tuple[Array, Array, Array, Array]:
    """S11, S12, S21, S22."""
    return s[..., 0, 0], s[..., 0, 1], s[..., 1, 0], s[..., 1, 1]


def matrix(s11: Array, s12: Array, s21: Array, s22: Array) -> Array:
    """Each entry stays contiguous in memory, which makes later arithmetic on it quicker."""
    planes = np.array([[s11, s12], [s21, s22]])
    return planes.transpose(*range(2, planes.ndim), 0, 1)


def flipped(s: Array) -> Array:
    """The same two-port with its ports exchanged."""
    return s[..., ::-1, ::-1]


def db(values: Array) -> Array:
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
    first, second = np.triu_indices(count, 1)
    return first, second


def wrap(phase: Any) -> Any:
    return phase - 2 * np.pi * np.rint(phase / (2 * np.pi))


def unwrap_across(phase: Array, x: Array, trusted: Array) -> Array:
    """Unwrap along the trusted points alone, bridging each gap with their mean slope against `x`."""
    adjacent = trusted[1:] & trusted[:-1]
    if adjacent.all() or not adjacent.any():
        return unwrap(phase)
    trend = x * (wrap(np.diff(phase)[adjacent]).sum() / np.diff(x)[adjacent].sum())
    index = np.flatnonzero(trusted)
    guide = trend + np.interp(np.arange(x.size), index, unwrap((phase - trend)[index]))
    return np.asarray(guide + wrap(phase - guide))
