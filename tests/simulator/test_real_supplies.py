"""The makers' supplies, driven with the commands of their manuals and judged by the record of true voltages."""

import subprocess
import sys
from contextlib import ExitStack, closing

import numpy as np
import pytest
from click.testing import CliRunner

from trdlab.errors import InputError
from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.control import Control
from trdlab_agents.simulator.server import MODELS, Simulator
from trdlab_agents.simulator.supply import SUPPLY_MODELS, Wire, drain_current, gain
from trdlab_agents.simulator.supply.circuit import Circuit, Leads
from trdlab_agents.simulator.supply.outputs import Output, Rating
from trdlab_cli.commands.sim import sim

from .bias import settled, supplied, wait_until
from .client import Client

SELECTED = "INST:NSEL {n}|VOLT {v}|CURR 0.2|OUTP ON"
SUMMARY = "STAT:QUES:INST:ISUM2:COND?"
# For each model: the commands that bring one rail up, the drain's status query, and its answer before and in a short.
DIALECTS = {
    "generic": (SELECTED, "OUTP?", "1", "1"),
    "e3631a": (SELECTED, SUMMARY, "+2", "+1"),
    "e3640a": ("VOLT {v}|CURR 0.2|OUTP ON", "STAT:QUES:COND?", "+2", "+1"),
    "e3646a": (SELECTED, SUMMARY, "+2", "+1"),
    "e36312a": ("VOLT {v},(@{n})|CURR 0.2,(@{n})|OUTP 1,(@{n})", SUMMARY, "+2", "+1"),
    "dp832": ("APPL CH{n},{v},0.2|OUTP CH{n},ON", "OUTP:MODE? CH2", "CV", "CC"),
    "dp831": ("SOUR{n}:VOLT {v}|SOUR{n}:CURR 0.2|OUTP CH{n},ON", SUMMARY, "+2", "+1"),
    "keithley2230": ("INST:SEL CH{n}|VOLT {v}|CURR 0.2|CHAN:OUTP 1", "STAT:OPER:INST:ISUM2:COND?", "1", "2"),
    "hmp4040": ("INST OUT{n}|APPL {v},0.2|OUTP:SEL 1|OUTP:GEN 1", SUMMARY, "+2", "+1"),
    "nge103b": (SELECTED, SUMMARY, "+2", "+1"),
    "spd3303x": ("CH{n}:VOLT {v}|CH{n}:CURR 0.2|OUTP CH{n},ON", "SYST:STAT?", "0x0034", "0x0036"),
    "spd3303x-e": ("INST CH{n}|VOLT {v}|CURR 0.2|OUTP CH{n},ON", "SYST:STAT?", "0x0034", "0x0036"),
    "keithley2400": ("SOUR:VOLT:LEV {v}|SENS:CURR:PROT 0.2|OUTP ON", "SENS:CURR:PROT:TRIP?", "0", "1"),
    "b2902a": ("SOUR{n}:VOLT {v}|SENS{n}:CURR:PROT 0.2|OUTP{n} 1", "SENS2:CURR:PROT:TRIP?", "0", "1"),
    "n7900": ("VOLT {v}|CURR:LIM 0.2|OUTP ON", "STAT:QUES:COND?", "+0", "+128"),
    "unknown": (SELECTED, "OUTP?", "1", "1"),
}


class Bias:
    """A simulator, and a bare client for each rail's supply."""

    def __init__(self, stack, sim, model):
        self.sim = sim
        self.model = model
        resources = {rail.resource for rail in sim.rails.values()}
        clients = {resource: stack.enter_context(closing(Client(resource))) for resource in resources}
        self.clients = {name: clients[rail.resource] for name, rail in sim.rails.items()}
        self.ask = self.clients["drain"].ask

    def send(self, commands, rail="drain"):
        """Send each command on its own line, and return the number of the first error."""
        for command in commands.split("|"):
            self.clients[rail].write(command)
        return int(self.clients[rail].ask("SYST:ERR?").replace(",", " ").split()[0])

    def bring_up(self):
        for name, volts in {"gate": -0.8, "drain": 5}.items():
            rail = self.sim.rails[name]
            commands = DIALECTS[self.model][0].format(n=rail.channel, v=-volts if rail.invert else volts)
            assert self.send(commands, name) == 0
        return settled(self.sim)


@pytest.fixture
def bias():
    with ExitStack() as stack:
        yield lambda model, *quirks, **options: Bias(
            stack, stack.enter_context(supplied(model, *quirks, **options)), model
        )


