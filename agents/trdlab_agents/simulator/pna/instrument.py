"""The PNA and its relatives on the bus: each is the model, with a table of commands for each SCPI subsystem."""

from dataclasses import replace
from typing import ClassVar

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.pna import calculate, correction, display, segments, sense, source
from trdlab_agents.simulator.pna.model import PNAModel
from trdlab_agents.simulator.scpi_vna import stimulus
from trdlab_agents.simulator.scpi_vna.specification import Specification
from trdlab_agents.simulator.vna.analyzer import Options

QUIRKS_OF_THE_PNA_ALONE = ("agilent", "one-reference", "no-attenuators", "attenuator-moves-level")


class PNA(PNAModel):
    """A two-port N5227A."""

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        for subsystem in (stimulus, sense, source, segments, calculate, correction, display):
            self.scpi.add(subsystem.commands(self))


class E5080B(PNA):
    """An ENA that runs the PNA's firmware. It has a factory correction and receiver ranging, and no attenuators."""

    DRIVER = "e5080"
    IDENTITY = "E5080B,MY00000001,A.15.20.07"
    ATTENUATOR_COMMANDS = False
    QUIRKS: ClassVar[dict[str, str]] = {
        name: text for name, text in PNA.QUIRKS.items() if name not in QUIRKS_OF_THE_PNA_ALONE
    }
    specification = Specification(
        lowest=9e3, power_range=(-100.0, 20.0), preset_power=0.0, factory_correction=True, receiver_ranging=True
    )


class E5080A(E5080B):
    """Its receivers' gain needs no fixing."""

    IDENTITY = "E5080A,MY00000001,A.12.60.03"
    specification = replace(E5080B.specification, receiver_ranging=False)


class P50xx(E5080B):
    """A Streamline USB analyzer."""

    DRIVER = "p50xx"
    IDENTITY = "P5002B,MY00000001,A.15.20.07"


class M980x(P50xx):
    """The same in a PXI module."""

    IDENTITY = "M9804A,MY00000001,A.15.20.07"
