"""The lab of `benchmarks.lots`: a real broker, storage agent and sequencer, and stations that only repeat an answer."""

import contextlib
import itertools
import logging
import tempfile
import threading
from datetime import timedelta
from pathlib import Path

import structlog
from msgspec.structs import replace

import trdlab
from tests.rack import Rack, until
from trdlab.production.planfile import read_plan
from trdlab_agents.agent import Agent, serves
from trdlab_agents.storage import table
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.trends.tables import queue
from trdlab_schemas.envelope import Done, new_id
from trdlab_schemas.ownership import FenceLot, LotFence
from trdlab_schemas.production import LotNote
from trdlab_schemas.records import now
from trdlab_schemas.services import Fetch, Record, Store
from trdlab_schemas.station import Hold, Holder, Measure, Release, Status, Verify

STATION = "sim1"  # of the large lots
OTHER_STATION = "other"  # of the small lots that are asked about meanwhile
SAMPLES = 20  # of the demo's chips, which are really swept; some are bad
WAFER_SIDE = 40  # dies
ROWS_AT_ONCE = 2000


class StandIn(Agent):
    """A station with no analyzer. It answers at once with sweeps that the simulated one stored earlier.

    So a part's sweep is neither corrected nor stored again. A verification is, since the sequencer counts those.
    """

    kind = "instrument"

    def __init__(self, name, address, state, sweeps, verification):
        super().__init__(name, address)
        self._state = replace(state, name=name, holder=None)
        self._sweeps = itertools.cycle(sweeps)
        self._verification = verification

    def new_verification(self):
        id = new_id()
        return replace(self._verification, id=id, time=now(), raw=replace(self._verification.raw, id=id))

    @serves(Status, inline=True)
    def status(self, request, call):
        return self._state

    @serves(FenceLot, inline=True)
    def fence(self, request, call):
        return LotFence(request.fence)

    @serves(Hold, inline=True)
    def hold(self, request, call):
        return Holder(request.lease, "", "", request.note, 1, now() + timedelta(seconds=request.seconds))

    @serves(Release, inline=True)
    def release(self, request, call):
        return Done()

    @serves(Measure, inline=True)
    def measure(self, request, call):
        return next(self._sweeps)

    @serves(Verify)
    def verify(self, request, call):
        verification = self.new_verification()
        self.bus.call("storage", Store(record=Record(measurement=verification)))
        return verification


def die(number):
    """A scanned part. It has a place on a wafer, so that places are checked and maps are drawn."""
    wafer, place = divmod(number, WAFER_SIDE**2)
    return trdlab.Part(f"D{number:06}", f"W{wafer:02}", *divmod(place, WAFER_SIDE))


class LargeLots:
    """It runs the demo's plan: one bias point, and a verification every 25 parts."""

    def __init__(self, rack, stack):
        self.rack = rack
        self.lab = lab = rack.lab
        self.plan = read_plan(rack.folder / "plan.toml")
        self.plan.stations = [STATION]
        self._sample = lab.run(self.plan, [f"W1-{n:03}" for n in range(1, SAMPLES + 1)]).wait()
        sweeps = [self._fetch(*result.measurements.values()) for result in self._sample.results]
        verification = self._fetch(lab.history(kind="verification")[0].id)
        state = lab.station(STATION).status()
        rack.terminate(STATION)
        rack.kill(*(name for name in list(rack.processes) if name.startswith("simulator")))
        until(lambda: STATION not in lab.stations())
        for name in (OTHER_STATION, STATION):
            self._station = StandIn(name, lab._bus.address, state, sweeps, verification)
            thread = threading.Thread(target=self._station.run)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._station.stopping.set)
        until(lambda: len(lab.stations()) == 2)

    def _fetch(self, id):
        return self.lab._bus.call("storage", Fetch(id=id)).measurement

    def restart_sequencer(self):
        self.rack.terminate("sequencer1")
        self.rack.start("sequencer1")

    def small_lot(self, holds_station=True):
        """One that runs, and waits for a serial. It takes its station with its first part."""
        lot = self.lab.run(replace(self.plan, stations=[OTHER_STATION], verify_every=0))
        if holds_station:
            lot.add("small")
            until(lambda: not lot.status().left)
        return lot

    def store_lot(self, tested, untested, scanned):
        """Write an aborted lot straight into the database, with copies of the sample's results, and give its id."""
        serials = [] if scanned else [f"L{n:06}" for n in range(tested + untested)]
        record = replace(self._sample.record, id=new_id(), serials=serials, open=scanned)
        rows = map(table.row, itertools.chain(self._records(record, tested), [Record(lot=record)]))
        with contextlib.closing(Database(self.rack.file.database)) as database:
            while batch := list(itertools.islice(rows, ROWS_AT_ONCE)):
                database.add_rows(batch, lambda connection: connection.execute(queue.delete()))  # left out of trends
        return record.id

    def _records(self, record, tested):
        seqs = itertools.count()
        verified = next(note for note in self._sample.notes if note.is_verification)

        def note(like, **fields):
            return Record(note=replace(like, id=new_id(), lot=record.id, seq=next(seqs), time=now(), **fields))

        plain = LotNote(id="", lot="", seq=0, time=now(), action="added")
        for number, result in zip(range(tested), itertools.cycle(self._sample.results)):
            if number % self.plan.verify_every == 0:
                yield Record(measurement=self._station.new_verification())
                yield note(verified, tally=None)
            part = die(number) if record.open else None
            serial = part.serial if part else record.serials[number]
            if part:
                yield note(plain, serials=[serial], parts=[part], station=STATION)
            seq = next(seqs)
            fields = {"id": new_id(), "lot": record.id, "seq": seq, "swept_at": seq, "time": now()}
            yield Record(part=replace(result, **fields, serial=serial, part=part, attempt=1, retest=False))
        yield note(plain, action="aborted")


@contextlib.contextmanager
def large_lots():
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))  # the stand-ins' log
    with contextlib.ExitStack() as stack:
        rack = stack.enter_context(Rack(Path(stack.enter_context(tempfile.TemporaryDirectory()))))
        yield LargeLots(rack.start().calibrate(), stack)
