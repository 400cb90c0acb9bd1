"""Many stations under one supervisor: they start a few at a time, and one's trouble is not the others'."""

import contextlib
import os
import signal
import subprocess
import threading
from pathlib import Path

import psutil
import pytest

import trdlab
from benchmarks.bus import replayed
from tests.rack import TRDLAB, until
from tests.shared import soak_only
from trdlab.spelling import natural_order
from trdlab_agents.config import read_lab
from trdlab_cli import supervisor, watchdog
from trdlab_cli.commands.processes import OPEN_FILES
from trdlab_cli.supervisor import Command, Supervisor, lab_commands

STATIONS = [f"s{n}" for n in range(6)]


class Shells(Supervisor):
    """Each process is a shell that exits with the code that it is sent. The test gives the pulses."""

    def __init__(self, after_forced_end=()):
        stations = [Command(name, [name], True, list(after_forced_end)) for name in STATIONS]
        super().__init__([*stations, Command("storage", ["storage"]), Command("broker", ["broker"])])
        self.spawned = []
        self.children = {child.command.name: child for child in self._children}

    def _spawn(self, child, arguments, listener=None):
        self.spawned.append(arguments[0])
        script = "exit 1" if arguments == ["failing bias-off"] else "read code; exit ${code:-0}"
        return subprocess.Popen(["sh", "-c", script], stdin=subprocess.PIPE)

    def pulse(self, *names):
        for name in names:
            os.write(self.children[name].listener.childs_end, b".")
        self.start_missing()

    def end(self, name, code):
        process = self.children[name].process
        os.write(process.stdin.fileno(), b"%d\n" % code)
        process.wait()
        self.start_missing()


@pytest.fixture
def three_at_once(monkeypatch):
    monkeypatch.setattr(supervisor, "STARTING_AT_ONCE", 3)
    monkeypatch.setattr(supervisor, "BACKOFF_STEP", 0)


def test_the_services_start_first_and_each_pulse_lets_another_start(three_at_once):
    with Shells() as lab:
        lab.start_missing()
        lab.start_missing()
        assert lab.spawned == ["broker", "storage", "s0"]
        lab.pulse("broker", "s0")
        assert lab.spawned[3:] == ["s1", "s2"]


def test_a_station_that_keeps_failing_goes_to_the_back(three_at_once):
    with Shells() as lab:
        lab.start_missing()
        lab.end("s0", 1)
        lab.pulse("broker", "storage", "s1")
        lab.pulse("s2", "s3", "s4")
        assert lab.spawned[2:] == [*STATIONS, "s0"]


def test_processes_that_hang_as_they_start_do_not_keep_the_others_back(three_at_once, monkeypatch):
    with Shells() as lab:
        lab.start_missing()
        monkeypatch.setattr(watchdog, "FIRST_PULSE", 0)
        lab.pulse("broker", "storage")
        until(lambda: lab.start_missing() or "s5" in lab.spawned)
        assert lab.spawned[2:8] == STATIONS


def test_a_station_whose_bias_may_be_on_waits_for_no_turn(three_at_once):
    with Shells(["failing bias-off"]) as lab:
        lab.start_missing()
        lab.pulse("s0")
        lab.end("s0", 1)
        until(lambda: lab.start_missing() or lab.children["s0"].process)
        assert lab.spawned[2:] == ["s0", "s1", "failing bias-off", "s0"]


def test_a_station_that_starts_late_may_still_refuse_the_lab_file(three_at_once, monkeypatch):
    monkeypatch.setattr(supervisor, "STARTUP", 0)
    with Shells() as lab:
        lab.start_missing()
        lab.pulse("s0")
        with pytest.raises(trdlab.InputError, match="s1 could not start"):
            lab.end("s1", trdlab.InputError.exit_code)


def test_a_station_that_is_refused_long_after_the_start_does_not_end_the_lab(monkeypatch):
    monkeypatch.setattr(supervisor, "SETTLED", 0)
    with Shells() as lab:
        lab.start_missing()
        lab.end("s0", trdlab.InputError.exit_code)
        until(lambda: lab.start_missing() or lab.spawned.count("s0") == 2)
        assert [lab.spawned.count(name) for name in STATIONS[1:]] == [1] * 5


@pytest.mark.parametrize("count", [2, pytest.param(12, marks=soak_only)])
def test_a_killed_faulty_or_frozen_station_does_not_stop_the_others(tmp_path, monkeypatch, count):
    monkeypatch.setattr(supervisor, "STARTUP", 0)  # as if the lab had been up for a while
    with replayed(tmp_path, count) as rack:
        (tmp_path / "own.toml").write_text(kit := (tmp_path / "kit.toml").read_text())
        rack.path.write_text(rack.path.read_text().replace("kit.toml", "own.toml", 1).replace("[sequencer]", ""))
        others = [f"s{n}" for n in range(1, count)]
        serials = []

        def pids():
            return {agent.name: agent.pid for agent in rack.lab.agents()}

        def others_measure(serial):
            serials.append(serial)
            for name in others:
                rack.lab.station(name).measure(serial)

        with Supervisor(lab_commands(read_lab(rack.path), rack.path), tmp_path) as lab:
            stopping = threading.Event()
            thread = threading.Thread(target=lab.run, args=[stopping])
            thread.start()
            try:
                before = until(lambda: len(found := pids()) == count + 3 and found)
                rack.calibrate()
                (tmp_path / "own.toml").write_text("spoilt")
                os.kill(before.pop("s0"), signal.SIGKILL)
                others_measure("killed")
                until(lambda: "error: " in rack.log("s0"))
                (tmp_path / "own.toml").write_text(kit)
                others_measure("faulty")
                until(lambda: rack.lab.station("s0").measure("mended"))
                frozen = psutil.Process(pids()["s0"])
                frozen.suspend()
                try:
                    others_measure("frozen")
                    until(lambda: "s0" not in pids())
                    others_measure("missed")
                finally:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        frozen.resume()
                assert before.items() <= pids().items()
                for name in others:
                    stored = rack.lab.history(station=name, kind="measurement")
                    assert sorted(entry.serial for entry in stored) == sorted(serials)
            finally:
                stopping.set()
                thread.join()


def test_stations_are_listed_by_their_numbers():
    names = ["7", "rack", "rack2", "rack2.1", "rack2b", "rack10"]
    assert sorted(names, key=natural_order) == names != sorted(names)


@soak_only
@pytest.mark.skipif(not Path("/proc/self/limits").exists(), reason="only Linux tells another process's limits")
def test_the_broker_raises_a_low_limit_of_open_files(tmp_path):
    with replayed(tmp_path, 0) as rack:
        command = ["sh", "-c", 'ulimit -Sn 256 && exec "$@"', "sh", *TRDLAB, "broker", "--bind", rack.url]
        with psutil.Popen(command, stderr=subprocess.PIPE) as broker:
            broker.stderr.readline()  # it listens
            soft, hard = broker.rlimit(psutil.RLIMIT_NOFILE)
            broker.kill()
    assert soft == min(OPEN_FILES, hard)
