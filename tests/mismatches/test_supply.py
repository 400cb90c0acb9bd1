"""Where the first supply driver and link disagreed with the makers' manuals."""

import contextlib
import socket
import threading

import pytest

from tests.drivers.bias import VOLTS, biased_bench, harm, never_cancelled
from trdlab.errors import InputError, InstrumentError, OverCurrent
from trdlab_agents import config
from trdlab_agents.instrument import link, prologix
from trdlab_agents.instrument.drivers import make_driver
from trdlab_agents.instrument.link import Link


@pytest.mark.parametrize("model", ["e3631a", "e3646a", "keithley2230"])
def test_mismatch_1_the_gates_switch_does_not_put_a_leftover_on_the_drain(model):
    with biased_bench(model) as (sim, bias):
        with bias.applied({"gate": -0.5}, never_cancelled):
            assert bias.read({"gate": -0.5})[0].volts == pytest.approx(-0.5, abs=0.03)
        assert max(entry["drain"] for entry in sim.bias_log()) == 0


def test_mismatch_6_a_dp800_answers_in_words_and_both_rails_go_off():
    with biased_bench("dp831") as (sim, bias):
        sim.supply_on(1)
        sim.supply_on(2)
        bias.make_safe()
        assert [(entry["event"], entry["channel"]) for entry in sim.supply_log()[2:]] == [("off", 2), ("off", 1)]


def test_mismatch_7_reversed_leads_are_sent_the_size_and_record_the_sign():
    with biased_bench("e36312a") as (sim, bias), bias.applied(VOLTS, never_cancelled):
        assert sim.rails["gate"].invert
        assert sim.bias_log()[-1]["gate"] == pytest.approx(-0.5, abs=0.03)
        assert bias.read(VOLTS)[0].volts == pytest.approx(-0.5, abs=0.03)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"gate": {"channel": 1}}, "gives 0 to 6.18 V.*invert = true.*polarity.*before a part goes in"),
        ({"gate": {"invert": True}}, "negative already.*polarity.*before a part goes in"),
        ({"gate": {"channel": 2, "invert": True}, "drain": {"channel": 3}}, "shares its return with the drain"),
        ({"gate": {"channel": 4}}, "channel 4, and its supply has 3"),
    ],
)
def test_mismatch_7_a_rail_that_its_channel_cannot_give_is_refused_and_still_switched_off(changes, reason):
    with biased_bench("e3631a", **changes) as (sim, bias):
        sim.supply_on(2)
        bias.make_safe()
        assert sim.supply_log()[-1]["on"] == []
        switchings = sim.supply_log()
        with pytest.raises(InputError, match=reason) as refusal, bias.applied(VOLTS, never_cancelled):
            pytest.fail("the bias came up")
        assert bias.fault == str(refusal.value)
        assert not {finding.name: finding.ok for finding in bias.inspect()}["rail gate"]
        assert sim.supply_log() == switchings


def test_mismatch_8_a_supply_shares_the_analyzers_adapter_and_outlives_its_reconnection(tmp_path):
    with biased_bench("e3631a", link="shared") as (sim, bias):
        analyzer = make_driver(config.Station("a", resource=sim.resource, adapter=sim.adapter), tmp_path)
        with contextlib.closing(analyzer):
            analyzer.open()
            sent = []
            with bias.applied(VOLTS, never_cancelled):
                bias.links[0].transcript = lambda direction, data: sent.append(data)
                analyzer.close()
                analyzer.open()
                analyzer.link.write("OUTPIDEN;")
                assert bias.read(VOLTS)[1].volts == pytest.approx(5, abs=0.03)
            assert b"*IDN?" not in sent  # so the supply never had to connect again
            assert harm(sim.bias_log(), VOLTS) == set()
            # The bias went off with the analyzer's reply pending, and that reply is still there.
            assert "8510" in analyzer.link.reply("OUTPIDEN;")


def test_mismatch_8_the_adapter_is_free_as_soon_as_a_silent_analyzer_is_given_up(monkeypatch):
    """An adapter that listened on for its longest window would outlast every reply's time limit here."""
    monkeypatch.setattr(link, "TIMEOUT", 1.0)
    with biased_bench("e3631a", link="shared") as (sim, bias):
        with contextlib.closing(Link(sim.resource, adapter=sim.adapter)) as analyzer:
            analyzer.open()
            with bias.applied(VOLTS, never_cancelled):
                with pytest.raises(InstrumentError, match="timeout"):
                    analyzer.reply("nothing", 0.1)
                bias.read(VOLTS)
        assert harm(sim.bias_log(), VOLTS) == set()


def test_mismatch_10_a_stations_timeout_outlasts_the_adapters_longest_wait(monkeypatch, tmp_path):
    monkeypatch.setattr(link, "TIMEOUT", 0.05)
    monkeypatch.setattr(prologix, "LONGEST_WINDOW", 0.05)

    def adapter_with_a_slow_instrument(server):
        connection, _ = server.accept()
        windows = 0
        with connection, connection.makefile("rb") as lines:
            for line in lines:
                windows += line == b"++read eoi\n"
                if windows == 3:
                    connection.sendall(b"saved\n")
                    windows = 0

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=adapter_with_a_slow_instrument, args=(server,), daemon=True).start()
        adapter = f"PRLGX-TCPIP0::127.0.0.1::{server.getsockname()[1]}::INTFC"
        station = config.Station("a", resource="GPIB0::16::INSTR", adapter=adapter, timeout=30.0)
        with contextlib.closing(make_driver(station, tmp_path).link) as patient:
            patient.open()
            assert patient.query("CALS?;") == "saved"
    with pytest.raises(ValueError, match="timeout must be above 0"):
        config.Station("a", timeout=0.0)


def test_mismatch_11_a_meters_error_does_not_trip_a_healthy_gate():
    with biased_bench("e3646a") as (_, bias), bias.applied(VOLTS, never_cancelled):
        assert abs(bias.read(VOLTS)[0].amps) >= 0.005  # it reads as much as its limit
        assert "limit of 5 mA is within its supply's error" in bias.warnings[0]


@pytest.mark.parametrize("model", ["e3631a", "keithley2230", "unknown"])
def test_mismatch_11_a_short_that_reads_low_is_an_over_current(model):
    with biased_bench(model, ["meter-low", "limit-low"]) as (sim, bias):
        sim.short(1.0)
        with pytest.raises(OverCurrent, match="drain"), bias.applied(VOLTS, never_cancelled):
            pytest.fail("the bias came up")
        assert harm(sim.bias_log(), VOLTS) == set()


def test_mismatch_11_a_rail_is_given_its_real_time_to_rise_and_to_fall():
    with biased_bench("e3631a", fast=False) as (sim, bias):
        with bias.applied(VOLTS, never_cancelled):
            assert sim.bias_log()[-1]["drain"] == pytest.approx(5, abs=0.15)
        assert harm(sim.bias_log(), VOLTS) == set()
