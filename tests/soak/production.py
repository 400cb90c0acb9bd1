"""Somebody who keeps lots running, aborts and resumes them when told to, and writes down what the lab said."""

import contextlib
import itertools
import queue
import threading
import time

import trdlab
from trdlab import errors

PARTS_IN_A_LOT = 12
LEAST_GAIN_DB = 8.0
BAND = (29e9, 33e9)
STALL_SECONDS = 2.0  # that a lot says it is stalled, before anybody goes to its stations


class Operator(threading.Thread):
    def __init__(self, url, stations):
        super().__init__(daemon=True)
        self.lab = trdlab.Lab(url, operator="soak", timeout=3)
        self.stations = stations
        self.orders = queue.SimpleQueue()  # for each abort, the seconds until the lot is resumed
        self.finishing = threading.Event()
        self.acknowledged = set()  # the ids of records
        self.outcomes = []  # each lot's results as the lab gave them, whenever it had ended
        self.aborts = []
        self.resumes = 0
        self.judged = set()  # serials
        self.last_word = ""
        self._unsure_of_resume = set()
        gain = trdlab.Limit("gain", "db", "S21", start=BAND[0], stop=BAND[1], min=LEAST_GAIN_DB)
        bias = {"on": {"gate": -0.5, "drain": 5.0}}
        self.plan = trdlab.Plan("soak", [gain], length=1.5e-3, bias=bias, verify_every=3, recalibrate=True)

    def run(self):
        for number in itertools.count():
            if self.finishing.is_set():
                return
            with self.told():
                lot = self.lab.run(self.plan, [f"L{number}-{part}" for part in range(PARTS_IN_A_LOT)])
                self.acknowledged.add(lot.id)
                self.see_through(lot.id)

    @contextlib.contextmanager
    def told(self):
        try:
            yield
        except errors.Error as error:
            self.last_word = str(error)
            time.sleep(0.2)

    def see_through(self, id):
        """Until the lot is done, or a restored backup has taken it away."""
        stalled_since = None
        while True:
            with self.told():
                try:
                    lot = self.lab.lot(id)
                    status = lot.status()
                except errors.NotFound:
                    return
                self.last_word = f"{status.state}: {status.stations} {status.waits}"
                self._note(lot, status)
                if status.state == "done":
                    return
                stalled_since = (stalled_since or time.monotonic()) if status.state == "stalled" else None
                if status.state == "aborted":
                    self._resume(lot)
                elif not self.orders.empty():
                    self._abort(lot)
                elif stalled_since and time.monotonic() > stalled_since + STALL_SECONDS:
                    stalled_since = None
                    self._calibrate()
                time.sleep(0.3)

    def _note(self, lot, status):
        outcome = lot.outcome()
        self.acknowledged.update(result.id for result in outcome.results)
        self.judged.update(result.serial for result in outcome.results if result.is_judged)
        if status.state in ("done", "aborted"):
            self.outcomes.append({"results": outcome.results, "suspect": set(outcome.suspect)})

    def _abort(self, lot):
        lot.abort()
        began = time.monotonic()
        time.sleep(self.orders.get())
        is_sure = lot.id not in self._unsure_of_resume
        self.aborts.append({"lot": lot.id, "from": began, "until": time.monotonic(), "is_sure": is_sure})

    def _resume(self, lot):
        was_unsure = lot.id in self._unsure_of_resume
        self._unsure_of_resume.add(lot.id)  # one that gets no answer may yet be carried out
        lot.resume()
        if not was_unsure:
            self._unsure_of_resume.discard(lot.id)
        self.resumes += 1

    def _calibrate(self):
        for name in self.stations:
            with self.told():
                self.acknowledged.add(self.lab.station(name).calibrate().id)
