"""Every fault on every family and link."""

from contextlib import closing

import pytest
import pyvisa

from trdlab_agents.simulator.core.faults import EVENTS

from .client import Client


def trace(model, vna):
    if model == "pna":
        return vna.definite("FORM REAL,64;:CALC:PAR:SEL 'CH1_S11_1';:SENS:SWE:MODE SING;*WAI;:CALC:DATA? SDATA")
    return vna.counted("FORM3;SING;OUTPRAW1;")


@pytest.mark.parametrize("kind", EVENTS)
@pytest.mark.parametrize("link", ["vxi11", "socket", "prologix"])
@pytest.mark.parametrize("model", ["hp8510c", "hp8722", "pna"])
def test_a_fault_spoils_one_trace_and_a_new_session_recovers(station, model, link, kind):
    sim, vna = station(model, link=link)
    sim.fault(kind, after=1)
    assert trace(model, vna).all()
    if kind == "zeros":
        assert not trace(model, vna).any()
    elif (kind, model) == ("syntax", "hp8722"):
        trace(model, vna)
        assert (vna.error(), sim.state()["sweeps"]) == ("SYNTAX ERROR", 1)
    else:
        if kind not in ("disconnect", "power-cycle"):
            vna.timed.timeout = 30
        with pytest.raises((OSError, pyvisa.VisaIOError)):
            trace(model, vna)
    vna.close()
    with closing(Client(sim.resource, sim.adapter)) as again:
        if link != "socket":
            again.clear()
        assert trace(model, again).all()
    assert sim.state()["fault"] is None
