"""A simulated station: a bench, an analyzer, a link to it, a control port and perhaps a bias supply."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple, Self

import msgspec

from trdlab.errors import InputError
from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.control import ControlServer
from trdlab_agents.simulator.core.device import Device
from trdlab_agents.simulator.ena import E5071C, CopperMountain
from trdlab_agents.simulator.hp8510 import HP8510B, HP8510C
from trdlab_agents.simulator.hp8753 import HP8720, HP8722, HP8753
from trdlab_agents.simulator.librevna import LibreVNA
from trdlab_agents.simulator.links.prologix import Prologix
from trdlab_agents.simulator.links.rawsocket import RawSocket
from trdlab_agents.simulator.links.tcp import Link
from trdlab_agents.simulator.links.vxi11 import Vxi11
from trdlab_agents.simulator.pna import E5080A, E5080B, PNA, M980x, P50xx
from trdlab_agents.simulator.prober import Prober
from trdlab_agents.simulator.prober.wafer import DEFAULT_RADIUS, Die
from trdlab_agents.simulator.rohde_schwarz import ZNA, ZNB, ZVA
from trdlab_agents.simulator.supply import Rack, Wiring
from trdlab_agents.simulator.vna.analyzer import Analyzer, Options
from trdlab_schemas.kit import Kit

MODELS: dict[str, Callable[[Bench, Options], Analyzer]] = {
    "hp8510b": HP8510B,
    "hp8510c": HP8510C,
    "hp8753": HP8753,
    "hp8720": HP8720,
    "hp8722": HP8722,
    "pna": PNA,
    "e5080a": E5080A,
    "e5080b": E5080B,
    "p50xx": P50xx,
    "m980x": M980x,
    "e5071c": E5071C,
    "cmt": CopperMountain,
    "zna": ZNA,
    "znb": ZNB,
    "zva": ZVA,
    "librevna": LibreVNA,
}
LINKS: dict[str, Callable[[Device, int], Link]] = {"vxi11": Vxi11, "socket": RawSocket, "prologix": Prologix}
SUPPLY_LINKS = (*LINKS, "shared")  # "shared" is the analyzer's own Prologix adapter
SUPPLY_BOARD = 1  # the VISA board number of a supply's own adapter, since the analyzer's may be 0


class Rail(NamedTuple):
    """What a lab file must say to reach one of the chip's terminals."""

    resource: str
    adapter: str
    channel: int
    invert: bool


def _connect(stack: ExitStack, device: Device, make_link: Callable[[Device, int], Link], port: int) -> Link:
    """Start an instrument behind a link, both to be closed by `stack`."""
    link = make_link(device, port)
    stack.callback(link.close)
    device.start()
    stack.callback(device.close)  # before the link closes, to free its waiting threads
    return link


def _link_supplies(
    stack: ExitStack, rack: Rack, kind: str, port: int, analyzer_link: Link
) -> dict[int, tuple[Link, str]]:
    """Start each supply, and return its link and its VISA resource by its number. One adapter serves them all."""
    adapter = None
    if kind == "shared":
        if not isinstance(analyzer_link, Prologix):
            raise InputError("A supply can share only a Prologix adapter. Set the analyzer's link to prologix.")
        adapter = analyzer_link
    links: dict[int, tuple[Link, str]] = {}
    for place, (number, supply) in enumerate(rack.instruments.items()):
        if adapter:
            links[number] = (adapter, adapter.attach(supply))
            supply.start()
            stack.callback(supply.close)
            continue
        make_link = partial(Prologix, board=SUPPLY_BOARD) if kind == "prologix" else LINKS[kind]
        link = _connect(stack, supply, make_link, port + place if port else 0)
        links[number] = (link, link.resource)
        if isinstance(link, Prologix):
            adapter = link
    return links


