"""A station's bias through a supply driver from another package, judged by what a loopback server was sent."""

import contextlib
import socket
import socketserver
import threading

import pytest

from tests.plugins.install import installed
from trdlab import errors
from trdlab_agents import config
from trdlab_agents.instrument.bias import Bias
from trdlab_agents.instrument.supplies import connection
from trdlab_schemas.records import RailReading

RAILS = [config.Rail("gate", 1, -2.0, 0.0, 0.005), config.Rail("drain", 2, 0.0, 6.0, 0.15)]
VOLTS = {"drain": 5.0, "gate": -0.5}

TOY_REPLIES = {
    "*IDN?": "TOYCO,PS2,7,1.0",
    "set 1 -0.5 0.005": "ok",
    "set 2 5 0.15": "ok",
    "meters 1": "-0.5 0",
    "meters 2": "5 0.06",
    "down 1": "dead",
    "down 2": "dead",
}
TOY_OFF = ["down 2", "down 1"]
SCPI_OFF = ["INST:NSEL 2;:OUTP OFF;:OUTP?", "INST:NSEL 1;:OUTP OFF;:OUTP?"]
SCPI_OFF_REPLIES = dict.fromkeys(SCPI_OFF, "0")


class RecordingSupply(socketserver.ThreadingTCPServer):
    """Answers the lines in `replies`, and no others. `before_reply` maps a line to something to do first."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), LineHandler)
        self.replies = {}
        self.before_reply = {}
        self.received = []
        self.latest_connection = None

    def drop_connection(self):
        self.latest_connection.shutdown(socket.SHUT_RDWR)


class LineHandler(socketserver.StreamRequestHandler):
    def handle(self):
        supply = self.server
        supply.latest_connection = self.connection
        with contextlib.suppress(OSError):
            for data in self.rfile:
                line = data.decode().strip()
                supply.received.append(line)
                if line in supply.before_reply:
                    supply.before_reply[line]()
                if line in supply.replies:
                    self.wfile.write(f"{supply.replies[line]}\n".encode())


@pytest.fixture(scope="module", autouse=True)
def toy_package(tmp_path_factory):
    """The broken entry is tried first, so every test also shows that it does no harm."""
    drivers = {"broken": "toy_supply:NoSuchClass", "toy": "toy_supply:ToySupply"}
    with installed(tmp_path_factory.mktemp("site"), "toy_supply", {"trdlab.supplies": drivers}):
        yield


@pytest.fixture
def supply():
    with RecordingSupply() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def bias(supply):
    resource = f"TCPIP::127.0.0.1::{supply.server_address[1]}::SOCKET"
    with contextlib.closing(Bias(config.Supply(resource, RAILS), "@py")) as bias:
        yield bias


def never_cancelled():
    pass


def test_an_outside_dialect_is_chosen_by_identity_and_gets_the_stations_order(supply, bias):
    supply.replies = TOY_REPLIES
    with bias.applied(VOLTS, never_cancelled):
        assert bias.read(VOLTS) == (RailReading("gate", -0.5, 0.0), RailReading("drain", 5.0, 0.06))
    assert supply.received == [
        "*IDN?",
        *TOY_OFF,
        *("set 1 -0.5 0.005", "up 1", "meters 1"),
        *("set 2 5 0.15", "up 2", "meters 2"),
        *("meters 1", "meters 2"),
        *TOY_OFF,
    ]


@pytest.mark.parametrize(
    ("gate_meters", "error"),
    [("-0.1 -0.005", errors.OverCurrent), ("0 0", errors.InstrumentError), ("nonsense", ValueError)],
)
def test_the_drain_stays_off_behind_a_bad_gate(supply, bias, gate_meters, error):
    supply.replies = TOY_REPLIES | {"meters 1": gate_meters}
    with pytest.raises(error), bias.applied(VOLTS, never_cancelled):
        pytest.fail("the bias came up")
    assert supply.received[-4:] == ["up 1", "meters 1", *TOY_OFF]


def test_the_gate_stays_on_while_the_drain_will_not_go_off(supply, bias):
    supply.replies = TOY_REPLIES | {"down 2": "live"}
    with pytest.raises(errors.InstrumentError, match=r"may still be ON.*drain did not switch off"):
        bias.make_safe()
    assert supply.received == ["*IDN?", "down 2"]


def test_an_unrecognised_supply_gets_generic_scpi(supply, bias):
    supply.replies = SCPI_OFF_REPLIES | {
        "*IDN?": "OTHER,PS9,1,1.0",
        "SYST:ERR?": '+0,"No error"',
        "INST:NSEL 1;:MEAS:CURR?": "0",
        "MEAS:VOLT?": "-0.5",
    }
    with bias.applied({"gate": -0.5}, never_cancelled):
        pass
    assert supply.received == [
        "*IDN?",
        *SCPI_OFF,
        "*CLS",
        *("INST:NSEL 1;:CURR 0.005;:VOLT -0.5", "SYST:ERR?", "OUTP ON"),
        *("INST:NSEL 1;:MEAS:CURR?", "MEAS:VOLT?"),
        *SCPI_OFF,
    ]


def test_a_supply_that_does_not_say_what_it_is_is_still_switched_off(supply, bias, monkeypatch):
    monkeypatch.setattr(connection, "IDENTITY_TIMEOUT", 0.1)
    supply.replies = SCPI_OFF_REPLIES
    bias.make_safe()
    assert [line for line in supply.received if line != "*IDN?"] == SCPI_OFF
    assert bias.safe


def test_a_late_identity_is_not_taken_for_the_next_reply(supply, bias, monkeypatch):
    monkeypatch.setattr(connection, "IDENTITY_TIMEOUT", 0.1)
    next_query_came = threading.Event()
    supply.replies = SCPI_OFF_REPLIES | {"*IDN?": "SLOW,PS1,1,1.0"}
    supply.before_reply = {"*IDN?": lambda: next_query_came.wait(2), SCPI_OFF[0]: next_query_came.set}
    bias.make_safe()
    assert [line for line in supply.received if line != "*IDN?"] == SCPI_OFF


def test_after_a_dropped_connection_a_silent_supply_keeps_its_dialect(supply, bias, monkeypatch):
    supply.replies = dict(TOY_REPLIES)
    with bias.applied(VOLTS, never_cancelled):
        monkeypatch.setattr(connection, "IDENTITY_TIMEOUT", 0.1)
        del supply.replies["*IDN?"]
        supply.drop_connection()
    assert [line for line in supply.received if line != "*IDN?"][-3:] == ["meters 2", *TOY_OFF]


def test_a_supply_that_was_exchanged_gets_its_own_dialect(supply, bias):
    supply.replies = TOY_REPLIES
    with bias.applied(VOLTS, never_cancelled):
        supply.replies = SCPI_OFF_REPLIES | {"*IDN?": "OTHER,PS9,1,1.0"}
        supply.drop_connection()
    assert supply.received[-3:] == ["*IDN?", *SCPI_OFF]