@pytest.mark.parametrize("model", SUPPLY_MODELS)
def test_each_model_biases_the_chip_and_tells_of_a_short(bias, model):
    supply = bias(model)
    _, query, healthy, shorted = DIALECTS[model]
    assert settled(supply.sim) == (0, 0)
    assert supply.bring_up() == (-0.8, 5)
    assert supply.sim.bench.gain() == pytest.approx(gain(-0.8, 5))
    assert supply.ask(query) == healthy
    supply.sim.short(2)
    assert supply.ask(query) == shorted
    assert 0.5 <= settled(supply.sim)[1] < 0.54  # 0.2 A into 2.5 ohm, and no limit errs by 16 mA


@pytest.mark.parametrize(
    ("model", "quirks", "commands", "volts"),
    [
        ("e3631a", [], "APPL N25V,-0.5,0.005|OUTP ON", (-0.5, 9)),
        ("e3646a", [], "INST:NSEL 1|VOLT 0.5|OUTP ON", (-0.5, 9)),
        ("unknown", [], "INST:NSEL 1|VOLT 0.5|OUTP ON", (-0.5, 9)),
        ("keithley2230", [], "INST:NSEL 1|VOLT 0.5|OUTP ON", (-0.5, 9)),
        ("keithley2230", [], "INST:NSEL 1|VOLT 0.5|CHAN:OUTP ON", (-0.5, 0)),
        ("keithley2230", ["disabled"], "OUTP ON|INST:NSEL 1|OUTP:ENAB 1|OUTP ON", (-3, 0)),
        ("keithley2230", ["needs-remote"], "SYST:REM|OUTP ON", (-3, 9)),
        ("hmp4040", [], "INST:NSEL 1|VOLT 0.5|OUTP ON", (-0.5, 9)),
        ("hmp4040", ["own-switch"], "INST:NSEL 1|VOLT 0.5|OUTP ON", (-0.5, 0)),
        ("e36312a", [], "OUTP 1,(@3)", (-3, 0)),
        ("e36312a", ["coupled"], "OUTP 1,(@3)", (-3, 9)),
        ("e36312a", ["coupled"], "OUTP:COUP:CHAN NONE|OUTP 1,(@3)", (-3, 0)),
        ("e3631a", ["tracking-on"], "APPL N25V,-0.5|APPL P25V,5|OUTP ON", (-5, 5)),
        ("e3631a", ["tracking-on"], "OUTP:TRAC OFF|APPL N25V,-0.5|APPL P25V,5|OUTP ON", (-0.5, 5)),
        ("dp832", ["tracking-on"], "APPL CH2,5|OUTP CH1,ON", (-5, 0)),
        ("spd3303x", ["tracking-on"], "OUTP:TRACK 0|CH2:VOLT 5|OUTP CH1,ON", (-3, 0)),
        ("spd3303x-e", [], "CH1:VOLT 0.504|OUTP CH1,ON", (-0.5, 0)),
        ("e3631a", ["reverse-when-off"], "OUTP OFF", (0.6, -0.6)),
        ("b2902a", [], "INIT (@2)", (0, 9)),
        ("b2902a", [], "OUTP2:ON:AUTO 0|INIT (@2)", (0, 0)),
        ("b2902a", [], "SOUR2:CURR 0.001|OUTP2 1", (0, 9)),
        ("n7900", [], "CURR 0.001|OUTP 1", (0, 9)),
        ("b2902a", ["current-source"], "SOUR1:VOLT -0.5|OUTP1 1", (pytest.approx(0.9, abs=1e-3), 0)),
    ],
)
def test_what_was_left_set_reaches_the_chip(bias, model, quirks, commands, volts):
    supply = bias(model, *quirks)
    assert supply.send(commands) == 0
    assert settled(supply.sim) == volts


@pytest.mark.parametrize(
    ("model", "quirks", "commands", "error"),
    [
        ("e3631a", [], "INST:NSEL 1|VOLT -0.5", -222),
        ("e3631a", [], "INST:NSEL 3|VOLT 0.5", -222),
        ("e3631a", [], "OUTP 1,(@1)", -108),
        ("e3631a", [], "SYST:REM", -113),
        ("e3640a", [], "INST:NSEL 1", -113),
        ("e3640a", ["low-range"], "VOLT 9", -222),
        ("e3640a", ["low-range"], "VOLT:RANG P20V|VOLT 9", 0),
        ("e3640a", ["no-status"], "STAT:QUES:COND?", -113),
        ("e36312a", [], "VOLT 1,(@4)", -222),
        ("dp832", [], "INST:NSEL 1;:VOLT 1", 0),
        ("dp832", ["no-chains"], "INST:NSEL 1;:VOLT 1", -102),
        ("dp832", [], "OUTP:TRAC OFF", -224),
        ("keithley2230", ["needs-remote"], "VOLT 1", -221),
        ("spd3303x", [], "*CLS", -113),
        ("spd3303x", [], "OUTP?", -113),
        ("spd3303x", [], "INST:NSEL 1", -113),
        ("spd3303x", [], "CH1:VOLT 1;:CH2:VOLT 1", -102),
        ("spd3303x", ["takes-chains"], "CH1:VOLT 1;:CH2:VOLT 1", 0),
        ("keithley2400", [], "READ?", -221),
        ("keithley2400", ["measure-stays-off"], "MEAS?", -221),
        ("keithley2400", ["fixed-range"], "SOUR:VOLT 5", -222),
        ("keithley2400", ["fixed-range"], "SOUR:VOLT:RANG:AUTO 1|SOUR:VOLT 5", 0),
    ],
)
def test_each_model_refuses_what_it_lacks(bias, model, quirks, commands, error):
    assert bias(model, *quirks).send(commands) == error


