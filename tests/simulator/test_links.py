"""The raw socket and the Prologix adapter, through real PyVISA."""

import socket
from contextlib import closing

import numpy as np
import pytest
import pyvisa
from numpy.testing import assert_allclose, assert_array_equal

from .client import Client, F, block

# Every byte that the adapter treats specially, and a last byte of CR.
AWKWARD = np.frombuffer(b"\x3f\x1b\x0a\x0d++\x1b\x0d" * 402, ">c16")


@pytest.mark.parametrize("link", ["socket", "prologix"])
def test_blocks_cross_both_ways(station, link):
    sim, vna = station(link=link)
    assert bool(sim.adapter) == (link == "prologix")
    assert_allclose(vna.counted("S21;SING;OUTPRAW1;"), sim.bench.raw(F)[:, 1, 0])
    vna.send(b"INPURAW1;" + block(AWKWARD) + b"\r\n")
    assert_array_equal(vna.counted("OUTPRAW1;"), AWKWARD)
    assert vna.error() is None


def test_a_socket_has_no_end_of_message_and_no_poll(station):
    _, vna = station(link="socket")
    vna.send(b"OUTPIDEN")
    vna.is_silent()
    assert "8510C" in vna.ask(";")
    with pytest.raises(pyvisa.VisaIOError):
        vna.poll()


def test_only_a_new_connection_clears_a_socket(station):
    sim, vna = station(link="socket")
    vna.write("*IDN?")
    vna.clear()
    vna.write("OUTPIDEN;")
    vna.is_silent()
    with closing(Client(sim.resource)) as again:
        assert again.error() == "SYNTAX ERROR"
        with pytest.raises((OSError, pyvisa.VisaIOError)):
            vna.ask("OUTPIDEN;")


def test_a_clients_last_words_are_heard(station):
    sim, _ = station(link="socket")
    for points in (51, 101, 401) * 5:
        with socket.create_connection(("127.0.0.1", sim.port)) as sock:
            sock.sendall(b"POIN%d;" % points)
        with closing(Client(sim.resource)) as vna:
            assert float(vna.ask("POIN;OUTPACTI;")) == points


def test_a_reply_that_misses_the_adapters_window_needs_another_read_command(station):
    _, vna = station(link="prologix", sweep_time=3600)
    vna.write("SING;OUTPIDEN;")
    vna.is_silent()
    assert not vna.poll() & 16
    vna.clear()
    vna.write("OUTPIDEN;")
    vna.adapter.write("++addr 3")
    vna.is_silent()  # this uses up the one read command that PyVISA sends for each write
    vna.adapter.visalib.sessions[vna.adapter.session].write_oob(b"++addr 16\n")
    vna.is_silent()
    assert "8510C" in vna.adapter.query("++addr 16")


def test_a_longer_window_outlasts_a_sweep(station):
    _, vna = station(link="prologix", sweep_time=0.1)
    vna.adapter.write("++read_tmo_ms 3000")
    vna.adapter.write("++read_tmo_ms 3001")
    assert vna.ask("SING;OUTPSTAT;") == "016,000"
    assert int(vna.adapter.query("++read_tmo_ms")) == 3000


def test_a_poll_with_a_query_outstanding_spoils_the_next(station):
    _, vna = station(link="prologix")
    vna.write("SING;OUTPIDEN;")
    assert vna.poll() == 16
    with pytest.raises(ValueError, match="HP8510"):
        vna.poll()


def test_the_adapter_forwards_nothing_before_a_line_end(station):
    sim, vna = station(link="prologix")
    vna.send(b"POIN51;")
    assert sim.state()["points"] == 201
    assert float(vna.ask("OUTPACTI;")) == 51


def test_a_bare_line_feed_costs_a_block_its_final_carriage_return(station):
    _, vna = station(link="prologix")
    vna.send(b"INPURAW1;" + block(AWKWARD) + b"\n")
    assert vna.error() == "BLOCK INPUT ERROR"


def test_the_adapter_clears_and_goes_to_local(station):
    sim, vna = station(link="prologix")
    vna.write("*IDN?")
    assert vna.poll() & 32
    vna.clear()
    assert vna.error() == "SYNTAX ERROR"
    vna.adapter.write("++loc")
    vna.poll()
    assert sim.state()["local"]
    vna.write("++loc")  # escaped on its way, so the analyzer gets it
    assert vna.poll() & 32
