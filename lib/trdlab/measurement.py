"""A stored measurement, as a script sees it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from trdlab import amendment_text, convert
from trdlab.presentation import Presented
from trdlab.rf.sweep import Sweep
from trdlab.stimulus import comments as stimulus_comments
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.records import Acquisition, Amendment, Derivation, MeasurementRecord, RailReading, Verification


def _origin(raw: Acquisition) -> list[str]:
    """Comment lines that say where a sweep came from."""
    rails = (f"{reading.rail} {reading.volts:g} V {reading.amps * 1e3:g} mA" for reading in raw.bias)
    facts = {
        "Serial": raw.serial,
        "Station": raw.station,
        "Instrument": raw.instrument,
        "Operator": raw.operator,
        "Time": raw.time.isoformat(timespec="seconds"),
        **stimulus_comments(raw.stimulus),
        "Bias": ", ".join(rails),
        "Note": " ".join(raw.notes),
        "Software": f"trdlab {raw.version}",
    }
    return [f"{name}: {value}" for name, value in facts.items() if value]


def _derivation(derived: Derivation | None) -> list[str]:
    """Comment lines that say who corrected a sweep again, and what speaks against the result."""
    if not derived:
        return []
    key = f" (key {derived.user})" if derived.user not in ("", derived.operator) else ""
    who = f" by {derived.operator}{key}" if derived.operator or key else ""
    return [f"Derived: from {derived.source}{who}", *(f"Warning: {text}" for text in derived.warnings)]


def raw_sweep(raw: Acquisition, amendments: Iterable[Amendment] = ()) -> Sweep:
    """An acquisition as a `Sweep` that is named by its id, with its origin in the comments."""
    return _named_sweep(raw, *_origin(raw), *map(amendment_text.describe, amendments))


def _named_sweep(raw: Acquisition, *comments: str) -> Sweep:
    sweep = convert.to_sweep(raw.trace, f"Raw sweep {raw.id} of the {raw.part}, not corrected", *comments)
    sweep.name = raw.id
    return sweep


@dataclass(frozen=True, eq=False, repr=False)
class Measurement(Presented):
    """A device that was swept and de-embedded, from `Station.measure`, `Lab.measurement` or `Lab.derive`.

    Attributes:
        id: The id of its record in the lab's history.
        sweep: The de-embedded S-parameters.
        raw: The sweep as the analyzer gave it.
        serial: The device's serial number, or "".
        length: The chip length that was de-embedded, in metres.
        calibration: The id of the calibration that corrected it.
        station: The name of the station that swept it.
        instrument: The analyzer, as it identifies itself.
        stimulus: The analyzer's settings for the sweep.
        operator: Who asked for the sweep; for a derived record that was kept, who derived it.
        time: When it was swept, with a time zone.
        bias: What each rail that was on read at the end of the sweep.
        notes: What the station had to do to get the sweep, and any doubt about the calibration.
        verification: The verdict, if the sweep came from `Station.verify`; otherwise None.
        failed_verification: The id of the station's last verification before the sweep, if that one failed; or "".
        derived: Who derived it and from what, if it came from `Lab.derive`; otherwise None.
        amendments: What has since been said of it or its calibration, such as that it is void. `notes` has the words.

    Example:
        >>> with trdlab.Lab() as lab:
        ...     measurement = lab.station("sim1").measure("A18", length=1.5e-3)
        >>> s21 = measurement.sweep.s[:, 1, 0]
    """

    id: str
    sweep: Sweep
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
    notes: tuple[str, ...]
    verification: Verification | None
    failed_verification: str = ""
    derived: Derivation | None = None
    amendments: tuple[Amendment, ...] = ()

    def __repr__(self) -> str:
        return f"<Measurement {self.id}: {self.serial!r} at {self.station}, {self.sweep.f.size} points>"

    def _facts(self) -> dict[str, Any]:
        return self.sweep._facts()  # its comments give the serial, station, bias and the rest

    @classmethod
    def of(cls, record: MeasurementRecord) -> "Measurement":
        """Make a measurement of a stored record.

        Args:
            record: The record, as storage or a station sends it.

        Returns:
            The same data, with its traces as `Sweep`s.
        """
        raw = record.raw
        derived = record.derived
        amended = tuple(map(amendment_text.describe, record.amendments))
        origin = _origin(raw)
        return cls(
            id=record.id,
            sweep=convert.to_sweep(record.trace, f"Measurement: {record.id}", *origin, *_derivation(derived), *amended),
            raw=_named_sweep(raw, *origin, *amended),
            serial=raw.serial,
            length=record.length,
            calibration=record.calibration,
            station=raw.station,
            instrument=raw.instrument,
            stimulus=raw.stimulus,
            operator=derived.operator if derived and record.id != raw.id else raw.operator,
            time=raw.time,
            bias=raw.bias,
            notes=raw.notes + (derived.warnings if derived else ()) + amended,
            verification=record.verification,
            failed_verification=raw.failed_verification,
            derived=derived,
            amendments=record.amendments,
        )
