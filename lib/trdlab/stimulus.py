"""A stimulus: whether it makes sense, how it differs from another, and how it reads."""

import math
from collections.abc import Iterator
from itertools import pairwise

from msgspec.structs import replace

from trdlab import units
from trdlab.errors import InputError
from trdlab_schemas.kit import Segment, Stimulus

# The settings that a kit may leave to the analyzer, and that an older calibration knows nothing of.
SOURCE_SETTINGS = ("power", "if_bandwidth", "attenuation")
FREQUENCY_ROUNDING = 1e-5  # relative; an analyzer may move a frequency that it is given to its own nearest step
# A setting that comes back within these has only passed through a short float. Any analyzer's steps are far larger.
LEVEL_ROUNDING = 1e-3  # dB
BANDWIDTH_ROUNDING = 1e-5  # relative


def check_stimulus(stimulus: Stimulus) -> None:
    """Raise `InputError` if its fields contradict each other."""
    levels = [stimulus.power or 0, stimulus.if_bandwidth or 0, *(stimulus.attenuation or ())]
    if not all(math.isfinite(level) for level in levels):
        raise InputError("The stimulus's power, IF bandwidth and attenuation must be finite numbers.")
    if stimulus.spacing == "log" and (stimulus.segments or not stimulus.start > 0):
        raise InputError("A logarithmic sweep starts above 0 Hz and has no segments: remove one or the other.")
    if stimulus.segments:
        _check_segments(stimulus)


def _check_segments(stimulus: Stimulus) -> None:
    for number, segment in enumerate(stimulus.segments, 1):
        is_spot = segment.points == 1 and segment.start == segment.stop
        is_span = segment.points > 1 and segment.start < segment.stop
        if not segment.start > 0 or not (is_spot or is_span):
            raise InputError(
                f"Segment {number} must rise from a start above 0 to its stop in 2 or more points, or be one point "
                "whose start is its stop: check their units."
            )
    for number, (earlier, later) in enumerate(pairwise(stimulus.segments), 2):
        if later.start <= earlier.stop:
            raise InputError(
                f"Segment {number} starts at {units.frequency(later.start)}, and the one before it reaches "
                f"{units.frequency(earlier.stop)}: put them in rising order, with no frequency twice."
            )
    whole = Stimulus.of_segments(stimulus.segments)
    if (stimulus.start, stimulus.stop, stimulus.points) != (whole.start, whole.stop, whole.points):
        raise InputError("The stimulus's start, stop and points are not its segments': use Stimulus.of_segments.")


def with_source_of(stimulus: Stimulus, other: Stimulus) -> Stimulus:
    """`stimulus` with the power, IF bandwidth and attenuation of the `other`."""
    return replace(stimulus, **{name: getattr(other, name) for name in SOURCE_SETTINGS})


def completed(stimulus: Stimulus, defaults: Stimulus) -> Stimulus:
    """`stimulus`, with whatever it leaves open taken from `defaults`."""
    given = {name: getattr(stimulus, name) for name in SOURCE_SETTINGS if getattr(stimulus, name) is not None}
    sweep = stimulus if stimulus.has_frequencies else defaults
    return replace(with_source_of(sweep, defaults), **given)


def differences(asked: Stimulus, found: Stimulus, rounding: float = FREQUENCY_ROUNDING) -> list[str]:
    """What `found` has otherwise than was `asked`: "frequencies", or a field's name. What was left open agrees."""
    if asked == found:
        return []
    return list(_differences(completed(asked, found), found, rounding))


def _differences(asked: Stimulus, found: Stimulus, rounding: float) -> Iterator[str]:
    same_kind = asked.spacing == found.spacing and len(asked.segments) == len(found.segments)
    same_segments = all(_same_span(a, b, rounding) for a, b in zip(asked.segments, found.segments, strict=False))
    if not (same_kind and same_segments and _same_span(asked, found, rounding)):
        yield "frequencies"
    if asked.mode != found.mode:
        yield "mode"
    if asked.averaging != found.averaging:
        yield "averaging"
    if not _close(asked.power, found.power, abs_tol=LEVEL_ROUNDING):
        yield "power"
    if not _close(asked.if_bandwidth, found.if_bandwidth, rel_tol=BANDWIDTH_ROUNDING):
        yield "if_bandwidth"
    ports = zip(asked.attenuation or (None, None), found.attenuation or (None, None), strict=True)
    if not all(_close(a, b, abs_tol=LEVEL_ROUNDING) for a, b in ports):
        yield "attenuation"


def _same_span(a: Stimulus | Segment, b: Stimulus | Segment, rounding: float) -> bool:
    same_start = math.isclose(a.start, b.start, rel_tol=rounding)
    same_stop = math.isclose(a.stop, b.stop, rel_tol=rounding)
    return a.points == b.points and same_start and same_stop


def _close(a: float | None, b: float | None, **tolerance: float) -> bool:
    if a is None or b is None:
        return a is b
    return math.isclose(a, b, **tolerance)


def describe(stimulus: Stimulus) -> str:
    """In a few words, for messages and displays."""
    parts = [_sweep_text(stimulus)]
    if stimulus.averaging > 1:
        parts.append(f"{stimulus.averaging} averages")
    if stimulus.power is not None:
        parts.append(f"{stimulus.power:g} dBm")
    if stimulus.if_bandwidth is not None:
        parts.append(f"IF bandwidth {units.frequency(stimulus.if_bandwidth)}")
    if stimulus.attenuation and any(stimulus.attenuation):
        port1, port2 = stimulus.attenuation
        parts.append(f"attenuation {port1:g} and {port2:g} dB")
    return ", ".join(parts)


def comments(stimulus: Stimulus) -> dict[str, str]:
    """Every setting that is known, by heading, for the top of an exported file."""
    lines = {"Sweep": _sweep_text(stimulus), "Averaging": str(stimulus.averaging)}
    if stimulus.segments:
        lines["Segments"] = "; ".join(map(_span_text, stimulus.segments))
    if stimulus.power is not None:
        lines["Source power"] = f"{stimulus.power:g} dBm"
    if stimulus.if_bandwidth is not None:
        lines["IF bandwidth"] = units.frequency(stimulus.if_bandwidth)
    if stimulus.attenuation:
        port1, port2 = stimulus.attenuation
        lines["Attenuation"] = f"{port1:g} dB at port 1, {port2:g} dB at port 2"
    return lines


def _sweep_text(stimulus: Stimulus) -> str:
    text = _span_text(stimulus)
    if stimulus.segments:
        text += f" in {len(stimulus.segments)} segment(s)"
    if stimulus.spacing == "log":
        text += ", logarithmic"
    return f"{text}, {stimulus.mode}"


def _span_text(span: Stimulus | Segment) -> str:
    return f"{span.points} points from {units.frequency(span.start)} to {units.frequency(span.stop)}"
