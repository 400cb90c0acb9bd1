"""The console's bias: entering it, holding it in live mode, and stepping a rail."""

import re
from collections.abc import Sequence

from trdlab import errors, units
from trdlab.bias import describe, starting_volts
from trdlab.lab.station import Station
from trdlab_agents.console import jobs
from trdlab_agents.console.advice import Need
from trdlab_agents.console.controller import EnteredBias, Job, Notice, StationController
from trdlab_agents.console.dialogs import Ask
from trdlab_agents.console.text import WARN
from trdlab_schemas.records import BiasCurrent
from trdlab_schemas.station import LiveBiasState, RailLimits

COARSE_STEP = 0.05  # volts: a few percent of a small FET's current
FINE_STEP = 0.01  # volts
AUTO = "auto"  # in place of the voltage that is to be found
_EXAMPLES = "As in `gate -0.5V drain 5V`; or for a current, `gate auto drain 5V 40mA`."


def parse(text: str, rails: Sequence[RailLimits]) -> EnteredBias:
    """A bias as it is typed, checked against the station's `rails`. Each is named, and followed by its values."""
    names = sorted((rail.name for rail in rails), key=len, reverse=True)
    stray, *pieces = re.split(rf"(?<![^\s,])({'|'.join(map(re.escape, names))})(?!\S)", text)
    given = {name: values.strip(" ,") for name, values in zip(pieces[::2], pieces[1::2], strict=True)}
    if stray.strip() or len(given) < len(pieces) / 2:
        raise errors.InputError(f"Name each rail once: {', '.join(rail.name for rail in rails)}.")
    adjusted = [name for name, values in given.items() if values.lower() == AUTO]
    volts = {}
    currents = {}
    for name, values in given.items():
        if name in adjusted:
            continue
        both = re.fullmatch(r"(.*V)\s+(\S.*)", values, re.IGNORECASE)
        volts[name] = units.parse(both[1] if both else values, "voltage")
        if both:
            currents[name] = units.parse(both[2], "current")
    if len(adjusted) != len(currents) or len(currents) > 1:
        raise errors.InputError(f"One current goes with one rail that is `{AUTO}`.")
    current = BiasCurrent(*currents.popitem(), adjusted[0]) if adjusted else None
    starting_volts(rails, volts, current)
    return EnteredBias(volts, current)


def as_typed(bias: EnteredBias) -> str:
    """The text that `parse` takes for `bias`."""
    current = bias.current
    parts = [f"{current.adjust} {AUTO}"] if current else []
    for rail, volts in bias.volts.items():
        amps = f" {current.amps * 1e3:.10g}mA" if current and current.rail == rail else ""
        parts.append(f"{rail} {volts:.10g}V{amps}")
    return " ".join(parts)


def dialog(controller: StationController) -> Ask | None:
    """Asks for the bias. None, with a notice, if there is none to enter now."""
    state = controller.state
    if not controller.check_ready() or not state:
        return None
    if not state.rails:
        controller.say(f"{controller.name} has no supply: add [station.supply] to its lab file.", WARN)
        return None

    def accept(text: str) -> None:
        controller.bias = bias = parse(text, state.rails)
        used = f"Measuring (m) and live mode (l) now use {describe(bias.volts, bias.current)}."
        controller.say(used if bias.volts else "Parts are now measured with no bias.")

    ranges = ", ".join(f"{rail.name} {rail.min_volts:g} to {rail.max_volts:g} V" for rail in state.rails)
    return Ask("Bias", f"{_EXAMPLES} Empty is no bias. Rails: {ranges}.", accept, as_typed(controller.bias))


def live(controller: StationController) -> Job:
    """Hold the entered bias in live mode. The job lasts as long as the bias does."""
    bias = controller.bias
    length = controller.length

    def run(station: Station) -> Notice:
        try:
            with station.live_bias(bias.volts, bias_current=bias.current, length=length, prompt=True) as held:
                controller.live_bias = held
                reason = held.wait()
        finally:
            controller.live_bias = None
        return Notice(f"The bias is off. {reason}")

    return Job(jobs.LIVE, "live under bias", run, need=Need.CALIBRATION)


def switch_off(controller: StationController, then: Job | None = None) -> None:
    """End this console's live bias. `then` starts once the rails are confirmed off."""
    if held := controller.live_bias:
        controller.next_job = then
        controller.call_beside_job(lambda station: held.off())


def choose_rail(controller: StationController, by: int) -> None:
    """Move the choice of the rail that the arrows step."""
    if state := controller.own_live_bias:
        controller.stepped_rail = (controller.stepped_rail + by) % len(state.volts)


def step(controller: StationController, volts: float) -> None:
    """Move the chosen rail by `volts`. A key that comes while a rail is moving is dropped, so none pile up."""
    held = controller.live_bias
    if not held or not controller.own_live_bias or not controller.stepping.acquire(blocking=False):
        return
    chosen = controller.stepped_rail

    def move(station: Station) -> None:
        try:
            if state := held.state():  # the screen's copy may be older than the last step
                rail = rail_at(state, chosen)
                moved = held.set(rail, round(state.volts[rail] + volts, 6) + 0.0)
                controller.bias = EnteredBias(moved.volts)
        finally:
            controller.stepping.release()

    controller.notice = Notice()
    controller.call_beside_job(move)


def rail_at(state: LiveBiasState, index: int) -> str:
    """The name of the rail that is on at that place."""
    return list(state.volts)[index % len(state.volts)]
