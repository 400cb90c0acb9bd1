"""A station's bias through a supply driver from another package, judged by what a loopback server was sent."""

import contextlib
import socket
import socketserver
import threading

import pytest

from tests.drivers.bias import RAILS, VOLTS, never_cancelled
from tests.plugins.install import installed
from trdlab import errors
from trdlab_agents import config
from trdlab_agents.instrument import link
from trdlab_agents.instrument.bias import Bias
from trdlab_agents.instrument.supplies import connection
from trdlab_schemas.records import RailReading

TOY_PREPARE = ["set 1 0", "limit 1 0.005", "set 2 0", "limit 2 0.15"]
TOY_UP = ["up 1", "set 1 -0.5", "up 2", "set 2 5"]
TOY_OFF = ["down 2", "down 1"]
TOY_DOWN = ["set 2 0", "down 2", "set 1 0", "down 1"]
SCPI_OFF = ["2 OUTP OFF", "1 OUTP OFF"]


class RecordingSupply(socketserver.ThreadingTCPServer):
    """Three channels that take the toy's words, and plain SCPI too.

    `replies` overrides the answer to a line: with text, None for silence, or a function that gives either.
    `commands` has every line but queries and selections, with the selected channel before a SCPI one.
    """

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), LineHandler)
        self.replies = {"*IDN?": "TOYCO,PS2,7,1.0"}
        self.commands = []
        self.on = set()
        self.volts = dict.fromkeys("123", "0")
        self.selected = "1"
        self.errors = []
        self.latest_connection = None

    def drop_connection(self):
        self.latest_connection.shutdown(socket.SHUT_RDWR)

    def take(self, line):
        if line in self.replies:
            reply = self.replies[line]
            return reply() if callable(reply) else reply
        if "?" in line:
            return self.answer(*line.split())
        match line.split():
            case ["INST:NSEL", channel] if channel in self.volts:
                self.selected = channel
            case ["INST:NSEL", _] | ["OUTP:TRAC", _]:
                self.errors.append('-100,"Command error"')
            case [word, value] if word.isupper():
                self.commands.append(f"{self.selected} {line}")
                toy_words = {"VOLT": "set", "CURR": "limit", "OUTP": "up" if value == "ON" else "down"}
                self.obey(toy_words[word], self.selected, value)
            case words:
                self.commands.append(line)
                self.obey(*words)
        return None

    def obey(self, word, channel, value=""):
        if word == "set":
            self.volts[channel] = value
        if word == "up":
            self.on.add(channel)
        if word == "down":
            self.on.discard(channel)

    def answer(self, word, channel=None):
        channel = channel or self.selected
        is_on = channel in self.on
        match word:
            case "state?":
                return "live" if is_on else "dead"
            case "OUTP?":
                return int(is_on)
            case "volts?" | "MEAS:VOLT?":
                return self.volts[channel] if is_on else "0"
            case "amps?" | "MEAS:CURR?":
                return "0.06" if channel == "2" else "0"
            case "mode?":
                return "voltage"
        return self.errors.pop() if self.errors else '+0,"No error"'


