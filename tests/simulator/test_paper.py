"""The bytes that the program of NASA TP-2875 sends. HP BASIC ends each line with CR LF."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trdlab_agents.simulator.bench import chip

from .client import IDEAL, ORDER, F, shown

HEADER = b"\x23\x41\x0c\x90"


@pytest.mark.parametrize("model", ["hp8510b", "hp8510c"])
def test_the_papers_program_runs(station, model):
    sim, vna = station(model)

    def lines(*texts):
        for text in texts:
            vna.send(text + b"\r\n")

    def array(values):
        vna.send(HEADER + (np.zeros(201) + values).astype(">c16").tobytes())

    lines(b"PRES;")
    lines(b"CORROFF;", b"POIN201;", b"SINC;CHAN1;", b"STAR 26.5 GHZ;", b"STOP 40 GHZ;", b"ENTO;")
    sim.insert("device")
    for name, (row, column) in ORDER.items():
        lines(name.encode() + b";SING;", b"FORM3;OUTPRAW1;")
        assert vna.visa.read_bytes(4) == HEADER
        assert_allclose(np.frombuffer(vna.visa.read_bytes(3216), ">c16"), sim.bench.raw(F)[:, row, column])
        lines(b"CONT;")

    lines(b"DISPDATA", b"DELC;CALS1;", b"CORROFF;CAL1;CALIFUL2;FORM3;INPUCALC01;")
    array(0)
    for n in range(2, 13):
        lines(b"INPUCALC%02d;" % n)
        array(IDEAL[n - 1])
    lines(b"SAVC;CALS1;CONT;CORRON;CALS1;", b"DISPDATA;", b"MENUPRIO;")
    assert sim.state()["correction"]

    lines(b"CORRON;CALS1;")
    for n, (row, column) in enumerate(ORDER.values(), 1):
        lines(b"HOLD;FORM3;INPURAW%d;" % n)
        array(chip(F)[:, row, column])
    assert_allclose(shown(sim), chip(F))
    assert vna.error() is None
