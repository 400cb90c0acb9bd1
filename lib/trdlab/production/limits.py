"""Holds a sweep against a plan's limits. NaN never passes."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from trdlab import units
from trdlab.errors import InputError
from trdlab.production.limit_kind import LimitInput, kind_of
from trdlab.rf import grid
from trdlab.rf.sweep import Array, Band
from trdlab_schemas.production import Bound, Figure, FigureOutcome, Limit, Verdict
from trdlab_schemas.records import RailReading

# Relative. It forgives the rounding of a band's edge that was meant to be the sweep's: 40 Hz at 40 GHz.
EDGE_TOLERANCE = 1e-9

_NARROWING = "If you narrow the limit instead, parts pass untested in the rest of its band."


def band(limit: Limit, f: Array) -> Band:
    """The limit's band in Hz. An end that it leaves open is that of the sweep `f`."""
    start = f[0] if limit.start is None else limit.start
    stop = f[-1] if limit.stop is None else limit.stop
    return float(start), float(stop)


def _lies_within(inner: Band, outer: Band) -> bool:
    return outer[0] * (1 - EDGE_TOLERANCE) <= inner[0] <= inner[1] <= outer[1] * (1 + EDGE_TOLERANCE)


def check_band(limit: Limit, f: Array, usable: Sequence[Band]) -> None:
    """A limit that the data cannot test is an error, never a pass."""
    kind = kind_of(limit)
    if not kind.has_band:
        return
    wanted = band(limit, f)
    where = f"The limit {limit.name!r} ({units.bands([wanted])})"
    if not _lies_within(wanted, (f[0], f[-1])):
        raise InputError(f"{where} reaches outside the sweep of {grid.describe(f)}: widen the sweep. {_NARROWING}")
    if f[grid.inside(f, [wanted])].size < kind.min_points:
        raise InputError(f"{where} holds too few points of the sweep: widen it, or sweep more points.")
    # A replayed grid need not be even, so the band itself must lie in one usable span.
    if not any(_lies_within(wanted, span) for span in usable):
        raise InputError(
            f"{where} reaches outside the calibration's usable band ({units.bands(usable)}): "
            f"calibrate with a kit that covers it, such as with another delay. {_NARROWING}"
        )


def is_sloped(bound: Bound) -> bool:
    """Whether `bound` is a pair. A plan that was built in Python may give it as a list."""
    return isinstance(bound, tuple | list)


def ends_of(bound: Bound) -> Sequence[float] | None:
    """One side of a limit at the start and at the stop of its band."""
    if bound is None or isinstance(bound, tuple | list):
        return bound
    return bound, bound


def mask(limit: Limit, bound: Bound, f: Array, sweep_f: Array) -> Array | None:
    """One side of a limit at the frequencies `f`, for a sweep over `sweep_f`."""
    ends = ends_of(bound)
    if ends is None:
        return None
    return np.asarray(np.interp(f, band(limit, sweep_f), ends))


def _input(limit: Limit, f: Array, s: Array, rails: Sequence[RailReading]) -> LimitInput:
    in_band = grid.inside(f, [band(limit, f)])
    band_f = f[in_band]
    low = mask(limit, limit.min, band_f, f)
    high = mask(limit, limit.max, band_f, f)
    return LimitInput(limit, band_f, s[in_band], low, high, rails)


def _checked(values: Array | float, shape: tuple[int, ...], limit: Limit) -> Array:
    """Another package's function may give anything, and numpy would broadcast much of it into a verdict."""
    array = np.asarray(values)
    if array.shape != shape or array.dtype.kind not in "fiub":
        wanted = "a real number for each frequency" if shape else "one real number"
        raise InputError(f"The kind of limit {limit.measure!r} must give {wanted}: mend its package.")
    return array


@np.errstate(all="ignore")
def curve(limit: Limit, f: Array, s: Array) -> tuple[Array, Array]:
    """The frequencies in the limit's band, and the curve that the report draws there."""
    kind = kind_of(limit)
    part = _input(limit, f, s, rails=())
    function = kind.plot or kind.function
    return part.f, _checked(function(part), part.f.shape, limit)


def _outcome(value: float, low: float | None, high: float | None, margin: float) -> FigureOutcome:
    if math.isnan(value):
        return "error"
    above_low = math.inf if low is None else value - low
    below_high = math.inf if high is None else high - value
    room = min(above_low, below_high)
    if room < 0:
        return "fail"
    return "marginal" if room < margin else "pass"


def figure(
    limit: Limit, bias: str, value: float, low: Bound, high: Bound, *, side: str = "", hz: float | None = None
) -> Figure:
    """One `value` held against `low` and `high`. `side` tells apart the two figures of a mask with two sides."""
    assert not isinstance(low, tuple) and not isinstance(high, tuple)
    words = [limit.name, side, f"at {bias}" if bias else ""]
    return Figure(
        name=" ".join(filter(None, words)),
        limit=limit.name,
        bias=bias,
        value=value,
        low=None if low is None else float(low),
        high=None if high is None else float(high),
        unit=kind_of(limit).unit,
        hz=hz,
        outcome=_outcome(value, low, high, limit.margin),
    )


def judge(limit: Limit, bias: str, f: Array, s: Array, rails: Sequence[RailReading]) -> Iterator[Figure]:
    """The figures of one limit for the sweep at the bias point named `bias`: one, or one for each side of a mask."""
    kind = kind_of(limit)
    part = _input(limit, f, s, rails)
    with np.errstate(all="ignore"):
        values = kind.function(part)
    if kind.slopes:
        yield from _worst_points(part, bias, _checked(values, part.f.shape, limit))
    else:
        yield figure(limit, bias, float(_checked(values, (), limit)), limit.min, limit.max)


def _worst_points(part: LimitInput, bias: str, values: Array) -> Iterator[Figure]:
    """`argmin` picks a NaN before any number, so that one is always the worst point."""
    two_sided = part.low is not None and part.high is not None
    if part.low is not None:
        worst = np.argmin(values - part.low)
        side = "min" if two_sided else ""
        low = float(part.low[worst])
        yield figure(part.limit, bias, float(values[worst]), low, None, side=side, hz=float(part.f[worst]))
    if part.high is not None:
        worst = np.argmin(part.high - values)
        side = "max" if two_sided else ""
        high = float(part.high[worst])
        yield figure(part.limit, bias, float(values[worst]), None, high, side=side, hz=float(part.f[worst]))


def verdict(figures: Sequence[Figure]) -> Verdict:
    """A figure that fails decides it. Otherwise a NaN, or having no figure at all, is an ERROR."""
    outcomes = {x.outcome for x in figures}
    if "fail" in outcomes:
        return "FAIL"
    if "error" in outcomes or not figures:
        return "ERROR"
    return "PASS"
