"""The table of supply models, and the wiring of one or more of them to the chip."""

from collections.abc import Iterable, Mapping
from typing import Any

from trdlab.errors import InputError
from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.supply.circuit import RAIL_NUMBERS, Circuit, Leads
from trdlab_agents.simulator.supply.e3600 import E3631A, E3640A, E3646A
from trdlab_agents.simulator.supply.generic import Supply, UnknownSupply
from trdlab_agents.simulator.supply.instrument import BiasSupply, Wire
from trdlab_agents.simulator.supply.keithley import Keithley2230
from trdlab_agents.simulator.supply.keysight import E36312A, N7900
from trdlab_agents.simulator.supply.rigol import DP831, DP832
from trdlab_agents.simulator.supply.rohde import HMP4040, NGE103B
from trdlab_agents.simulator.supply.siglent import SPD3303X, SPD3303XE
from trdlab_agents.simulator.supply.smu import B2902A, Keithley2400

SUPPLY_MODELS: dict[str, type[BiasSupply]] = {
    "generic": Supply,
    "e3631a": E3631A,
    "e3640a": E3640A,
    "e3646a": E3646A,
    "e36312a": E36312A,
    "dp832": DP832,
    "dp831": DP831,
    "keithley2230": Keithley2230,
    "hmp4040": HMP4040,
    "nge103b": NGE103B,
    "spd3303x": SPD3303X,
    "spd3303x-e": SPD3303XE,
    "keithley2400": Keithley2400,
    "b2902a": B2902A,
    "n7900": N7900,
    "unknown": UnknownSupply,
}
FIRST_ADDRESS = 5  # on GPIB, clear of the analyzer's; further instruments count up from it

Wiring = Mapping[str, Wire | Mapping[str, Any]]  # by rail: a `Wire`, or its fields


class Rack:
    """The supplies of one bench, as their last user left them, wired to the chip."""

    def __init__(
        self, bench: Bench, model: str, quirks: Iterable[str] = (), wiring: Wiring | None = None, fast: bool = False
    ) -> None:
        self.circuit = Circuit(bench)
        self.wires = {rail: _wire(rail, wire) for rail, wire in (wiring or _model(model).WIRING).items()}
        models = _models(self.wires.values(), model)
        wanted = frozenset(quirks)
        _check_quirks(wanted, models.values())
        self.instruments = {number: make(self.circuit, wanted, fast) for number, make in models.items()}
        for place, (number, instrument) in enumerate(self.instruments.items()):
            instrument.address = FIRST_ADDRESS + place
            self._connect(number, instrument)
        with self.circuit.present():
            for number, instrument in self.instruments.items():
                instrument.leave_used(self._rails_on(number))

    def switch_on(self, rail_number: int) -> None:
        """Press the key that switches a rail on: 1 is the gate, and 2 the drain."""
        wires = {RAIL_NUMBERS[rail]: wire for rail, wire in self.wires.items()}
        if type(rail_number) is not int or rail_number not in wires:
            raise InputError(f"The supply has no channel {rail_number!r}. Choose 1 (the gate) or 2 (the drain).")
        wire = wires[rail_number]
        instrument = self.instruments[wire.instrument]
        with instrument.lock, self.circuit.present():
            instrument.switch(instrument.outputs[wire.channel], True)

    def _rails_on(self, number: int) -> dict[int, str]:
        """The rails of one instrument, by channel."""
        return {wire.channel: rail for rail, wire in self.wires.items() if wire.instrument == number}

    def _connect(self, number: int, instrument: BiasSupply) -> None:
        rails = self._rails_on(number)
        on_shared_return = set(rails).intersection(instrument.shared_return())
        for channel, rail in rails.items():
            if channel not in instrument.outputs:
                raise InputError(
                    f"The {rail} is wired to channel {channel!r}, which its simulated supply lacks. "
                    f"Choose from {', '.join(map(str, instrument.outputs))}."
                )
            invert = self.wires[rail].invert
            shorted = invert and len(on_shared_return) > 1
            self.circuit.leads[rail] = Leads(instrument.outputs[channel], -1 if invert else 1, shorted)
        for channel, output in instrument.outputs.items():
            if channel not in rails:
                self.circuit.unwired[f"{number}:{channel}"] = output


def _model(name: str) -> type[BiasSupply]:
    if name not in SUPPLY_MODELS:
        raise InputError(f"There is no simulated supply {name!r}. Choose from {', '.join(SUPPLY_MODELS)}.")
    return SUPPLY_MODELS[name]


def _wire(rail: str, given: Wire | Mapping[str, Any]) -> Wire:
    if rail not in RAIL_NUMBERS:
        raise InputError(f"The simulated chip has no terminal {rail!r}. Wire its gate and its drain.")
    if isinstance(given, Wire):
        return given
    if unknown := set(given) - set(Wire._fields):
        raise InputError(f"The {rail}'s wiring has no key {min(unknown)!r}. Choose from {', '.join(Wire._fields)}.")
    return Wire(**given)


def _models(wires: Iterable[Wire], default: str) -> dict[int, type[BiasSupply]]:
    """The model of each instrument, in the order of their numbers."""
    models: dict[int, type[BiasSupply]] = {}
    taken = set()
    for wire in wires:
        model = _model(wire.model or default)
        if models.setdefault(wire.instrument, model) is not model:
            raise InputError(f"Instrument {wire.instrument} is wired as two models. Give each its own number.")
        if (wire.instrument, wire.channel) in taken:
            raise InputError(
                f"Both rails are wired to channel {wire.channel}. Give each its own channel or instrument."
            )
        taken.add((wire.instrument, wire.channel))
    return {number: models[number] for number in sorted(models)}


def _check_quirks(quirks: frozenset[str], models: Iterable[type[BiasSupply]]) -> None:
    known = sorted({quirk for model in models for quirk in model.QUIRKS})
    if unknown := quirks.difference(known):
        advice = f"Choose from {', '.join(known)}." if known else "This model has none: choose another."
        raise InputError(f"The simulated supply has no quirk {min(unknown)!r}. {advice}")
