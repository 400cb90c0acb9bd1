"""What every simulated network analyzer offers to the simulator that hosts it."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from trdlab.errors import InputError

from .bench import Bench
from .device import Device
from .faults import Faults
from .waves import Complex, Real


@dataclass(frozen=True)
class Options:
    fast: bool = False
    one_path: bool = False
    sweep_time: float | None = None
    quirks: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Stimulus:
    start: float
    stop: float
    points: int
    mode: str

    @property
    def f(self) -> Real:
        return np.linspace(self.start, self.stop, self.points)


class Analyzer(Device):
    """`front_panel`, `state` and `screen` are called with `lock` held."""

    QUIRKS: ClassVar[dict[str, str]] = {}

    def __init__(self, bench: Bench, options: Options) -> None:
        if unknown := sorted(options.quirks - self.QUIRKS.keys()):
            raise InputError(f"This model has no quirk {unknown[0]!r}. Choose from {', '.join(self.QUIRKS)}.")
        super().__init__()
        self.bench = bench
        self.options = options
        self.quirks = options.quirks
        self.faults = Faults()

    @abstractmethod
    def front_panel(self, start: float | None, stop: float | None, points: int | None) -> None: ...

    @abstractmethod
    def state(self) -> dict[str, Any]: ...

    @abstractmethod
    def screen(self) -> tuple[Real, Complex]: ...
