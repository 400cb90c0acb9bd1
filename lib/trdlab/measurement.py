"""A stored measurement, as a script sees it."""

from dataclasses import dataclass
from datetime import datetime

from trdlab import convert
from trdlab.rf.sweep import Sweep
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.records import Acquisition, MeasurementRecord, RailReading, Verification


def _origin(raw: Acquisition) -> list[str]:
    facts = {
        "Serial": raw.serial,
        "Station": raw.station,
        "Instrument": raw.instrument,
        "Operator": raw.operator,
        "Time": raw.time.isoformat(timespec="seconds"),
        "Bias": ", ".join(f"{x.rail} {x.volts:g} V {x.amps * 1e3:g} mA" for x in raw.bias),
        "Note": " ".join(raw.notes),
        "Software": f"trdlab {raw.version}",
    }
    return [f"{name}: {value}" for name, value in facts.items() if value]


def raw_sweep(raw: Acquisition) -> Sweep:
    sweep = convert.to_sweep(raw.trace, f"Raw sweep {raw.id} of the {raw.part}, not corrected", *_origin(raw))
    sweep.name = raw.id
    return sweep


@dataclass(frozen=True, eq=False)
class Measurement:
    id: str
    sweep: Sweep  # de-embedded
    raw: Sweep
    serial: str
    length: float
    calibration: str
    station: str
    instrument: str
    stimulus: Stimulus
    operator: str
    time: datetime
    bias: tuple[RailReading, ...]
    notes: tuple[str, ...]  # what the station had to do to get it
    verification: Verification | None

    @classmethod
    def of(cls, record: MeasurementRecord) -> "Measurement":
        raw = record.raw
        return cls(
            record.id,
            convert.to_sweep(record.trace, f"Measurement: {record.id}", *_origin(raw)),
            raw_sweep(raw),
            raw.serial,
            record.length,
            record.calibration,
            raw.station,
            raw.instrument,
            raw.stimulus,
            raw.operator,
            raw.time,
            raw.bias,
            raw.notes,
            record.verification,
        )
