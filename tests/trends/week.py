"""A simulated week: the simulator's benches, the real solver and verification, and the real tables and rule."""

from datetime import timedelta

import numpy as np
from msgspec.structs import replace

from trdlab import convert
from trdlab_agents.calibration import work
from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.parts import DELAY_LENGTH
from trdlab_agents.storage import table
from trdlab_agents.storage.trends.indexer import Indexer
from trdlab_agents.storage.trends.stations import Stations
from trdlab_schemas.kit import Kit, Stimulus
from trdlab_schemas.records import Acquisition, Trace, now
from trdlab_schemas.services import Process, Record, Solve

HOURS = 7 * 24
WEAR_BEGINS = 48  # hours
SHIFT = 8  # hours between calibrations; a verification is made every hour
STIMULUS = Stimulus(26.5e9, 40e9, 21)
F = np.linspace(STIMULUS.start, STIMULUS.stop, STIMULUS.points)
KIT = Kit(delays=(DELAY_LENGTH,), stimulus=STIMULUS)
ROOM = 2e-4  # the fixture's drift with the room's temperature, from its mean to its daily peak


class Fixture(Bench):
    """Its contacts repeat `looseness` times worse than new ones, which no calibration can take away."""

    looseness = 1.0

    def _complex_noise(self, rng, rms, count):
        return super()._complex_noise(rng, rms * self.looseness if rng is self._contact_rng else rms, count)


class Station:
    """`looseness` and `creep` give, for each hour, the state of the contacts and the drift in that hour."""

    def __init__(self, name, seed, looseness=lambda hour: 1.0, creep=lambda hour: 0.0):
        self.name, self.bench, self.looseness, self.creep = name, Fixture(seed), looseness, creep
        self.swept = 0
        self.failed_at = self.flagged_at = None
        self.flagged_hours = []

    def sweep(self, part, time):
        self.bench.insert(part)
        self.swept += 1
        return Acquisition(
            id=f"{self.name}-{self.swept}",
            time=time,
            station=self.name,
            instrument=f"Simulated,VNA,{self.name},1",
            stimulus=STIMULUS,
            part=part,
            version="0",
            trace=Trace(F, self.bench.raw(F)),
            switch=np.array(self.bench.switch_terms(F)),
        )

    def records(self, hour, time):
        self.bench.looseness = self.looseness(hour)
        self.bench.drift(self.creep(hour) + ROOM * np.diff(np.sin(2 * np.pi * np.array([hour - 1, hour]) / 24))[0])
        if hour % SHIFT == 0:
            raws = [self.sweep(part, time) for part in ("thru", "reflect", "delay")]
            record = work.solve(Solve(id=f"{self.name}-cal{hour}", kit=KIT, standards=raws), raws, "simulated")
            record.info = replace(record.info, solved=time)
            self.loaded = work.Loaded(convert.to_calibration(record.solution, record.info.id), record.info)
            yield Record(calibration=record)
        raw = self.sweep("thru", time + timedelta(minutes=5))
        request = Process(raw=raw, calibration=self.loaded.info.id, length=0.0, verify=True)
        measurement = work.process(self.loaded, request)
        if not measurement.verification.passed and self.failed_at is None:
            self.failed_at = hour
        yield Record(measurement=measurement)


def run(database, stations, hours=HOURS):
    """Store each hour's records, and then note who is flagged."""
    start = now() - timedelta(hours=hours)
    for hour in range(hours):
        time = start + timedelta(hours=hour)
        database.add_rows([table.row(record) for station in stations for record in station.records(hour, time)])
        assert Indexer(database).catch_up(60) == 0
        flagged = {flag.station for flag in Stations(database, time).flags()}
        for station in stations:
            if station.name in flagged:
                station.flagged_hours.append(hour)
                station.flagged_at = station.flagged_hours[0]


def lab(seed, healthy):
    """Two fixtures begin to wear on the third day: one's contacts loosen, and one creeps ever faster."""
    loose = Station("loose", seed, looseness=lambda hour: 1 + max(0, hour - WEAR_BEGINS) / 20)
    creeping = Station("creeping", seed + 1, creep=lambda hour: 1.2e-5 * max(0, hour - WEAR_BEGINS))
    return [loose, creeping], [Station(f"sound{n}", seed + 2 + n) for n in range(healthy)]
