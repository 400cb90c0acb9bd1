"""Tells an empty fixture, or a standard that was left in it, from a part. It never turns a verdict into a PASS."""

from collections.abc import Mapping, Sequence

import numpy as np

from trdlab.rf import grid
from trdlab.rf.sweep import Array
from trdlab_schemas.production import PartResult
from trdlab_schemas.records import RailReading, Trace

EMPTY = "empty"

SAME_STANDARD = 0.05  # linear |dS|: what a verification with a known device allows, so it covers a new connection
SHARE_OF_BAND = 0.9  # of the points must agree; the edges of a calibration's band are noisy
OPEN_REFLECTION = 0.8  # linear: the least that open probes or lines reflect, with radiation; a dead chip absorbs more
OPEN_LEAKAGE = 0.1  # linear: the most that crosses the gap of an empty fixture
NO_CURRENT = 1e-4  # amperes: about the offset of a bench supply's meter
MIN_POINTS = 3  # for a line through the phase


def identify(trace: Trace, rails: Sequence[RailReading], standards: Mapping[str, Trace]) -> str:
    """`EMPTY`, or the name of the standard that the sweep looks like; or "" for a part, dead or alive.

    The `standards` are the calibration's own, corrected as `trace` was. Whatever draws current is a part.
    """
    usable = ~grid.inside(trace.f, trace.unusable_hz)
    if usable.sum() < MIN_POINTS or any(abs(rail.amps) > NO_CURRENT for rail in rails):
        return ""
    s = trace.s[usable]
    for name, standard in standards.items():
        if standard.s.shape == trace.s.shape:
            difference = np.abs(s - standard.s[usable]).max(axis=(1, 2))
            if _mostly(difference < SAME_STANDARD):
                return name
    return EMPTY if _is_isolated(s) and all(_is_open(trace.f[usable], s[:, n, n]) for n in (0, 1)) else ""


def transmits(trace: Trace) -> bool:
    """Whether more gets through than across an empty fixture."""
    return not _is_isolated(trace.s[~grid.inside(trace.f, trace.unusable_hz)])


def _is_isolated(s: Array) -> bool:
    return _mostly(np.maximum(np.abs(s[:, 1, 0]), np.abs(s[:, 0, 1])) < OPEN_LEAKAGE)


def _mostly(holds: Array) -> bool:
    return bool(np.mean(holds) >= SHARE_OF_BAND)


def _is_open(f: Array, reflection: Array) -> bool:
    """Behind any length of line, an open's phase runs back to 0 at DC, and a short's to 180 degrees."""
    if not np.isfinite(reflection).all() or not _mostly(np.abs(reflection) > OPEN_REFLECTION):
        return False
    _, phase_at_dc = np.polyfit(f / f[-1], np.unwrap(np.angle(reflection)), 1)
    return bool(np.cos(phase_at_dc) > 0)


def excuse(result: PartResult) -> None:
    """Make an ERROR of a judged `result` that is no PASS and no part. A PASS stays, with a remark."""
    if not result.stand_in:
        return
    if result.verdict == "PASS":
        result.reason = (
            "The fixture looks empty." if result.stand_in == EMPTY else f"It looks like the {result.stand_in} standard."
        )
        return
    result.verdict = "ERROR"
    if result.stand_in == EMPTY:
        result.reason = "The fixture is empty, or the part has no contact: put the part in, and seat it."
    else:
        result.reason = f"The {result.stand_in} standard is in the fixture: take it out, and put the part in."
