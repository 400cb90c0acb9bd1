"""What each kind of record adds to the tables of trends."""

import hashlib
import math
from dataclasses import dataclass, field

import numpy as np

from trdlab.analyzer_identity import model_of
from trdlab.rf.lines import effective_permittivity, loss_db_per_m
from trdlab_agents.storage.table import Columns, naive_utc
from trdlab_agents.storage.trends.tables import READING_NUMBERS
from trdlab_schemas import codec
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.production import LotRecord, PartResult
from trdlab_schemas.records import Amendment, CalibrationRecord, MeasurementRecord
from trdlab_schemas.services import Record

BASIS_BYTES = 8  # of a digest: no two of a lab's bases share it


@dataclass
class Batch:
    """Rows to be written in one commit. Readings and parts also list the ids of their sources, as `rests_on`."""

    readings: list[Columns] = field(default_factory=list)
    lots: list[Columns] = field(default_factory=list)
    parts: list[Columns] = field(default_factory=list)
    amendments: list[Amendment] = field(default_factory=list)
    simulated: bool = False

    def add(self, record: Record) -> None:
        if record.measurement:
            self._add_verification(record.measurement)
        elif record.calibration:
            self._add_calibration(record.calibration)
        elif record.lot:
            self.add_lot(record.lot)
        elif record.part:
            self.add_part(record.part)
        elif record.amendment:
            self.amendments.append(record.amendment)

    def add_reading(self, **values: object) -> None:
        """The columns that are not given, and numbers that are not finite, are NULL."""
        row: Columns = dict.fromkeys(("passed", *READING_NUMBERS)) | values
        for name in READING_NUMBERS:
            if row[name] is not None and not math.isfinite(row[name]):
                row[name] = None
        self.readings.append(row | {"time": naive_utc(row["time"]), "rests_on": [row["calibration"]]})

    def _add_verification(self, measurement: MeasurementRecord) -> None:
        raw, result = measurement.raw, measurement.verification
        if not result or measurement.id != raw.id:  # one that was derived later is no new sweep
            return
        of_known_device = result.db is None
        self.add_reading(
            id=measurement.id,
            kind="verification",
            station=raw.station,
            basis=_basis(raw.instrument, raw.stimulus, "verification", raw.part, of_known_device),
            calibration=measurement.calibration,
            time=measurement.time,
            passed=result.passed,
            difference=result.difference,
            db=result.db,
            degrees=result.degrees,
            return_loss_db=result.return_loss_db,
            drift=result.drift,
        )

    def _add_calibration(self, record: CalibrationRecord) -> None:
        info, solution = record.info, record.solution
        if not solution:
            return
        lines = {}
        usable = solution.usable.astype(bool)
        if solution.gamma is not None and usable.any():
            gamma = solution.gamma[usable]
            lines["permittivity"] = float(np.median(effective_permittivity(solution.f[usable], gamma)))
            lines["loss_db_per_m"] = float(np.median(loss_db_per_m(gamma)))
        kit = info.kit
        self.add_reading(
            id=info.id,
            kind="calibration",
            station=info.station,
            basis=_basis(info.instrument, info.stimulus, "calibration", kit.name, kit.method, tuple(kit.delays)),
            calibration=info.id,
            time=info.solved,
            **lines,
        )

    def add_lot(self, lot: LotRecord) -> None:
        self.lots.append(
            {
                "id": lot.id,
                "name": lot.name,
                "plan": lot.plan.name,
                "time": naive_utc(lot.time),
                "spec": codec.pack(lot.plan),
            }
        )

    def add_part(self, part: PartResult) -> None:
        if not part.is_judged:
            return
        time = naive_utc(part.time)
        self.parts.append(
            {
                "lot": part.lot,
                "serial": part.serial,
                "seq": part.seq,
                "id": part.id,
                "station": part.station,
                "calibration": part.calibration,
                "time": time,
                "hour": time.replace(minute=0, second=0, microsecond=0),
                "passed": int(part.verdict == "PASS"),
                "figures": codec.pack(part.figures),
                "rests_on": [part.lot, part.calibration, *part.measurements.values()],
            }
        )


def _basis(instrument: str, stimulus: Stimulus, *rest: object) -> str:
    """It names the settings one by one, so that a field which `Stimulus` gains later leaves it as it is."""
    sweep = (stimulus.start, stimulus.stop, stimulus.points, stimulus.spacing, stimulus.mode)
    receivers = (stimulus.power, stimulus.if_bandwidth, stimulus.averaging, stimulus.attenuation)
    text = repr((model_of(instrument), sweep, receivers, rest))
    return hashlib.sha256(text.encode()).digest()[:BASIS_BYTES].hex()
