"""A made-up week for the demo's trend pages. It goes into the tables of trends alone, so the history stays true."""

import contextlib
import math
import random
from datetime import datetime, timedelta

from trdlab.production.limits import figure, verdict
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.trends.indexer import replace_simulated
from trdlab_agents.storage.trends.rows import Batch
from trdlab_schemas.production import Figure, Limit, LotRecord, PartResult, PlanSpec
from trdlab_schemas.records import now

STATIONS = ("A (simulated)", "B (simulated)", "C (simulated)")  # no real station can have such a name
WEARING = STATIONS[-1]
HOURS = 7 * 24
WEAR_BEGINS = 72  # hours into the week
WEAR_DOUBLES = 40  # hours after that; by the week's end the station is flagged, and has not failed
SHIFT = 8  # hours between calibrations
LOT_HOURS = 12
PARTS_IN_LOT = 48

GAIN = Limit("gain", "db", "S21", 28e9, 38e9, min=(8.6, 7.0))
MATCH = Limit("input match", "db", "S11", 28e9, 38e9, max=-10.0)
CURRENT = Limit("drain current", "current", rail="drain", min=0.045, max=0.07)
PLAN = PlanSpec("Example amplifier (simulated)", [GAIN, MATCH, CURRENT])


def write(database: str) -> None:
    """Put a week that ends now into `database`, in place of that of an earlier run."""
    rng = random.Random(0)
    start = now() - timedelta(hours=HOURS)
    batch = Batch(simulated=True)
    for hour in range(HOURS):
        time = start + timedelta(hours=hour)
        for station in STATIONS:
            _add_readings(batch, rng, station, hour, time)
        if hour % LOT_HOURS == 0:
            _add_lot(batch, rng, hour, time)
    with contextlib.closing(Database(database)) as opened, opened.transaction() as connection:
        replace_simulated(connection, batch)


def _wear(station: str, hour: float) -> float:
    """How many times worse than new its contacts are, less one."""
    return max(0.0, hour - WEAR_BEGINS) / WEAR_DOUBLES if station == WEARING else 0.0


def _add_readings(batch: Batch, rng: random.Random, station: str, hour: int, time: datetime) -> None:
    wear = _wear(station, hour)
    calibration = f"simulated-{station[0]}-cal{hour // SHIFT}"
    common = {"station": station, "calibration": calibration}
    if hour % SHIFT == 0:
        lines = {"permittivity": rng.gauss(7.71, 0.008), "loss_db_per_m": rng.gauss(24 + 4 * wear, 2)}
        batch.add_reading(id=calibration, kind="calibration", basis="simulated kit", time=time, **common, **lines)
    difference = 0.0017 * (1 + wear) * rng.lognormvariate(0, 0.18)
    batch.add_reading(
        id=f"simulated-{station[0]}-{hour}",
        kind="verification",
        basis="simulated thru",
        time=time + timedelta(minutes=5),
        passed=difference < 0.01,
        difference=difference,
        db=difference * rng.uniform(2, 5),
        degrees=difference * rng.uniform(20, 55),
        return_loss_db=-20 * math.log10(difference),
        drift=difference * rng.uniform(1.4, 1.7),
        **common,
    )


def _add_lot(batch: Batch, rng: random.Random, hour: int, time: datetime) -> None:
    lot = f"simulated-lot{hour // LOT_HOURS + 1}"
    batch.add_lot(LotRecord(id=lot, time=time, plan=PLAN, plan_version="", serials=[], version=""))
    lot_gain = rng.gauss(0.55, 0.08)
    for seq in range(PARTS_IN_LOT):
        station = STATIONS[seq % len(STATIONS)]
        figures = _figures(rng, lot_gain, _wear(station, hour))
        result = PartResult(
            id=f"{lot}-{seq}",
            lot=lot,
            seq=seq,
            time=time + timedelta(minutes=10 * seq),
            seconds=2.0,
            serial=f"W{hour // LOT_HOURS + 1}-{seq + 1}",
            attempt=1,
            verdict=verdict(figures),
            figures=figures,
            station=station,
            plan_version="",
        )
        batch.add_part(result)


def _figures(rng: random.Random, lot_gain: float, wear: float) -> list[Figure]:
    mask = rng.uniform(7.0, 8.6)  # where the part comes closest to the sloped limit
    return [
        figure(GAIN, "", mask + rng.gauss(lot_gain - 0.08 * wear, 0.27), mask, None),
        figure(MATCH, "", rng.gauss(-13 + 0.2 * wear, 0.6), None, MATCH.max),
        figure(CURRENT, "", rng.gauss(0.058, 0.002), CURRENT.min, CURRENT.max),
    ]