class Simulator:
    """Runs from when it is made until it is closed. It listens on loopback, and a port of 0 picks a free one.

    Args:
        model: The analyzer, from `MODELS`.
        link: How the analyzer is reached, from `LINKS`.
        port: The link's TCP port.
        control_port: The TCP port for `Control`.
        supply_port: The bias supply's TCP port; a second instrument takes the next. With None, there is no supply,
            unless one of the other supply arguments is given.
        seed: Fixes the bench's errors and its noise.
        fast: Sweeps take no time, and a supply rises and falls in a tenth of its time.
        noise: Whether there is receiver noise, jitter and contact error.
        one_path: The test set drives port 1 only.
        sweep_time: The seconds that each group takes. It holds even if `fast` is set.
        quirks: Names from the model's `QUIRKS`.
        supply_model: The bias supply, from `SUPPLY_MODELS`.
        supply_quirks: Names from that model's `QUIRKS`.
        supply_link: How the supply is reached, from `SUPPLY_LINKS`.
        wiring: For "gate" and "drain", a `Wire` or a dict of its fields, in place of the model's own `WIRING`.
        prober_model: The wafer prober, from `PROBER_MODELS`. With none, parts go into a fixture.
        prober_port: Its TCP port.
        wafer_radius: The radius of its wafers, in dies.

    Attributes:
        rails: For "gate" and "drain", the `Rail` that reaches it. It is empty if there is no supply.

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
        supply_model: str = "generic",
        supply_quirks: Iterable[str] = (),
        supply_link: str = "socket",
        wiring: Wiring | None = None,
        prober_model: str = "",
        prober_port: int = 0,
        wafer_radius: int = DEFAULT_RADIUS,
    ) -> None:
        if model not in MODELS:
            raise InputError(f"There is no simulated model {model!r}. Choose from {', '.join(MODELS)}.")
        if link not in LINKS:
            raise InputError(f"There is no simulated link {link!r}. Choose from {', '.join(LINKS)}.")
        if supply_link not in SUPPLY_LINKS:
            raise InputError(
                f"There is no simulated supply link {supply_link!r}. Choose from {', '.join(SUPPLY_LINKS)}."
            )
        self.bench = Bench(seed, noise=noise)
        self.analyzer = MODELS[model](self.bench, Options(fast, one_path, sweep_time, frozenset(quirks)))
        self._supply: Rack | None = None
        supply_described = supply_model != "generic" or supply_link != "socket" or supply_quirks or wiring
        if supply_port is not None or supply_described:
            self._supply = Rack(self.bench, supply_model, supply_quirks, wiring, fast)
        self.rails: dict[str, Rail] = {}
        self.supply_resource = ""
        self.supply_port: int | None = None
        with ExitStack() as stack:
            analyzer_link = _connect(stack, self.analyzer, LINKS[link], port)
            if self._supply:
                self.bench.gain = self._supply.circuit.gain
                self._connect_supplies(stack, self._supply, supply_link, supply_port or 0, analyzer_link)
            self.prober: Prober | None = None
            if prober_model:
                self.prober = Prober(prober_model, prober_port, fast=fast, wafer_radius=wafer_radius)
                stack.callback(self.prober.close)
                self._put_under_probes(self.prober)
            control = ControlServer(self, control_port)
            stack.callback(control.close)
            self._running = stack.pop_all()
        self.resource = analyzer_link.resource
        self.adapter = analyzer_link.adapter
        self.port = analyzer_link.port
        self.control_port = control.port

    def _connect_supplies(self, stack: ExitStack, rack: Rack, kind: str, port: int, analyzer_link: Link) -> None:
        links = _link_supplies(stack, rack, kind, port, analyzer_link)
        for rail, wire in rack.wires.items():
            link, resource = links[wire.instrument]
            self.rails[rail] = Rail(resource, link.adapter, wire.channel, wire.invert)
        first_link, self.supply_resource = links[min(links)]
        self.supply_port = first_link.port

    def _put_under_probes(self, prober: Prober) -> None:
        """From now on the analyzer sees what the probes truly touch."""
        stage = prober.stage
        bias_gain = self.bench.gain
        self.bench.gain = lambda: bias_gain() * (stage.wafer.gain(stage.die) if stage.die else 1.0)

        def touch(die: Die | None) -> None:
            if die is None or not stage.wafer.holds(die):
                self._insert("dummy-open")
            else:
                self._insert(stage.wafer.part_at(die), serial=stage.wafer.serial(die))

        stage.on_touch = touch
        touch(None)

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
        """Put a part into the fixture, as `Bench.insert` does. On a prober, it is probed by hand beside the wafer."""
        if self.prober:
            self.prober.stage.visit_substrate()
        self._insert(part, length=length, kind=kind, offset=offset, serial=serial, reversed=reversed)

    def _insert(self, part: str, **how: Any) -> None:
        with self.analyzer.lock:
            self.bench.insert(part, **how)
            if self._supply:
                self._supply.circuit.inserted()

    def use_kit(self, kit: Kit | dict[str, Any] | None) -> None:
        """Take the standards from `kit` from now on. It may be given as the JSON of a `Kit`."""
        try:
            self.bench.kit = msgspec.convert(kit, Kit | None)
        except msgspec.ValidationError as error:
            raise InputError(f"That is not a kit: {error}.") from None

    def supply_log(self) -> list[dict[str, Any]]:
        """Every switching of a rail and every insertion, with the rails then on: 1 is the gate, and 2 the drain."""
        return self._require_supply().circuit.switch_log()

    def bias_log(self) -> list[dict[str, Any]]:
        """The true voltages, from the start until now. They move in a straight line from each entry to the next.

        An entry has the `time` in seconds by `time.monotonic`, an `event` ("sample" or "insert"), the volts at the
        chip's `gate` and `drain`, and in `unwired` the volts at every other output, by "instrument:channel".
        """
        return self._require_supply().circuit.bias_log()

    def short(self, amps: float) -> None:
        """From now on the drain draws `amps`, as far as its limit allows. 0 ends that."""
        self._require_supply().circuit.short(amps)

    def supply_on(self, channel: int) -> None:
        """Switch a rail on by hand: 1 is the gate, and 2 the drain."""
        self._require_supply().switch_on(channel)

    def _require_supply(self) -> Rack:
        if self._supply is None:
            raise InputError("This simulator has no bias supply. Start it with a supply port.")
        return self._supply

    def load_wafer(self, name: str = "") -> None:
        """See `Prober.load_wafer`."""
        self._require_prober().load_wafer(name)

    def prober_log(self) -> list[dict[str, Any]]:
        """See `Prober.prober_log`."""
        return self._require_prober().prober_log()

    def prober_fault(self, kind: str, move: str = "step", after: int = 0) -> None:
        """See `Prober.prober_fault`."""
        self._require_prober().prober_fault(kind, move, after)

    def prober_state(self) -> dict[str, Any]:
        """See `Prober.prober_state`."""
        return self._require_prober().prober_state()

    def _require_prober(self) -> Prober:
        if self.prober is None:
            raise InputError("This simulator has no prober. Start it with a prober model.")
        return self.prober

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
