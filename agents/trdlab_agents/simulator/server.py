"""A simulated station: a bench, an analyzer, a link to it and a control port."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any, Self

from trdlab.errors import InputError

from .analyzer import Analyzer, Options
from .bench import Bench
from .control import ControlServer
from .device import Device
from .hp8510 import HP8510B, HP8510C
from .hp8753 import HP8720, HP8722, HP8753
from .pna import PNA
from .prologix import Prologix
from .rawsocket import RawSocket
from .tcp import Link
from .vxi11 import Vxi11

MODELS: dict[str, Callable[[Bench, Options], Analyzer]] = {
    "hp8510b": HP8510B,
    "hp8510c": HP8510C,
    "hp8753": HP8753,
    "hp8720": HP8720,
    "hp8722": HP8722,
    "pna": PNA,
}
LINKS: dict[str, Callable[[Device, int], Link]] = {"vxi11": Vxi11, "socket": RawSocket, "prologix": Prologix}


class Simulator:
    def __init__(
        self,
        model: str = "hp8510c",
        *,
        link: str = "vxi11",
        port: int = 0,
        control_port: int = 0,
        seed: int = 0,
        fast: bool = False,
        noise: bool = True,
        one_path: bool = False,
        sweep_time: float | None = None,
        quirks: Iterable[str] = (),
    ) -> None:
        """`sweep_time`, the seconds that each group takes, holds even if `fast` is set."""
        if model not in MODELS:
            raise InputError(f"There is no simulated model {model!r}. Choose from {', '.join(MODELS)}.")
        if link not in LINKS:
            raise InputError(f"There is no simulated link {link!r}. Choose from {', '.join(LINKS)}.")
        self.bench = Bench(seed, noise=noise)
        self.analyzer = MODELS[model](self.bench, Options(fast, one_path, sweep_time, frozenset(quirks)))
        with ExitStack() as stack:
            bus = LINKS[link](self.analyzer, port)
            stack.callback(bus.close)
            self.analyzer.start()
            stack.callback(self.analyzer.close)  # before the link closes, to free its waiting threads
            control = ControlServer(self, control_port)
            stack.callback(control.close)
            self._running = stack.pop_all()
        self.resource, self.port, self.control_port = bus.resource, bus.port, control.port
        self.adapter = bus.adapter

    def close(self) -> None:
        self._running.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def insert(
        self,
        part: str,
        *,
        length: float | None = None,
        kind: str = "short",
        offset: float = 0.0,
        serial: str = "",
        reversed: bool = False,
    ) -> None:
        with self.analyzer.lock:
            self.bench.insert(part, length=length, kind=kind, offset=offset, serial=serial, reversed=reversed)

    def drift(self, amount: float = 0.05) -> None:
        with self.analyzer.lock:
            self.bench.drift(amount)

    def fault(self, kind: str, after: int = 0) -> None:
        """Arm one fault. "syntax" and "power-cycle" count sweeps; the other kinds count array outputs."""
        with self.analyzer.lock:
            self.analyzer.faults.arm(kind, after)

    def front_panel(self, start: float | None = None, stop: float | None = None, points: int | None = None) -> None:
        with self.analyzer.lock:
            self.analyzer.front_panel(start, stop, points)

    def state(self) -> dict[str, Any]:
        with self.analyzer.lock:
            return {
                "part": self.bench.part,
                "serial": self.bench.serial,
                "local": self.analyzer.local,
                "fault": self.analyzer.faults.pending,
                **self.analyzer.state(),
            }

    def screen(self) -> dict[str, Any]:
        with self.analyzer.lock:
            f, s = self.analyzer.screen()
        return {"f": f.tolist(), "re": s.real.tolist(), "im": s.imag.tolist()}