@pytest.mark.parametrize(("quirks", "sign"), [([], 1), (["meter-low", "limit-low"], -1)])
def test_the_meters_and_the_limit_err_as_far_as_the_data_sheet_allows(bias, quirks, sign):
    supply = bias("e3631a", *quirks)
    supply.bring_up()
    amps = drain_current(-0.8, 5)
    assert float(supply.ask("MEAS:CURR? P25V")) == pytest.approx(amps + sign * (0.0015 * amps + 0.004), abs=1e-4)
    assert float(supply.ask("MEAS:VOLT? N25V")) == pytest.approx(-0.8 - sign * 0.0104, abs=1e-3)
    supply.sim.short(1)
    assert settled(supply.sim)[1] == pytest.approx(5 * (0.2 + sign * 0.0043))


def test_a_passing_current_limit_is_latched(bias):
    supply = bias("e3631a")
    supply.bring_up()
    supply.sim.short(2)
    supply.sim.short(0)
    event = "STAT:QUES:INST:ISUM2?"
    assert [supply.ask(query) for query in (SUMMARY, event, event)] == ["+2", "+1", "+0"]


@pytest.mark.parametrize(
    ("model", "query", "answer"),
    [
        ("dp832", "OUTP:OCP:QUES? CH2", "YES"),
        ("e36312a", "CURR:PROT:TRIP? (@2)", "1"),
        ("hmp4040", "FUSE:TRIP?", "1"),
        ("n7900", "STAT:QUES:COND?", "+2"),
        ("b2902a", "OUTP2?", "0"),
    ],
)
def test_a_short_trips_an_armed_output(bias, model, query, answer):
    supply = bias(model, "trip-armed")
    assert supply.bring_up() == (-0.8, 5)
    supply.sim.short(2)
    assert supply.ask(query) == answer
    assert settled(supply.sim) == (-0.8, 0)


def test_a_measurement_switches_a_2400_on_and_gives_the_set_voltage_until_it_is_measured(bias):
    supply = bias("keithley2400")
    supply.sim.short(2)
    assert len(supply.ask("MEAS?").split(",")) == 5
    assert settled(supply.sim)[1] == pytest.approx(4.5, abs=0.01)
    assert supply.send("FORM:ELEM CURR,VOLT") == 0
    readings = [[float(text) for text in supply.ask(query).split(",")] for query in ("READ?", "MEAS:VOLT?")]
    np.testing.assert_allclose(readings, [[9, 1], [4.5, 1]], rtol=0.002)


def test_reversed_leads_on_a_shared_return_short_their_output(bias):
    wiring = {"gate": Wire(3, invert=True), "drain": {"channel": 2}}
    joined = bias("dp832", wiring=wiring)
    assert joined.bring_up() == (0, 5)
    assert joined.ask("OUTP:MODE? CH3") == "CC"
    assert bias("dp832", "separate-returns", wiring=wiring).bring_up() == (-0.8, 5)


def test_the_watchdog_latches_the_output_off_when_the_bus_falls_silent(bias):
    supply = bias("n7900")
    supply.bring_up()
    assert supply.send("OUTP:PROT:WDOG:DEL 1|OUTP:PROT:WDOG ON") == 0
    wait_until(lambda: supply.sim.bias_log()[-1]["drain"] == 0)
    assert supply.send("OUTP:PROT:WDOG OFF|OUTP ON") == 0
    assert (supply.ask("OUTP?"), supply.ask("STAT:QUES:COND?")) == ("0", "+2048")
    assert supply.send("OUTP:PROT:CLE|OUTP ON") == 0
    assert settled(supply.sim) == (-0.8, 5)


