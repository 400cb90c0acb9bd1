"""Holds a sweep against a plan's limits. NaN never passes."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from trdlab import units
from trdlab.errors import InputError
from trdlab.production import grades
from trdlab.production.limit_kind import LimitInput, kind_of
from trdlab.rf import grid
from trdlab.rf.sweep import Array, Band, Sweep
from trdlab_schemas.production import Bound, Figure, FigureOutcome, Limit, Verdict
from trdlab_schemas.records import RailReading

# Relative. It forgives the rounding of a band's edge that was meant to be the sweep's: 40 Hz at 40 GHz.
EDGE_TOLERANCE = 1e-9
DRAWN_AROUND = 0.1  # of the sweep, on each side of a limit at one frequency: enough to show the trace's slope

_NARROWING = "If you narrow the limit instead, parts pass untested in the rest of its band."


def band(limit: Limit, f: Array) -> Band:
    """The limit's band in Hz. An end that it leaves open is that of the sweep `f`."""
    if limit.at is not None:
        return limit.at, limit.at
    start = f[0] if limit.start is None else limit.start
    stop = f[-1] if limit.stop is None else limit.stop
    return float(start), float(stop)


def _points_around(limit: Limit, f: Array) -> Array:
    """The points that a figure at one frequency is worked out from. A slope needs a further one on each side."""
    assert limit.at is not None
    same = np.flatnonzero(grid.inside(f, [(limit.at, limit.at)]))
    above = int(same[0] if same.size else np.searchsorted(f, limit.at))
    below = above if same.size else above - 1
    further = kind_of(limit).min_points - 1
    return f[max(below - further, 0) : above + further + 1]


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
    if limit.at is not None:
        around = _points_around(limit, f)
        wanted = float(around[0]), float(around[-1])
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


def _input(limit: Limit, f: Array, s: Array, rails: Sequence[RailReading], span: Band | None = None) -> LimitInput:
    in_band = grid.inside(f, [span or band(limit, f)])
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
    beside = DRAWN_AROUND * (f[-1] - f[0])
    part = _input(limit, f, s, (), None if limit.at is None else (limit.at - beside, limit.at + beside))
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
        missed_grades=tuple(name for name, asked in limit.grade.items() if _misses(value, asked.min, asked.max)),
    )


def _misses(value: float, low: Bound, high: Bound) -> bool:
    assert not isinstance(low, tuple) and not isinstance(high, tuple)
    return _outcome(value, low, high, margin=0.0) != "pass"


def judge(limit: Limit, bias: str, f: Array, s: Array, rails: Sequence[RailReading]) -> Iterator[Figure]:
    """The figures of one limit for the sweep at the bias point named `bias`: one, or one for each side of a mask."""
    if limit.grade:
        yield from _graded(limit, bias, f, s, rails)
        return
    if limit.at is not None:
        yield figure(limit, bias, _value_at(limit, f, s, rails), limit.min, limit.max, hz=limit.at)
        return
    kind = kind_of(limit)
    part = _input(limit, f, s, rails)
    with np.errstate(all="ignore"):
        values = kind.function(part)
    if kind.slopes:
        yield from _worst_points(part, bias, _checked(values, part.f.shape, limit))
    else:
        yield figure(limit, bias, float(_checked(values, (), limit)), limit.min, limit.max)


def _graded(limit: Limit, bias: str, f: Array, s: Array, rails: Sequence[RailReading]) -> Iterator[Figure]:
    """A grade's mask may have another worst point than the limit's, so each is held against the sweep itself."""
    missed = tuple(
        grade
        for grade in limit.grade
        if any(x.outcome != "pass" for x in judge(grades.as_limit(limit, grade), bias, f, s, rails))
    )
    for found in judge(replace(limit, grade={}), bias, f, s, rails):
        yield replace(found, missed_grades=missed)


@np.errstate(all="ignore")
def _value_at(limit: Limit, f: Array, s: Array, rails: Sequence[RailReading]) -> float:
    """As `Sweep.at` gives it: of the interpolated S-parameters, or interpolated itself if it is a slope."""
    assert limit.at is not None
    kind = kind_of(limit)
    if not _lies_within(band(limit, f), (f[0], f[-1])):
        return math.nan
    hz = float(np.clip(limit.at, f[0], f[-1]))
    around = _points_around(replace(limit, at=hz), f)
    part = _input(limit, f, s, rails, (around[0], around[-1]))
    if kind.min_points == 1:
        part = _input(limit, np.array([hz]), Sweep(part.f, part.s).at(hz).s[None], rails, (hz, hz))
    values = _checked(kind.function(part), part.f.shape if kind.slopes else (), limit)
    return float(np.interp(hz, part.f, values) if kind.slopes else values)


def _worst_points(part: LimitInput, bias: str, values: Array) -> Iterator[Figure]:
    """`argmin` picks a NaN before any number, so that one is always the worst point."""
    if part.limit.record_only:
        for side, extreme in (("min", np.argmin(values)), ("max", np.argmax(values))):
            yield figure(part.limit, bias, float(values[extreme]), None, None, side=side, hz=float(part.f[extreme]))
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
    """A figure that fails decides it. Otherwise a NaN, or having no figure that has a limit, is an ERROR."""
    outcomes = {x.outcome for x in figures if x.has_limit}
    if "fail" in outcomes:
        return "FAIL"
    if "error" in outcomes or not outcomes:
        return "ERROR"
    return "PASS"
