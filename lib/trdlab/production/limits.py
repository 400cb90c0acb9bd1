"""Holds a sweep against a plan's limits. NaN never passes."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from trdlab import units
from trdlab.errors import InputError
from trdlab.rf import grid
from trdlab.rf.sweep import PARAMETERS, Array, Band, db, entries, unwrap, wrap
from trdlab_schemas.production import Bound, Figure, Limit, Verdict
from trdlab_schemas.records import RailReading

MASKS = ("db", "phase", "vswr", "group_delay")
UNITS = {"db": "dB", "phase": "deg", "group_delay": "s", "flatness": "dB", "current": "A"}


def band(limit: Limit, f: Array) -> Band:
    return float(f[0] if limit.start is None else limit.start), float(f[-1] if limit.stop is None else limit.stop)


def check_band(limit: Limit, f: Array, usable: Sequence[Band]) -> None:
    """A limit that the data cannot test is an error, never a pass."""
    if limit.measure in ("current", "check"):
        return
    low, high = band(limit, f)
    where = f"The limit {limit.name!r} ({units.bands([(low, high)])})"
    if not f[0] * (1 - 1e-9) <= low <= high <= f[-1] * (1 + 1e-9):
        raise InputError(f"{where} reaches outside the sweep of {grid.describe(f)}: narrow it, or widen the sweep.")
    points = f[grid.inside(f, [(low, high)])]
    if points.size < (2 if limit.measure in ("flatness", "group_delay") else 1):
        raise InputError(f"{where} holds too few points of the sweep: widen it, or sweep more points.")
    # A replayed grid need not be even, so the band itself must lie in one usable span.
    if not any(a * (1 - 1e-9) <= low and high <= b * (1 + 1e-9) for a, b in usable):
        raise InputError(
            f"{where} reaches outside the calibration's usable band ({units.bands(usable)}): narrow it, or add a delay."
        )


def mask(limit: Limit, bound: Bound, f: Array, sweep_f: Array) -> Array | None:
    """One side of a limit at the frequencies `f`."""
    if bound is None:
        return None
    return np.asarray(np.interp(f, band(limit, sweep_f), bound if isinstance(bound, tuple | list) else (bound, bound)))


@np.errstate(all="ignore")
def curve(limit: Limit, f: Array, s: Array) -> tuple[Array, Array]:
    """The frequencies in the limit's band, and its quantity there."""
    chosen = grid.inside(f, [band(limit, f)])
    low, high = (mask(limit, bound, f[chosen], f) for bound in (limit.min, limit.max))
    f, s = f[chosen], s[chosen]
    if limit.measure in ("k", "mu"):
        s11, s12, s21, s22 = entries(s)
        det = s11 * s22 - s12 * s21
        if limit.measure == "k":  # Rollett
            return f, (1 - np.abs(s11) ** 2 - np.abs(s22) ** 2 + np.abs(det) ** 2) / (2 * np.abs(s12 * s21))
        return f, (1 - np.abs(s11) ** 2) / (np.abs(s22 - det * s11.conj()) + np.abs(s12 * s21))  # Edwards and Sinsky
    x = s[:, *PARAMETERS[limit.parameter or "S21"]]
    if limit.measure == "vswr":
        return f, (1 + np.abs(x)) / np.maximum(1 - np.abs(x), 0)
    if limit.measure == "group_delay":
        return f, -np.gradient(unwrap(np.angle(x)), 2 * np.pi * f)
    if limit.measure == "phase":  # on the turn nearest the mask, which may run past 180 degrees
        centre = 0.0 if low is None or high is None else np.radians(low + high) / 2
        return f, np.degrees(centre + wrap(np.angle(x) - centre))
    return f, db(x)


def figure(
    limit: Limit, bias: str, value: float, low: Bound, high: Bound, *, side: str = "", hz: float | None = None
) -> Figure:
    assert not isinstance(low, tuple) and not isinstance(high, tuple)
    room = min(math.inf if low is None else value - low, math.inf if high is None else high - value)
    outcome: Literal["pass", "marginal", "fail", "error"] = (
        "fail" if room < 0 else "marginal" if room < limit.margin else "pass"
    )
    return Figure(
        name=" ".join(filter(None, [limit.name, side, f"at {bias}" if bias else ""])),
        limit=limit.name,
        bias=bias,
        value=value,
        low=None if low is None else float(low),
        high=None if high is None else float(high),
        unit=UNITS.get(limit.measure, ""),
        hz=hz,
        outcome="error" if math.isnan(value) else outcome,
    )


def judge(limit: Limit, bias: str, f: Array, s: Array, rails: Sequence[RailReading]) -> Iterator[Figure]:
    if limit.measure == "current":
        yield figure(limit, bias, next((x.amps for x in rails if x.rail == limit.rail), math.nan), limit.min, limit.max)
        return
    at, y = curve(limit, f, s)
    if limit.measure == "flatness":
        yield figure(limit, bias, float(np.ptp(y)), limit.min, limit.max)
        return
    both = limit.min is not None and limit.max is not None
    for side, sign, bound in (("min", 1, limit.min), ("max", -1, limit.max)):
        if (edge := mask(limit, bound, at, f)) is not None:
            k = np.argmin(sign * (y - edge))  # a NaN wins
            low, high = (float(edge[k]), None) if sign > 0 else (None, float(edge[k]))
            yield figure(limit, bias, float(y[k]), low, high, side=side * both, hz=float(at[k]))


def verdict(figures: Sequence[Figure]) -> Verdict:
    outcomes = {x.outcome for x in figures}
    return "FAIL" if "fail" in outcomes else "ERROR" if "error" in outcomes or not figures else "PASS"
