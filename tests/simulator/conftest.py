from contextlib import ExitStack, closing

import pytest

from trdlab_agents.simulator.server import Simulator

from .client import Client


@pytest.fixture
def station():
    """Starts a simulator, quick and quiet unless told otherwise, and connects to it on the paper's sweep."""
    with ExitStack() as stack:

        def start(*model, **options):
            sim = stack.enter_context(Simulator(*model, **{"fast": True, "noise": False} | options))
            vna = stack.enter_context(closing(Client(sim.resource, sim.adapter)))
            if model == ("pna",):
                vna.write("*CLS;FORM REAL,64;:CALC:PAR:SEL 'CH1_S11_1';:SENS:FREQ:STAR 26.5 GHZ;STOP 40e9")
            else:
                vna.write("CLES;STAR 26.5 GHZ;STOP 40 GHZ;POIN201;FORM3;")
            return sim, vna

        yield start
