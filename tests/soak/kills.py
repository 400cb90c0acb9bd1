"""Measure on two stations while processes are killed at random. `make soak` runs the long form."""

import contextlib
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from tests.rack import Rack, until
from trdlab import errors


class Soak:
    def __init__(self, rack):
        self.rack, self.stop = rack, threading.Event()
        self.acknowledged, self.failures, self.resumed = {}, Counter(), []
        self.began = {station.name: 0.0 for station in rack.file.station}  # of the last success
        self.restarts = Counter()
        self.lives = Counter()  # steps on both sides of a kill, so that no count is taken for the wrong process

    def work(self, n):
        station, bench = self.rack.lab.station(f"sim{n}"), self.rack.bench(n)

        def count():
            life = self.lives[f"simulator{n}"]
            with contextlib.suppress(errors.Unavailable):
                return life, bench.state()["sweeps"]
            return None, 0

        for serial in (f"{n}-{k}" for k in range(10**9)):
            if self.stop.is_set():
                return
            (life, before), began, taken = count(), time.monotonic(), None
            try:
                m = station.measure(serial, 1.5e-3)
                self.acknowledged[m.id], self.began[station.name], taken = (serial, hash(m.sweep.s.tobytes())), began, 4
            except (errors.OutcomeUnknown, errors.InstrumentError) as error:
                self.failures[error.code] += 1
                until(lambda: count()[0] is not None)
            again, after = count()
            if life is not None and again == life == self.lives[f"simulator{n}"]:
                assert after - before == 4 if taken else after - before <= 4, f"{serial} took {after - before} sweeps"

    def kill(self, names, workers):
        self.restarts.update(names)
        self.lives.update(names)
        self.rack.kill(*names)
        self.lives.update(names)
        self.rack.start(wait=False)
        restarted = time.monotonic()
        self.wait(lambda: min(self.began.values()) > restarted, workers)
        self.resumed.append(time.monotonic() - restarted)
        until(self.rack.ready)

    def wait(self, condition, workers):
        until(lambda: condition() or [x.result() for x in workers if x.done()], timeout=1200)

    def memory(self):
        return {name: psutil.Process(x.pid).memory_info().rss / 2**20 for name, x in self.rack.processes.items()}

    def run(self, seed, kills, measurements, calm):
        dice, victims = random.Random(seed), []
        with ThreadPoolExecutor() as pool:
            workers = [pool.submit(self.work, n) for n in (1, 2)]
            try:
                while self.restarts.total() < kills:
                    victims = victims or dice.sample(list(self.rack.commands), len(self.rack.commands))
                    self.wait(lambda: len(self.acknowledged) >= measurements * self.restarts.total() / kills, workers)
                    self.stop.wait(dice.uniform(0, 0.1))  # to land anywhere in a measurement
                    self.kill([victims.pop() for _ in range(min(len(victims), dice.randint(1, 3)))], workers)
                # A process that has just started says nothing about leaks, so the run ends with no kills.
                sizes = []
                for part in (calm // 3, calm - calm // 3):
                    goal = len(self.acknowledged) + part
                    self.wait(lambda goal=goal: len(self.acknowledged) >= goal, workers)
                    sizes.append(self.memory())
            finally:
                self.stop.set()
            for worker in workers:
                worker.result()
        self.growth = max(sizes[1][name] - sizes[0][name] for name in sizes[0])
        self.check()

    def check(self):
        stored = self.rack.lab.history(limit=None)
        assert sorted(x.id for x in stored) == sorted(self.acknowledged), "lost, duplicated or never acknowledged"
        for id, (serial, digest) in self.acknowledged.items():
            m = self.rack.lab.measurement(id)
            assert (m.serial, hash(m.sweep.s.tobytes())) == (serial, digest)


@contextlib.contextmanager
def lab(folder):
    with Rack(folder, 2, lambda text: text.replace("[calibration]", "[calibration]\ncount = 2"), web=True) as rack:
        yield Soak(rack.start().calibrate())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, lab(Path(folder)) as soak:
        soak.run(seed=0, kills=200, measurements=10_000, calm=3000)
    times = sorted(soak.resumed)
    print(f"{soak.restarts.total()} kills; {len(soak.acknowledged)} measurements, none lost, duplicated or swept twice")
    print(f"Told as failed: {dict(soak.failures)}")
    print(
        f"Restart to a new measurement on both stations: median {times[len(times) // 2]:.1f} s, worst {times[-1]:.1f} s"
    )
    print(f"Largest growth of a process over the last 2000 measurements: {soak.growth:.1f} MiB")
    sys.exit(times[-1] > 5 or soak.growth > 10)
