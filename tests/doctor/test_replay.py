"""Transcripts of simulated instruments, replayed with none. The drivers here are variants of an outside one."""

import re

import numpy as np
import pytest

from tests.doctor.helpers import by_name, doctor_of, failures, use_driver
from tests.released.programs.outside_driver import Outside
from trdlab.errors import InputError
from trdlab_agents.config import Station
from trdlab_agents.instrument.doctor import recorder, replay, write_transcript
from trdlab_agents.instrument.doctor.privacy import Redactor
from trdlab_agents.instrument.doctor.transcript import read_transcript
from trdlab_agents.simulator.server import Simulator
from trdlab_schemas.kit import Stimulus


@pytest.fixture
def record(tmp_path, monkeypatch):
    """Run the doctor with a driver on a simulated PNA, which is gone by the time of the replay."""

    def run(driver, *, fault=None, timeout=None, **options):
        with Simulator("pna", fast=True, **options) as sim:
            sim.front_panel(1e9, 2e9, 51)
            if fault:
                sim.fault(fault)
            name = driver if isinstance(driver, str) else use_driver(monkeypatch, driver)
            doctor = doctor_of(sim, name, timeout=timeout)
            failed = failures(doctor.run())
        path = tmp_path / "transcript.txt"
        write_transcript(path, [doctor.recording])
        return path, failed

    return run


def line_with(path, text):
    return next(number for number, line in enumerate(path.read_text().split("\n"), 1) if text in line)


