"""The link, the control port and the injected faults."""

import socket
import struct
import subprocess
import sys
from contextlib import closing

import pytest
import pyvisa

from trdlab.errors import InputError, Unavailable
from trdlab_agents.simulator.control import Control
from trdlab_agents.simulator.hp8510 import HP8510
from trdlab_agents.simulator.server import Simulator

from .client import IDEAL, Client

VICTIM = """
import sys, pyvisa
vna = pyvisa.ResourceManager("@py").open_resource(sys.argv[1])
vna.timeout = None
vna.write_raw(b"INPURAW1;")
print(flush=True)
vna.read()
"""


def test_the_control_port_works_the_bench(station):
    sim, vna = station()
    control = Control(sim.control_port)
    control.insert("device", serial="A7", reversed=True)
    control.drift(0.01)
    control.front_panel(start=30e9, points=51)
    control.fault("zeros", after=2)
    expected = {"part": "device", "serial": "A7", "start": 30e9, "stop": 40e9, "points": 51, "fault": "zeros"}
    assert control.state() == sim.state() == sim.state() | expected
    assert control.screen() == sim.screen()
    assert vna.ask("OUTPSTAT;") == "128,002"


def test_mistakes_name_the_fix(station):
    sim, _ = station()
    with pytest.raises(InputError, match="Choose from thru"):
        Control(sim.control_port).insert("nonesuch")
    with pytest.raises(InputError, match="do not suit"):
        Control(sim.control_port).fault("zeros", after="two")
    for wrong in ({"model": "hp8409"}, {"link": "usb"}, {"quirks": ["odd"]}):
        with pytest.raises(InputError, match="Choose from"):
            Simulator(**wrong)
    for taken in ({"port": sim.port}, {"control_port": sim.control_port}):
        with pytest.raises(InputError, match="choose another port"):
            Simulator(**taken)


def test_it_restarts_on_the_same_ports():
    with Simulator() as first, closing(Client(first.resource)):
        control = Control(first.control_port)
        control.insert("match")
    with pytest.raises(Unavailable):
        control.state()
    with Simulator(port=first.port, control_port=first.control_port):
        assert control.state()["part"] == "thru"


def test_it_survives_a_killed_client(station):
    sim, vna = station()
    with subprocess.Popen([sys.executable, "-c", VICTIM, sim.resource], stdout=subprocess.PIPE) as victim:
        victim.stdout.readline()
        victim.kill()
    vna.clear()
    assert "8510C" in vna.ask("OUTPIDEN;")


def test_a_dead_clients_read_takes_nothing_from_the_next(station):
    sim, vna = station()
    with socket.create_connection(("127.0.0.1", sim.port)) as sock:

        def call(procedure, arguments):
            record = struct.pack(">10I", 1, 0, 2, 0x0607AF, 1, procedure, 0, 0, 0, 0) + arguments
            sock.sendall(struct.pack(">I", 1 << 31 | len(record)) + record)

        call(10, struct.pack(">4I", 0, 0, 0, 8) + b"gpib0,16")
        link = struct.unpack(">11I", sock.recv(44, socket.MSG_WAITALL))[8]
        call(12, struct.pack(">6I", link, 1000, 2**32 - 1, 0, 0, 0))
    for _ in range(3):
        assert "8510C" in vna.ask("OUTPIDEN;")


def test_go_to_local_lasts_until_the_next_write(station):
    sim, vna = station()
    session = vna.visa.visalib.sessions[vna.visa.session]  # PyVISA itself offers no way to send it
    session.interface.device_local(session.link, 0, 0, 5000)
    assert sim.state()["local"]
    vna.write("CONT;")
    assert not sim.state()["local"]


@pytest.mark.parametrize("kind", ["timeout", "syntax", "short-block", "zeros"])
def test_a_fault_fires_once_after_its_count(station, kind):
    sim, vna = station()
    sim.fault(kind, after=1)
    assert vna.array("SING;OUTPRAW1;").all()
    vna.write("SING;OUTPRAW1;")
    assert sim.state()["fault"] is None
    assert bool(vna.poll() & 32) == (kind == "syntax")
    if kind == "zeros":
        assert vna.visa.read_raw() == b"#A\x0c\x90" + bytes(3216)
    elif kind == "short-block":
        data = vna.visa.read_raw()
        assert data.startswith(b"#A\x0c\x90") and len(data) < 3220
    else:
        vna.is_silent()
        vna.clear()
    assert vna.array("SING;OUTPRAW1;").all()


@pytest.mark.parametrize("kind", ["disconnect", "power-cycle"])
def test_a_dropped_client_can_come_back(station, kind):
    sim, vna = station()
    vna.upload(IDEAL)
    sim.fault(kind)
    with pytest.raises((OSError, pyvisa.VisaIOError)):
        vna.array("SING;OUTPRAW1;")
    with closing(Client(sim.resource)) as again:
        assert again.ask("OUTPSTAT;") == ("128,004" if kind == "power-cycle" else "016,000")
    assert sim.state()["correction"] == (kind == "disconnect")
    assert sim.state()["cal_sets"] == [1]


def test_every_quirk_at_once_still_makes_an_analyzer(station):
    # This client asks SWEM?, and does not pace its arrays.
    sim, vna = station(quirks=HP8510.QUIRKS.keys() - {"no-sweep-mode-query", "unpaced-arrays-lost"})
    assert (vna.error(), vna.error()) == ("SYSTEM INITIALIZATION COMPLETE", None)
    assert vna.ask("SWEM?") == '"STEP"'
    assert float(vna.ask("POIN200;POIN100;OUTPACTI;")) == 201
    assert (vna.array("S11;SING;OUTPRAW1;") == vna.array("S21;OUTPRAW1;")).all()
    vna.write("OUTPRAW2;")
    vna.is_silent()
    vna.upload(IDEAL)
    assert not sim.state()["correction"]
    assert len(vna.array("CORRON;CALS1;POIN51;OUTPCALC03;")) == 51
    assert vna.ask("CORROFF;CALS?") == "1"
    vna.write("DELC;CALS2;")
    assert vna.error() == "NO CALIBRATION FOUND"
    vna.write("*CLS")
    vna.write("OUTPIDEN;")
    vna.is_silent()