def test_the_record_traces_a_rise_a_watchdog_and_a_fall_that_nobody_watched():
    now = 0.0
    circuit = Circuit(Bench(), clock=lambda: now)
    output = Output(Rating(0, 10, 1), rise=0.05, fall=0.4, volts=8, watchdog_due=2)
    circuit.leads["drain"] = Leads(output, 1, False)
    now = 1.0
    with circuit.present():
        circuit.switch(output, True)
    now = 2.1
    circuit.inserted()
    now = 5.0
    log = circuit.bias_log()
    times = [entry["time"] for entry in log]
    assert times == sorted(times)
    volts = np.interp([1, 1.025, 1.05, 2, 2.3, 2.4, 5], times, [entry["drain"] for entry in log])
    np.testing.assert_allclose(volts, [0, 4, 8, 8, 2, 0, 0], atol=1e-9)
    assert [entry["drain"] for entry in log if entry["event"] == "insert"] == [pytest.approx(6)]


def test_the_record_has_unwired_outputs_and_a_fall_that_takes_time_even_when_fast(bias):
    supply = bias("e3631a")
    control = Control(supply.sim.control_port)
    control.supply_on(1)
    assert settled(supply.sim) == (-3, 9)
    assert control.bias_log()[-1]["unwired"] == {"0:1": 3.3}
    supply.send("OUTP OFF")
    settled(supply.sim)
    log = control.bias_log()
    left = max(entry["time"] for entry in log if entry["drain"] == 9)
    arrived = min(entry["time"] for entry in log if entry["drain"] == 0 and entry["time"] > left)
    assert arrived - left == pytest.approx(0.04)


@pytest.mark.parametrize("link", ["vxi11", "prologix", "shared"])
def test_two_instruments_are_reached_over_each_link(link):
    wiring = {"gate": Wire(model="keithley2400"), "drain": Wire(2, instrument=1)}
    with supplied("e3631a", link="prologix", supply_link=link, wiring=wiring) as sim:
        assert (sim.rails["gate"].adapter == sim.adapter) == (link == "shared")
        for name, model in {"gate": "MODEL 2400", "drain": "E3631A"}.items():
            with closing(Client(sim.rails[name].resource, sim.rails[name].adapter)) as supply:
                assert supply.ask("*IDN?").split(",")[1] == model
        with closing(Client(sim.resource, sim.adapter)) as analyzer:
            assert "8510" in analyzer.ask("OUTPIDEN;")


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"supply_model": "e3632a"}, "Choose from generic, e3631a"),
        ({"supply_model": "e3631a", "supply_quirks": ["coupled"]}, "Choose from limit-low"),
        ({"supply_quirks": ["coupled"]}, "has none"),
        ({"supply_link": "usb"}, "Choose from vxi11"),
        ({"supply_link": "shared"}, "link to prologix"),
        ({"wiring": {"source": Wire()}}, "gate and its drain"),
        ({"wiring": {"gate": {"chanel": 1}}}, "Choose from channel"),
        ({"wiring": {"gate": Wire(3)}}, "Choose from 1, 2"),
        ({"wiring": {"gate": Wire(), "drain": Wire()}}, "its own channel"),
        ({"wiring": {"gate": Wire(), "drain": Wire(2, model="dp832")}}, "its own number"),
    ],
)
def test_a_supply_that_cannot_be_built_is_refused(options, advice):
    with pytest.raises(InputError, match=advice):
        Simulator(**options)


SIM = [sys.executable, "-m", "trdlab_cli", "sim"]
LAB = """[[simulator]]
port = 0
link = "prologix"
supply_model = "DP832"
supply_link = "shared"
supply_quirks = ["tracking-on"]
"""


@pytest.mark.parametrize(
    "flags",
    ["--link prologix --supply-model DP832 --supply-link shared --supply-quirk tracking-on", "--config lab.toml"],
)
def test_the_command_serves_the_supply_and_says_how_it_is_wired(flags, tmp_path):
    (tmp_path / "lab.toml").write_text(LAB)
    with subprocess.Popen([*SIM, *flags.split()], cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            ready, gate, drain = (process.stdout.readline().strip() for _ in range(3))
            adapter = ready.split(" behind ")[1].split(",")[0]
            assert gate == f"gate: simulated DP832 at GPIB0::5::INSTR behind {adapter}, channel 1, leads reversed"
            assert drain.endswith("channel 2")
            with closing(Client("GPIB0::5::INSTR", adapter)) as supply:
                assert supply.ask("OUTP:TRAC? CH1") == "ON"
        finally:
            process.terminate()


def test_the_command_lists_every_model_and_passes_the_analyzers_quirks_on():
    words = CliRunner().invoke(sim, ["--help"], terminal_width=500).output.replace(",", " ").replace(".", " ").split()
    assert {*MODELS, *SUPPLY_MODELS} <= set(words)
    refused = subprocess.run([*SIM, "--quirk", "sticky"], capture_output=True, text=True, check=False, timeout=60)
    assert refused.returncode == 2
    assert "sticky" in refused.stderr
