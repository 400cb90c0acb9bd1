"""What every simulated network analyzer offers to the simulator that hosts it."""

import time
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar, NoReturn

import numpy as np

from trdlab.errors import InputError
from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.waves import Complex, Real
from trdlab_agents.simulator.core.device import Device, Interrupted
from trdlab_agents.simulator.core.faults import Faults

PRESET_POINTS = 201  # on every model
LOG_LENGTH = 10_000  # more than any test makes, and a bound on a long run's memory


def clamp(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


@dataclass(frozen=True)
class Options:
    """How a simulator was asked to behave. `Simulator` explains each."""

    fast: bool = False
    one_path: bool = False
    sweep_time: float | None = None
    quirks: frozenset[str] = frozenset()

    def duration(self, real: float) -> float:
        """How long a sweep takes here, if it takes `real` seconds on the instrument."""
        if self.sweep_time is not None:
            return self.sweep_time
        return 0.0 if self.fast else real


@dataclass(frozen=True)
class Stimulus:
    """The frequencies of a sweep, in Hz."""

    start: float
    stop: float
    points: int
    mode: str  # "ramp" or "step"
    spacing: str = "linear"  # or "log", or "fixed" at the start, or "segments"
    segments: tuple[tuple[float, float, int], ...] = ()  # the start, stop and points of each

    @property
    def f(self) -> Real:
        if self.spacing == "segments":
            return np.concatenate([np.linspace(*segment) for segment in self.segments])
        if self.spacing == "log":
            return np.geomspace(self.start, self.stop, self.points)
        stop = self.start if self.spacing == "fixed" else self.stop
        return np.linspace(self.start, stop, self.points)

    def zeros(self) -> Complex:
        return np.zeros(len(self.f), dtype=np.complex128)

    def with_range(self, start: float | None, stop: float | None, lowest: float, highest: float) -> "Stimulus":
        """An end that is moved past the other takes it along."""
        low = self.start
        high = self.stop
        if start is not None:
            low = float(round(clamp(start, lowest, highest)))
            high = max(low, high)
        if stop is not None:
            high = float(round(clamp(stop, lowest, highest)))
            low = min(low, high)
        return replace(self, start=low, stop=high)


@dataclass(frozen=True)
class Source:
    """The settings that decide how hard the part is driven, and how much noise the receivers take in."""

    power: float = 0.0  # dBm, as the analyzer shows it
    bandwidth: float | None = None  # Hz; None if it is fixed
    attenuation: tuple[float, float] = (0.0, 0.0)  # dB, of port 1 and port 2


@dataclass(frozen=True)
class Traits:
    """What the drivers' contract test must know of a model, and cannot take on trust from its driver."""

    links: tuple[str, ...] = ("vxi11", "socket", "prologix")  # those that the real one has
    # The least that its driver must have in `can_set`, with no quirk.
    settings: tuple[str, ...] = ("power", "if_bandwidth", "spacing", "segments")
    band: tuple[float, float] = (2e9, 6e9)  # Hz; a span that it can sweep
    powers: tuple[float, float] = (-20.0, -10.0)  # dBm; two levels that it takes, the lower first
    bandwidths: tuple[float, float] = (100.0, 1000.0)  # Hz; two that it takes, the narrower first
    attenuation: tuple[float, float] = (20.0, 10.0)  # dB; a pair that it takes at both powers, if it has attenuators
    attenuators_lower_power: bool = False  # True if the power that it shows is the level ahead of them
    sends_blocks: bool = True  # False if its traces come only as text, a line for each point
    has_switch_terms: bool = True
    quirks_without_switch_terms: tuple[str, ...] = ()  # with one of these, its driver gives None for them
    quirks_with_text_arrays: tuple[str, ...] = ()  # with one of these, it sends no binary blocks
    refused_quirks: Mapping[str, str] = field(default_factory=dict)  # words of the error that each must end a job in


class Analyzer(Device):
    """The base of every model. `front_panel`, `state` and `screen` are called with `lock` held."""

    DRIVER: ClassVar[str]  # the name of its driver, as in a lab file
    TRAITS: ClassVar[Traits] = Traits()
    QUIRKS: ClassVar[dict[str, str]] = {}  # what each does, by its name

    def __init__(self, bench: Bench, options: Options) -> None:
        unknown = sorted(options.quirks - self.QUIRKS.keys())
        if unknown:
            raise InputError(f"This model has no quirk {unknown[0]!r}. Choose from {', '.join(self.QUIRKS)}.")
        super().__init__()
        self.bench = bench
        self.options = options
        self.quirks = options.quirks
        self.faults = Faults()
        self.sweeps = 0
        self.source_log: deque[dict[str, Any]] = deque(maxlen=LOG_LENGTH)
        self._source = Source()

    @property
    def source(self) -> Source:
        """Every model keeps its power here, so that `source_log` has each change."""
        return self._source

    @source.setter
    def source(self, source: Source) -> None:
        self._source = source
        self._log_source("set")

    def _log_source(self, event: str) -> None:
        self.source_log.append(
            {"event": event, "time": time.monotonic(), "part": self.bench.part, **asdict(self._source)}
        )

    def turn_knobs(self, **settings: Any) -> None:
        """Change fields of `source`, as an operator at the keys would."""
        self.source = replace(self.source, **settings)

    def count_sweep(self) -> None:
        """Call on each trigger. It raises if a fault takes the sweep's place."""
        match self.faults.fire("sweep"):
            case "syntax":
                self.syntax_error()
            case "power-cycle":
                self.power_on()
                self.hang_up()
                self.flush()
                raise Interrupted
        self.sweeps += 1
        self._log_source("sweep")

    def outgoing(self, values: Complex, encode: Callable[[Complex], bytes]) -> bytes:
        """The bytes of an array that is asked for, as any fault leaves them."""
        fault = self.faults.fire("array")
        if fault == "timeout":
            self.stall()
        if fault == "disconnect":
            self.hang_up()
        data = encode(np.zeros_like(values) if fault == "zeros" else values)
        return data[: len(data) // 2] if fault == "short-block" else data

    @abstractmethod
    def power_on(self) -> None:
        """Lose whatever a power cycle loses."""

    @abstractmethod
    def syntax_error(self) -> NoReturn:
        """Give up on the command in hand as if it had been garbled."""

    @abstractmethod
    def front_panel(self, start: float | None, stop: float | None, points: int | None) -> None:
        """Change the stimulus, as an operator at the keys would."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """Its settings, for the control port."""

    @abstractmethod
    def screen(self) -> tuple[Real, Complex]:
        """The frequencies and the S-parameters that an operator would see."""
