"""A simulated station: a bench, an analyzer, a link to it, a control port and perhaps a bias supply."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any, Self

from trdlab.errors import InputError
from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.control import ControlServer
from trdlab_agents.simulator.core.device import Device
from trdlab_agents.simulator.hp8510 import HP8510B, HP8510C
from trdlab_agents.simulator.hp8753 import HP8720, HP8722, HP8753
from trdlab_agents.simulator.links.prologix import Prologix
from trdlab_agents.simulator.links.rawsocket import RawSocket
from trdlab_agents.simulator.links.tcp import Link
from trdlab_agents.simulator.links.vxi11 import Vxi11
from trdlab_agents.simulator.pna import PNA
from trdlab_agents.simulator.supply import Supply
from trdlab_agents.simulator.vna.analyzer import Analyzer, Options

MODELS: dict[str, Callable[[Bench, Options], Analyzer]] = {
    "hp8510b": HP8510B,
    "hp8510c": HP8510C,
    "hp8753": HP8753,
    "hp8720": HP8720,
    "hp8722": HP8722,
    "pna": PNA,
}
LINKS: dict[str, Callable[[Device, int], Link]] = {"vxi11": Vxi11, "socket": RawSocket, "prologix": Prologix}


def _connect(stack: ExitStack, device: Device, make_link: Callable[[Device, int], Link], port: int) -> Link:
    """Start an instrument behind a link, both to be closed by `stack`."""
    link = make_link(device, port)
    stack.callback(link.close)
    device.start()
    stack.callback(device.close)  # before the link closes, to free its waiting threads
    return link


class Simulator:
    """Runs from when it is made until it is closed. It listens on loopback, and a port of 0 picks a free one.

    Args:
        model: The analyzer, from `MODELS`.
        link: How the analyzer is reached, from `LINKS`.
        port: The link's TCP port.
        control_port: The TCP port for `Control`.
        supply_port: The bias supply's TCP port. With None, there is no supply.
        seed: Fixes the bench's errors and its noise.
        fast: Sweeps take no time.
        noise: Whether there is receiver noise, jitter and contact error.
        one_path: The test set drives port 1 only.
        sweep_time: The seconds that each group takes. It holds even if `fast` is set.
        quirks: Names from the model's `QUIRKS`.

    Raises:
        InputError: There is no such model, link or quirk, or a port is taken.
    """

    def __init__(
        self,
        model: str = "hp8510c",
        *,
        link: str = "vxi11",
        port: int = 0,
        control_port: int = 0,
        supply_port: int | None = None,
        seed: int = 0,
        fast: bool = False,
        noise: bool = True,
        one_path: bool = False,
        sweep_time: float | None = None,
        quirks: Iterable[str] = (),
    ) -> None:
        if model not in MODELS:
            raise InputError(f"There is no simulated model {model!r}. Choose from {', '.join(MODELS)}.")
        if link not in LINKS:
            raise InputError(f"There is no simulated link {link!r}. Choose from {', '.join(LINKS)}.")
        self.bench = Bench(seed, noise=noise)
        self.analyzer = MODELS[model](self.bench, Options(fast, one_path, sweep_time, frozenset(quirks)))
        self._supply: Supply | None = None
        self.supply_resource = ""
        self.supply_port: int | None = None
        with ExitStack() as stack:
            analyzer_link = _connect(stack, self.analyzer, LINKS[link], port)
            if supply_port is not None:
                self._supply = Supply(self.bench)
                self.bench.gain = self._supply.gain
                supply_link = _connect(stack, self._supply, RawSocket, supply_port)
                self.supply_resource = supply_link.resource
                self.supply_port = supply_link.port
            control = ControlServer(self, control_port)
            stack.callback(control.close)
            self._running = stack.pop_all()
        self.resource = analyzer_link.resource
        self.adapter = analyzer_link.adapter
        self.port = analyzer_link.port
        self.control_port = control.port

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
        """Put a part into the fixture, as `Bench.insert` does."""
        with self.analyzer.lock:
            self.bench.insert(part, length=length, kind=kind, offset=offset, serial=serial, reversed=reversed)
            if self._supply:
                self._supply.record("insert")

    def supply_log(self) -> list[dict[str, Any]]:
        """Every change of an output and every insertion, with the channels that were on afterwards."""
        return self._require_supply().log()

    def short(self, amps: float) -> None:
        """From now on the drain draws `amps`, as far as its limit allows. 0 ends that."""
        self._require_supply().short(amps)

    def supply_on(self, channel: int) -> None:
        """Switch an output on by hand."""
        self._require_supply().switch(channel, True)

    def _require_supply(self) -> Supply:
        if self._supply is None:
            raise InputError("This simulator has no bias supply. Start it with a supply port.")
        return self._supply

    def drift(self, amount: float = 0.05) -> None:
        """Disturb the fixture, as `Bench.drift` does."""
        with self.analyzer.lock:
            self.bench.drift(amount)

    def fault(self, kind: str, after: int = 0) -> None:
        """Arm one fault. "syntax" and "power-cycle" count sweeps; the other kinds count array outputs."""
        with self.analyzer.lock:
            self.analyzer.faults.arm(kind, after)

    def front_panel(self, start: float | None = None, stop: float | None = None, points: int | None = None) -> None:
        """Change the stimulus at the analyzer's keys. Frequencies are in Hz."""
        with self.analyzer.lock:
            self.analyzer.front_panel(start, stop, points)

    def turn_knobs(
        self,
        power: float | None = None,
        bandwidth: float | None = None,
        attenuation: tuple[float, float] | None = None,
    ) -> None:
        """Change the source at the analyzer's keys: `power` in dBm, IF `bandwidth` in Hz, and `attenuation` in dB."""
        given = {"power": power, "bandwidth": bandwidth, "attenuation": attenuation and tuple(attenuation)}
        with self.analyzer.lock:
            self.analyzer.turn_knobs(**{name: value for name, value in given.items() if value is not None})

    def power_cycle(self) -> None:
        """Switch the analyzer off and on, now."""
        with self.analyzer.lock:
            self.analyzer.power_on()
            self.analyzer.hang_up()

    def source_log(self) -> list[dict[str, Any]]:
        """Every change of the source's settings, and every sweep with the settings that it had."""
        with self.analyzer.lock:
            return list(self.analyzer.source_log)

    def state(self) -> dict[str, Any]:
        """What is in the fixture, and the analyzer's settings."""
        with self.analyzer.lock:
            return {
                "part": self.bench.part,
                "serial": self.bench.serial,
                "local": self.analyzer.local,
                "fault": self.analyzer.faults.pending,
                **asdict(self.analyzer.source),
                "attenuation": list(self.analyzer.source.attenuation),  # as JSON gives it back
                **self.analyzer.state(),
            }

    def screen(self) -> dict[str, Any]:
        """What the analyzer shows: the frequencies, and the real and imaginary parts of its S-parameters."""
        with self.analyzer.lock:
            f, s = self.analyzer.screen()
        return {"f": f.tolist(), "re": s.real.tolist(), "im": s.imag.tolist()}