class Misreading(Outside):
    """It takes a frequency for a whole number, and the analyzer gives one with an exponent."""

    parse = int

    def stimulus(self):
        replies = [self.link.query(f"SENS1:{name}?") for name in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN")]
        start, stop, points = map(self.parse, replies)
        return Stimulus(start, stop, round(points))


class Mended(Misreading):
    parse = float


def test_a_report_fails_until_the_driver_is_mended(record):
    path, failed = record(Misreading)
    assert list(failed) == ["stimulus"]
    assert "It fails as recorded" in failures(replay(path))["stimulus"]
    steps = by_name(replay(path, Mended))
    assert failures(steps.values()) == {}
    assert steps["stimulus"].detail.startswith("Mended.")
    assert '"start": 1000000000.0, "stop": 2000000000.0, "points": 51' in steps["stimulus"].detail


def test_a_mended_driver_may_go_on_beyond_the_recording(record):
    class StopsEarly(Outside):
        def stimulus(self):
            return Stimulus(int(self.link.query("SENS1:FREQ:STAR?")), 2e9)

    class ChangedButNotMended(StopsEarly):
        def stimulus(self):
            self.link.write("*CLS")
            return super().stimulus()

    path, _ = record(StopsEarly)
    step = by_name(replay(path, Outside))["stimulus"]
    assert step.ok
    assert 'the recorded call has ended, and the driver sends "SENS1:FREQ:STOP?"' in step.detail
    assert "It still fails" in failures(replay(path, ChangedButNotMended))["stimulus"]


def test_a_departure_is_named_by_its_line(record):
    class OtherCommand(Outside):
        def _trace(self, parameter, points):
            return super()._trace(parameter.replace("S12", "S21"), points)

    class OtherReading(Outside):
        def _trace(self, parameter, points):
            return super()._trace(parameter, points)[::-1]

    path, _ = record(Outside)
    assert failures(replay(path)) == {}
    line = line_with(path, "SEL 'S12")
    assert failures(replay(path, OtherCommand)) == {
        "sweep": f"In sweep, at line {line}: the recording sends \"CALC1:PAR:SEL 'S12_outside'\", "
        "and the driver sends \"CALC1:PAR:SEL 'S21_outside'\"."
    }
    assert "sweep returned" in failures(replay(path, OtherReading))["sweep"]


def test_the_number_of_polls_does_not_matter_but_their_outcome_does(record):
    class PollsMore(Outside):
        def complete(self, *arguments):
            super().complete(*arguments)
            assert len({self.link.poll() for _ in range(3)}) == 1

    class DoesNotWait(Outside):
        def complete(self, *arguments):
            self.link.wait = lambda done, *_: done()
            super().complete(*arguments)

    path, _ = record(Outside, sweep_time=0.3)
    assert re.search(r"analyzer \? \d+ x(?!1\n)", path.read_text())
    assert failures(replay(path, PollsMore)) == {}
    assert "the recording makes a serial poll" in failures(replay(path, DoesNotWait))["sweep"]


@pytest.mark.parametrize("link", ["vxi11", "socket", "prologix"])
def test_a_timeout_is_recorded_and_happens_again(record, link):
    path, failed = record("pna", fault="timeout", timeout=0.5, link=link)
    assert list(failed) == ["sweep"]
    assert re.search(r"analyzer ! read .*timeout", path.read_text())
    assert "127.0.0.1" not in path.read_text()
    assert re.fullmatch(r"It fails as recorded.*timeout.*", failures(replay(path))["sweep"])


def test_every_byte_of_a_block_is_kept(tmp_path):
    with Simulator("hp8753", fast=True, noise=False) as sim:
        sim.front_panel(1e9, 2e9, 51)
        doctor = doctor_of(sim)
        list(doctor.run())
        truth = sim.bench.raw(np.linspace(1e9, 2e9, 51))
    write_transcript(tmp_path / "t.txt", [doctor.recording])
    (recording,) = read_transcript(tmp_path / "t.txt")
    events = [event for call in by_name(recording.steps)["sweep"].calls for event in call.events]
    traces = [np.frombuffer(event.data, ">c16") for event in events if len(event.data) == 16 * 51]
    np.testing.assert_allclose(traces, truth.transpose(2, 1, 0).reshape(4, 51), atol=1e-9)


def test_a_recording_is_bounded_and_its_start_still_replays(record, monkeypatch):
    monkeypatch.setattr(recorder, "MAX_BYTES", 3000)
    path, failed = record(Outside)
    assert failed == {}
    assert "was not recorded" in path.read_text()
    assert path.stat().st_size < 3 * 3000
    assert {step.name: step.status for step in replay(path)} == {"identity": "ok", "stimulus": "ok", "sweep": "skipped"}


def test_hosts_and_paths_are_left_out(monkeypatch):
    monkeypatch.setenv("HOME", "/home/ann")
    redactor = Redactor(Station("a", "pna", "TCPIP::pna::5025::SOCKET", "/home/ann/visa.so", kit="/home/ann/kit.toml"))
    settings = redactor.settings()
    assert [settings[key] for key in ("driver", "resource", "visa", "kit")] == [
        "pna",
        "TCPIP::host1::5025::SOCKET",
        "visa.so",
        "",
    ]
    assert redactor.text("pna, port 5025; /home/ann/visa.so") == "host1, port 5025; ~/visa.so"


def test_a_damaged_transcript_is_refused(record):
    path, _ = record(Outside)
    whole = path.read_text()
    damage = {
        "newer trdlab": whole.replace("transcript 1", "transcript 2"),
        "cut short": whole[: whole.index("block 1 ", whole.rindex("outcome"))],
        "needs block 1": re.sub(r"(?m)^block 1 .*", "", whole),
        r"line \d+, makes no sense": whole.replace("analyzer >", "analyzer %"),
        "no operation of a driver": whole.replace("call stimulus", "call __init__"),
        "station that makes no sense": whole.replace('"one_path": false', '"one_path": 7'),
        "has no link": whole.replace('"driver": "toy"', '"driver": "replay"'),
        "nothing to replay": "trdlab transcript 1\nend\n",
    }
    for complaint, text in damage.items():
        path.write_text(text)
        with pytest.raises(InputError, match=complaint):
            replay(path)
