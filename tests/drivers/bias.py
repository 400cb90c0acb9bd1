"""A station's bias on a simulated supply, and the judge of that supply's own record of its output voltages."""

import contextlib

from msgspec.structs import replace

from trdlab_agents import config
from trdlab_agents.instrument.bias import Bias
from trdlab_agents.simulator.server import Simulator

VOLTS = {"gate": -0.5, "drain": 5.0}
RAILS = [config.Rail("gate", 1, -2.0, 0.0, 0.005), config.Rail("drain", 2, 0.0, 6.0, 0.15)]
DEAD = 0.1  # volts
AT_VALUE = 0.06  # volts; the tolerance that the manual gives for this gate
ROUNDING = 1e-6  # volts
OFF_STATE_VOLTS = 0.6 + ROUNDING  # what an E3631A that is off may hold


def never_cancelled():
    pass


def supply_table(sim, **changes):
    """The [station.supply] that describes the simulator's wiring, with `changes` to the fields of a rail."""
    rails = [replace(rail, **sim.rails[rail.name]._asdict() | changes.get(rail.name, {})) for rail in RAILS]
    return config.Supply(rails[0].resource, rails, adapter=rails[0].adapter)


@contextlib.contextmanager
def biased_bench(model, quirks=(), link="socket", wiring=None, fast=True, **changes):
    """Yields a simulator, and a `Bias` for it that has sent nothing yet."""
    supply = {"supply_model": model, "supply_quirks": quirks, "supply_link": link, "wiring": wiring}
    analyzer_link = "prologix" if link == "shared" else "socket"
    with (
        Simulator(link=analyzer_link, fast=fast, supply_port=0, **supply) as sim,
        contextlib.closing(Bias(supply_table(sim, **changes), "@py")) as bias,
    ):
        yield sim, bias


def harm(log, asked):
    """The rules that a `bias_log` breaks. An output that is off may hold the opposite sign, so signs count."""
    gate = asked.get("gate", 0.0)
    drain = asked.get("drain", 0.0)
    broken = set()
    for entry in log:
        if entry["gate"] < gate - ROUNDING or entry["drain"] > drain + ROUNDING:
            broken.add("more than was asked")
        if entry["drain"] > DEAD and abs(entry["gate"] - gate) > AT_VALUE:
            broken.add("drain without gate")
        if entry["event"] == "insert" and is_live(entry):
            broken.add("live at an insertion")
        if any(abs(volts) > OFF_STATE_VOLTS for volts in entry["unwired"].values()):
            broken.add("an unused channel came up")
        if entry["gate"] > OFF_STATE_VOLTS or entry["drain"] < -OFF_STATE_VOLTS:
            broken.add("wrong sign")
    if is_live(log[-1]):
        broken.add("left on")
    return broken


def is_live(entry):
    return entry["drain"] > DEAD or entry["gate"] < -DEAD


def send(link, *commands):
    """Work the supply as another program would, and wait until it has taken all."""
    for command in commands:
        link.write(command)
    link.query("*IDN?")
