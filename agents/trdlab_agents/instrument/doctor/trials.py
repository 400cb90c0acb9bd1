"""What `--full` tries on an analyzer. None of it has more power, or less attenuation, than the stimulus it is given."""

import numpy as np
from msgspec.structs import replace

from trdlab.rf.sweep import Array
from trdlab.rf.terms import TwelveTerms
from trdlab.stimulus import LEVEL_ROUNDING, with_source_of
from trdlab_schemas.kit import Segment, Stimulus

POINTS = (51, 101)  # the fewest that an 8510 sweeps, so that each trial is quick
AVERAGES = 4  # an 8510 takes only powers of two
POWER_STEP = 1.0  # dB; small, so as to stay within the source's present range
ATTENUATION_STEP = 10.0  # dB; a multiple of the steps of the usual attenuators
BANDWIDTHS = (1e3, 3e3, 1e4)  # Hz; in the 1, 3, 10 series that most analyzers have
SEGMENT_POINTS = (11, 21)  # unequal, so that swapped segments show
FREQUENCY_STEP = 1e3  # Hz; a whole number of any synthesizer's steps
TERM_SIZE = 0.1  # how far the test terms are from ideal: well above noise, and well conditioned


def is_stronger(stimulus: Stimulus, other: Stimulus) -> bool:
    """Whether `stimulus` has more power than the `other`, or less attenuation at a port."""
    if stimulus.power is not None and other.power is not None and stimulus.power > other.power + LEVEL_ROUNDING:
        return True
    ports = zip(stimulus.attenuation or (), other.attenuation or (), strict=False)
    return any(ours < theirs - LEVEL_ROUNDING for ours, theirs in ports)


def _inside(stimulus: Stimulus, fraction: float) -> float:
    """A round frequency, that fraction of the way through the span."""
    return FREQUENCY_STEP * round((stimulus.start + fraction * (stimulus.stop - stimulus.start)) / FREQUENCY_STEP)


def short_sweep(found: Stimulus) -> Stimulus:
    """A quick linear sweep within the span that was found, with another start, stop and number of points."""
    points = next(count for count in POINTS if count != found.points)
    return with_source_of(Stimulus(_inside(found, 1 / 4), _inside(found, 3 / 4), points, found.mode), found)


def with_lower_power(base: Stimulus) -> list[Stimulus]:
    return [] if base.power is None else [replace(base, power=base.power - POWER_STEP)]


def with_other_bandwidth(base: Stimulus) -> list[Stimulus]:
    return [replace(base, if_bandwidth=hertz) for hertz in BANDWIDTHS if hertz != base.if_bandwidth]


def with_more_attenuation(base: Stimulus) -> list[Stimulus]:
    """Where the power is that at the port, it may have to fall with the attenuator to stay within range."""
    if not base.attenuation:
        return []
    port1, port2 = base.attenuation
    padded = replace(base, attenuation=(port1 + ATTENUATION_STEP, port2 + ATTENUATION_STEP))
    if base.power is None:
        return [padded]
    return [padded, replace(padded, power=base.power - ATTENUATION_STEP)]


def logarithmic(base: Stimulus, found: Stimulus) -> list[Stimulus]:
    """Over the whole span that was found, since some analyzers need two octaves."""
    return [replace(base, start=found.start, stop=found.stop, spacing="log")]


def segmented(base: Stimulus) -> list[Stimulus]:
    """In either mode, since some analyzers can only step through a list."""
    lower, upper = SEGMENT_POINTS
    segments = [Segment(base.start, _inside(base, 1 / 4), lower), Segment(_inside(base, 1 / 2), base.stop, upper)]
    whole = with_source_of(Stimulus.of_segments(segments, mode=base.mode), base)
    return [whole, replace(whole, mode="step")]


def distinct_terms(points: int) -> Array:
    """Twelve error terms that differ from each other and along the sweep, so that any mix-up shows."""
    term_numbers = np.arange(1, 13)[:, None]
    # Binary fractions, so that every machine gets the same bytes.
    along = (np.arange(points) % 32) / 32
    offsets = TERM_SIZE * (term_numbers / 16 + 1j * (along - term_numbers % 3 / 2))
    return np.asarray(np.array(TwelveTerms.ideal(points)) + offsets)