class LineHandler(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.latest_connection = self.connection
        with contextlib.suppress(OSError):
            for data in self.rfile:
                reply = self.server.take(data.decode().strip())
                if reply is not None:
                    self.wfile.write(f"{reply}\n".encode())


@pytest.fixture(scope="module", autouse=True)
def toy_package(tmp_path_factory):
    """The broken entry is tried first, so every test also shows that it does no harm."""
    drivers = {"broken": "toy_supply:NoSuchClass", "toy": "toy_supply:ToySupply"}
    with installed(tmp_path_factory.mktemp("site"), "toy_supply", {"trdlab.supplies": drivers}):
        yield


@pytest.fixture
def supply():
    with RecordingSupply() as server:
        server.resource = f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def bias(supply):
    bias = Bias(config.Supply(supply.resource, RAILS), "@py")
    yield bias
    bias.disconnect()


def test_an_outside_dialect_is_chosen_by_identity_and_gets_the_stations_order(supply, bias):
    with bias.applied(VOLTS, never_cancelled):
        assert bias.read(VOLTS) == (RailReading("gate", -0.5, 0.0), RailReading("drain", 5.0, 0.06))
    assert supply.commands == [*TOY_OFF, *TOY_PREPARE, *TOY_UP, *TOY_DOWN]


@pytest.mark.parametrize(
    ("replies", "error"),
    [
        ({"mode? 1": "current"}, errors.OverCurrent),
        ({"volts? 1": "0"}, errors.InstrumentError),
        ({"amps? 1": "nan"}, errors.InstrumentError),
        ({"amps? 1": "nonsense"}, ValueError),
    ],
)
def test_the_drain_stays_off_behind_a_bad_gate(supply, bias, replies, error):
    supply.replies |= replies
    with pytest.raises(error) as raised, bias.applied(VOLTS, never_cancelled):
        pytest.fail("the bias came up")
    assert raised.type is error
    assert supply.commands[-5:] == ["up 1", "set 1 -0.5", "down 2", "set 1 0", "down 1"]


def test_a_capacitor_that_charges_at_the_limit_is_no_over_current(supply, bias):
    charge = [0.1 * step for step in range(50)]  # which takes longer than a rail may stall

    def drain_volts():
        if "2" in supply.on and charge:
            return charge.pop(0)
        return supply.answer("volts?", "2")

    supply.replies |= {"volts? 2": drain_volts, "mode? 2": lambda: "current" if charge else "voltage"}
    with bias.applied(VOLTS, never_cancelled):
        assert not charge
        assert bias.read(VOLTS)[1].volts == 5


def test_the_gate_stays_on_while_the_drain_will_not_go_off_and_another_drain_does_not(supply):
    rails = [*RAILS, config.Rail("final", 3, 0.0, 6.0, 0.15)]
    supply.on = {"1", "2", "3"}
    supply.replies |= {"state? 3": "live", "volts? 3": "5"}
    bias = Bias(config.Supply(supply.resource, rails), "@py")
    with pytest.raises(errors.InstrumentError, match=r"may still be ON.*final did not switch off.*gate was left"):
        bias.make_safe()
    bias.disconnect()
    assert supply.commands == ["set 3 0", "down 3", "set 2 0", "down 2"]
    assert not bias.safe


def test_the_gate_goes_off_behind_a_drain_that_is_dead_though_its_switch_sticks(supply, bias):
    supply.on = {"1"}
    supply.replies |= {"state? 2": "live"}
    with pytest.raises(errors.InstrumentError, match=r"may still be ON.*drain did not switch off.*A gate goes last"):
        bias.make_safe()
    assert supply.commands == TOY_DOWN


def test_an_unrecognised_supply_gets_generic_scpi(supply, bias):
    supply.replies["*IDN?"] = "OTHER,PS9,1,1.0"
    with bias.applied({"gate": -0.5}, never_cancelled):
        pass
    assert supply.commands == [
        *SCPI_OFF,
        *("1 VOLT 0", "1 CURR 0.005", "2 VOLT 0", "2 CURR 0.15", "3 VOLT 0"),
        *("1 OUTP ON", "1 VOLT -0.5", "1 VOLT 0"),
        *SCPI_OFF,
    ]


def test_a_channel_that_has_its_own_switch_and_another_use_is_left_alone(supply, bias):
    supply.replies["*IDN?"] = "OTHER,PS9,1,1.0"
    supply.on = {"3"}
    with bias.applied(VOLTS, never_cancelled):
        pass
    assert "2 VOLT 5" in supply.commands
    assert not [command for command in supply.commands if command.startswith("3")]


def test_a_supply_that_does_not_say_what_it_is_is_still_switched_off(supply, bias, monkeypatch):
    monkeypatch.setattr(connection, "IDENTITY_TIMEOUT", 0.1)
    supply.replies["*IDN?"] = None
    bias.make_safe()
    assert supply.commands == SCPI_OFF
    assert bias.safe


def late(reply):
    """A reply that comes after any time limit of these tests."""

    def wait_and_reply():
        threading.Event().wait(0.7)
        return reply

    return wait_and_reply


def test_a_late_identity_is_not_taken_for_the_next_reply(supply, bias, monkeypatch):
    monkeypatch.setattr(connection, "IDENTITY_TIMEOUT", 0.1)
    supply.replies["*IDN?"] = late("SLOW,PS1,1,1.0")
    bias.make_safe()
    assert supply.commands == SCPI_OFF


def test_a_late_reading_is_not_taken_for_a_rail_that_is_off(supply, bias, monkeypatch):
    monkeypatch.setattr(link, "TIMEOUT", 0.5)
    with bias.applied(VOLTS, never_cancelled):
        supply.replies["amps? 2"] = late("dead")
        with pytest.raises(errors.InstrumentError, match="timeout"):
            bias.read(VOLTS)
    assert supply.commands[-4:] == TOY_DOWN


def test_after_a_dropped_connection_a_silent_supply_keeps_its_dialect(supply, bias, monkeypatch):
    with bias.applied(VOLTS, never_cancelled):
        monkeypatch.setattr(connection, "IDENTITY_TIMEOUT", 0.1)
        supply.replies["*IDN?"] = None
        supply.drop_connection()
    assert supply.commands[-5:] == ["set 2 5", *TOY_DOWN]


def test_a_supply_that_was_exchanged_gets_its_own_dialect(supply, bias):
    with bias.applied(VOLTS, never_cancelled):
        supply.replies["*IDN?"] = "OTHER,PS9,1,1.0"
        supply.drop_connection()
    assert supply.commands[-4:] == ["2 VOLT 0", "1 VOLT 0", *SCPI_OFF]
