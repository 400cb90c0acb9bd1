"""The faults that a seed stands for, and how each is brought about."""

import contextlib
import random
import threading
import time
from collections import Counter
from typing import NamedTuple

import psutil

# A kill costs a process's whole start, so the dear faults are fewer.
WEIGHTS = {
    "kill": 10,
    "freeze": 18,
    "clock": 18,
    "partition": 14,
    "instrument": 16,
    "drift": 7,
    "panel": 6,
    "abort": 7,
    "exchange": 2,
    "restore": 1.5,
    "rival": 0.5,
}
INSTRUMENT_FAULTS = ("timeout", "short-block", "zeros", "disconnect", "syntax", "power-cycle")
CLOCK_OFFSETS = (0, 0, -60, 60, -3600, 3600, -8 * 3600, 8 * 3600)
# Most are over quickly. Some outlast the broker's patience and a lease, and a few the supervisor's.
SECONDS = {0.2: 50, 1.0: 35, 2.5: 9, 5.0: 5, 12.0: 1}
RIVAL_SECONDS = 8.0


class Fault(NamedTuple):
    kind: str
    target: str
    detail: object
    seconds: float
    pause: float  # before it


def schedule(seed, stations):
    """Faults without end. They depend on the seed alone."""
    dice = random.Random(seed)
    linked = ["storage", "sequencer", *stations]
    processes = ["broker", "calibration", *linked]
    targets = {"kill": processes, "freeze": processes, "clock": ["broker", *linked], "partition": linked}
    targets |= {"abort": ["sequencer"], "rival": ["sequencer"], "restore": ["storage"]}
    details = {
        "clock": CLOCK_OFFSETS,
        "instrument": INSTRUMENT_FAULTS,
        "drift": [step / 20 for step in range(-4, 5)],
        "exchange": range(100, 10**6),
    }
    while True:
        (kind,) = dice.choices(list(WEIGHTS), list(WEIGHTS.values()))
        (seconds,) = dice.choices(list(SECONDS), list(SECONDS.values()))
        target = dice.choice(targets.get(kind, stations))
        yield Fault(kind, target, dice.choice(details.get(kind, [None])), seconds, dice.uniform(0, 0.35))


class Injector:
    """Counts only the faults that were brought about: a process that is down already cannot be killed."""

    def __init__(self, site, operator):
        self.site = site
        self.operator = operator
        self.counts = Counter()
        self.restores = []  # when each was
        self._endings = []

    def inject(self, fault):
        with contextlib.suppress(psutil.NoSuchProcess):
            if getattr(self, f"_{fault.kind}")(fault) is not False:
                self.counts[fault.kind] += 1
                return True
        return False

    def wait_until_all_have_ended(self):
        while self._endings:
            self._endings.pop().join()

    def _after(self, seconds, action):
        def end():
            with contextlib.suppress(psutil.NoSuchProcess):
                action()

        self._endings.append(threading.Timer(seconds, end))
        self._endings[-1].start()

    def _kill(self, fault):
        process = self.site.process(fault.target)
        return process.kill() if process else False

    def _freeze(self, fault):
        process = self.site.process(fault.target)
        if not process or process.status() == psutil.STATUS_STOPPED:
            return False
        process.suspend()
        return self._after(fault.seconds, process.resume)

    def _clock(self, fault):
        if int((self.site.folder / fault.target / "clock").read_text()) == fault.detail:
            return False
        return self.site.set_clock(fault.target, fault.detail)

    def _partition(self, fault):
        link = self.site.links[fault.target]
        if not link.whole.is_set():
            return False
        link.whole.clear()
        return self._after(fault.seconds, link.whole.set)

    def _instrument(self, fault):
        bench = self.site.benches[fault.target]
        return False if bench.analyzer.faults.pending else bench.fault(fault.detail)

    def _drift(self, fault):
        bench = self.site.benches[fault.target]
        return False if bench.drifted == fault.detail else bench.drift_to(fault.detail)

    def _panel(self, fault):
        bench = self.site.benches[fault.target]
        was_due, bench.panel_key_is_due = bench.panel_key_is_due, True
        return not was_due

    def _exchange(self, fault):
        self.site.benches[fault.target].exchange(fault.detail)

    def _abort(self, fault):
        return self.operator.orders.put(min(fault.seconds, 2.5)) if self.operator.orders.empty() else False

    def _restore(self, fault):
        self.restores.append(time.monotonic())
        self.site.restore()

    def _rival(self, fault):
        """A second sequencer takes over from a frozen one, which then wakes."""
        if self._freeze(fault._replace(seconds=RIVAL_SECONDS)) is False:
            return False
        rival = self.site.spawn("sequencer", "agent", "sequencer", "--config", "lab.toml")
        return self._after(RIVAL_SECONDS + 2, lambda: (rival.kill(), rival.communicate()))
