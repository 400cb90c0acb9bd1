"""The `[stimulus]` table of a kit or a plan."""

from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace

from trdlab import units
from trdlab.errors import InputError
from trdlab.files.config import Bandwidth, Frequency, Power, plain
from trdlab.stimulus import check_stimulus
from trdlab_schemas.kit import Segment, Stimulus

# Each is far past any analyzer, so a value beyond it is a slip of the unit or the sign.
MAX_FREQUENCY = 1e13  # Hz
MAX_POINTS = 100_001
POWER_RANGE = (-200, 60)  # dBm
MAX_IF_BANDWIDTH = 1e10  # Hz
MAX_ATTENUATION = 200  # dB

DEFAULT_POINTS = 201


class SegmentTable(Struct):
    """`[[stimulus.segment]]`: one span of a segmented sweep.

    Attributes:
        start: The segment's first frequency.
        stop: Its last frequency.
        points: How many points it has.
    """

    start: Frequency
    stop: Frequency
    points: Annotated[int, Meta(ge=1, le=MAX_POINTS)]


class StimulusTable(Struct):
    """It gives `start` and `stop`, or segments, or neither and then only the source's settings.

    Attributes:
        start: The first frequency. With no frequencies, the analyzer keeps its own, and the table may give only
            `power`, `if_bandwidth` and `attenuation`.
        stop: The last frequency.
        points: How many points the sweep has, if not 201.
        mode: "step" locks the source at each point. It is the default for logarithmic and segmented sweeps, and "ramp"
            for others.
        averaging: How many readings are averaged, if more than one.
        power: The source's level as the analyzer shows it, if not the analyzer's own. The part gets less, by the loss
            of the attenuator, test set, cables and fixture.
        if_bandwidth: The receivers' bandwidth, if not the analyzer's own. A tenth of it gives 10 dB less noise, and a
            slower sweep.
        attenuation: The ports' source attenuators, if not the analyzer's own: "10dB" for both, or `["20dB", "0dB"]` for
            port 1 and port 2.
        spacing: How the points are spaced, if not linearly.
        segment: Spans in rising order, which take the place of `start`, `stop` and `points`.
    """

    start: Frequency | None = None
    stop: Frequency | None = None
    points: Annotated[int, Meta(ge=2, le=MAX_POINTS)] | None = None
    mode: Literal["ramp", "step"] | None = None
    averaging: Annotated[int, Meta(ge=1, le=4096)] | None = None
    power: Power | None = None
    if_bandwidth: Bandwidth | None = None
    attenuation: str | float | list[str | float] | None = None
    spacing: Literal["linear", "log", "logarithmic"] | None = None
    segment: list[SegmentTable] = []

    def __post_init__(self) -> None:
        self.build()  # here, an error is given the table's place in the file

    def build(self) -> Stimulus:
        stimulus = replace(
            self._sweep(),
            power=self._power(),
            if_bandwidth=self._if_bandwidth(),
            attenuation=self._attenuation(),
        )
        check_stimulus(stimulus)
        return stimulus

    def _sweep(self) -> Stimulus:
        spacing: Literal["linear", "log"] = "linear" if self.spacing in (None, "linear") else "log"
        if self.segment:
            sweep = self._segmented()
        elif self._leaves_sweep_to_analyzer():
            return Stimulus(0.0, 0.0)
        else:
            sweep = self._single_span()
        can_ramp = spacing == "linear" and not self.segment
        mode = self.mode or ("ramp" if can_ramp else "step")
        return replace(sweep, spacing=spacing, mode=mode, averaging=self.averaging or 1)

    def _leaves_sweep_to_analyzer(self) -> bool:
        of_the_sweep = (self.start, self.stop, self.points, self.mode, self.averaging, self.spacing)
        of_the_source = (self.power, self.if_bandwidth, self.attenuation)
        return all(key is None for key in of_the_sweep) and any(key is not None for key in of_the_source)

    def _single_span(self) -> Stimulus:
        if self.start is None or self.stop is None:
            raise InputError(f"the key {'start' if self.start is None else 'stop'!r} is missing: add it")
        if not 0 < self.start < self.stop <= MAX_FREQUENCY:
            raise InputError("start must be above 0 and below stop: check both and their units")
        return Stimulus(float(self.start), float(self.stop), self.points or DEFAULT_POINTS)

    def _segmented(self) -> Stimulus:
        if (self.start, self.stop, self.points) != (None, None, None):
            raise InputError("each segment has its own start, stop and points: remove those of the whole")
        whole = Stimulus.of_segments([Segment(float(x.start), float(x.stop), x.points) for x in self.segment])
        if not 2 <= whole.points <= MAX_POINTS or whole.stop > MAX_FREQUENCY:
            raise InputError(f"the segments must hold 2 to {MAX_POINTS:,} points in all: check them and their units")
        return whole

    def _power(self) -> float | None:
        lowest, highest = POWER_RANGE
        if self.power is not None and not lowest <= self.power <= highest:
            raise InputError(f"power must be from {lowest} to {highest} dBm: check its sign")
        return plain(self.power)

    def _if_bandwidth(self) -> float | None:
        if self.if_bandwidth is not None and not 0 < self.if_bandwidth <= MAX_IF_BANDWIDTH:
            raise InputError("if_bandwidth must be above 0, and within a receiver's reach: check it and its unit")
        return plain(self.if_bandwidth)

    def _attenuation(self) -> tuple[float, float] | None:
        if self.attenuation is None:
            return None
        typed = self.attenuation if isinstance(self.attenuation, list) else [self.attenuation] * 2
        ports = [units.parse(value, "attenuation") for value in typed]
        if len(ports) != 2 or not all(0 <= port <= MAX_ATTENUATION for port in ports):
            raise InputError(
                f'attenuation is 0 to {MAX_ATTENUATION} dB: give one value for both ports, or two as in ["20dB", "0dB"]'
            )
        return ports[0], ports[1]
