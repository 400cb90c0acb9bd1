"""A stored power sweep, as a script sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

from trdlab import convert, errors, units
from trdlab.files import header, spreadsheet
from trdlab.lab.families import StoredFamily, with_points
from trdlab.power_steps import check_spec
from trdlab.presentation import Presented, backend
from trdlab.rf import compression
from trdlab.rf.calibration import Calibration
from trdlab.rf.compression import Compression
from trdlab.rf.standards import check_length
from trdlab_schemas.power import SOURCE_VARIABLE, PowerSteps, PowerSweepSpec
from trdlab_schemas.records import CalibrationInfo
from trdlab_schemas.services import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

COLUMNS = ("source_dbm", "input_dbm", "output_dbm", "gain_db", "compression_db", "phase_deg")  # of `Compression`


@dataclass(eq=False, repr=False)
class PowerSweep(Presented):
    """Gain and phase against power, from `Station.power_sweep` or `Lab.power_sweep`.

    Attributes:
        id: Its id in the history, where it is a family.
        curves: One for each frequency, in the order in which they were asked for. Each has its P1dB.
        assumption: What the powers take on trust about the source, in words.
        family: The whole two-port at each power. Its `notes` say why the sweep ended, and give any doubt.

    Example:
        >>> with trdlab.Lab() as lab:
        ...     found = lab.station("sim1").power_sweep(30e9, start_dbm=5, stop_dbm=20, length=1.5e-3)
        >>> p1db = found.curves[0].output_p1db
    """

    id: str
    curves: list[Compression]
    assumption: str
    family: StoredFamily

    def __repr__(self) -> str:
        frequencies = ", ".join(units.frequency(curve.frequency) for curve in self.curves)
        return f"<PowerSweep {self.id}: {len(self.family)} powers at {frequencies}>"

    @property
    def is_estimate(self) -> bool:
        """True if no source loss was given, so that every power at the chip may be off by the same few dB."""
        spec = self.family.record.power
        return not (spec and spec.source_loss)

    def _facts(self) -> dict[str, Any]:
        record = self.family.record
        facts = {"Id": self.id, "Serial": record.serial, "Station": record.station}
        first = self.family[0]
        facts["Bias"] = ", ".join(f"{name} {x:.4g}" for name, x in first.variables.items() if name != SOURCE_VARIABLE)
        facts["Reference planes"] = header.reference_planes(first).removeprefix("Reference planes: ")
        for curve in self.curves:
            gain = f"gain {curve.small_signal_gain_db:.2f} dB; " if curve.starts_linear else ""
            facts[units.frequency(curve.frequency)] = (
                gain + curve.describe() + (" (estimated)" if self.is_estimate and curve.starts_linear else "")
            )
        facts |= {"Power": self.assumption, "Notes": " ".join(self.family.notes)}
        return {heading: text for heading, text in facts.items() if text}

    def _rows(self) -> list[dict[str, Any]]:
        """One for each frequency and power, with the rails' readings."""
        return [
            {"frequency_hz": curve.frequency}
            | {name: float(getattr(curve, name)[step]) for name in COLUMNS}
            | {name: value for name, value in sweep.variables.items() if name not in COLUMNS}
            | {"power_is_estimate": self.is_estimate}
            for curve in self.curves
            for step, sweep in enumerate(self.family)
        ]

    def _document(self) -> dict[str, Any]:
        """For `--json` and the web page."""
        curves = [
            {
                "frequency_hz": curve.frequency,
                "small_signal_gain_db": curve.small_signal_gain_db,
                "input_p1db_dbm": curve.input_p1db,
                "output_p1db_dbm": curve.output_p1db,
                "starts_linear": curve.starts_linear,
                **{name: getattr(curve, name).tolist() for name in COLUMNS},
            }
            for curve in self.curves
        ]
        return {
            "kind": "power sweep",
            "id": self.id,
            "serial": self.family.record.serial,
            "curves": curves,
            "is_estimate": self.is_estimate,
            "assumption": self.assumption,
            "interrupted": self.family.interrupted,
            "notes": self.family.notes,
        }

    def to_csv(self) -> str:
        """The table of `to_dataframe`, as the text of a CSV file.

        Returns:
            A line of headings, and a line for each frequency and power.
        """
        rows = self._rows()
        return spreadsheet.rows_to_csv([list(rows[0]), *(list(row.values()) for row in rows)])

    def plot(self, *, figure: "Figure | None" = None) -> "Figure":
        """Draw gain, phase and output power against input power, with each P1dB marked.

        Args:
            figure: A matplotlib figure to draw in, such as `pyplot.figure()`. By default a new one is made.

        Returns:
            The figure. A notebook shows it, and its `savefig` writes it.
        """
        drawn: Figure = backend("power_plots").plot_compression(self.curves, self._title, self.assumption, figure)
        return drawn

    @property
    def _title(self) -> str:
        return f"Power sweep {self.id} {self.family.record.serial}".strip()

    def to_dataframe(self) -> "DataFrame":
        """A table with a row for each frequency and power.

        Returns:
            `frequency_hz`, the arrays of each curve, the rails' readings, and `power_is_estimate`.

        Raises:
            InputError: pandas is not installed.
        """
        frame: DataFrame = backend("frames").pd.DataFrame(self._rows())
        return frame


def spec_of(
    at: float | Sequence[float], steps: PowerSteps, source_loss: float | Sequence[float] | None, length: float
) -> PowerSweepSpec:
    """A checked request, from a script's arguments. One source loss serves every frequency."""
    frequencies = _numbers(at)
    losses = () if source_loss is None else _numbers(source_loss)
    if len(losses) == 1:
        losses *= len(frequencies)
    steps = PowerSteps(*_numbers([steps.start_dbm, steps.stop_dbm, steps.step, steps.compression]))
    spec = PowerSweepSpec(steps, frequencies, losses, check_length(length, "The chip's length"))
    check_spec(spec)
    return spec


def _numbers(given: Any) -> tuple[float, ...]:
    numbers = list(given) if hasattr(given, "__iter__") else [given]
    if not all(isinstance(number, Real) for number in numbers):
        raise errors.InputError(f"A power sweep takes plain numbers in Hz, dBm and dB, and not {given!r}.")
    return tuple(map(float, numbers))


def check_tiers(fetch: Callable[[str], Record], info: CalibrationInfo | None) -> None:
    """Raise `InputError`, before any part is driven, if a station's calibration has a second tier of unknown loss."""
    if info and info.kit.first_tier:
        compression.forward_terms(convert.stored_calibration(fetch(info.id), info.id), 0.0)


def fetch_power_sweep(fetch: Callable[[str], Record], id: str) -> PowerSweep:
    """The power sweep with that `id`. Raises `InputError` if the record is of another kind."""
    record = fetch(id).family
    if not record or not record.power:
        raise errors.InputError(f"{id} is not a power sweep: `trdlab history --kind family` lists them.")
    return with_curves(fetch, with_points(fetch, record))


def with_curves(fetch: Callable[[str], Record], family: StoredFamily) -> PowerSweep:
    """Fetch the calibration of a power sweep's `family`, and work out its curves."""
    record = family.record
    spec = record.power
    assert spec
    if len(family) < len(record.points):  # a gap could hide the first crossing, or the small-signal gain
        raise errors.InputError(f"Power sweep {record.id} is not whole, so it gives no P1dB. {' '.join(family.notes)}")
    cal = convert.stored_calibration(fetch(record.calibration), record.calibration)
    source_dbm = family.values(SOURCE_VARIABLE)
    curves = compression.curves(family, source_dbm, spec.frequencies, cal, spec.length, spec.source_loss)
    return PowerSweep(record.id, curves, _assumption(spec, cal), family)


def _assumption(spec: PowerSweepSpec, cal: Calibration) -> str:
    linear = "The source's steps and the receivers are taken as linear."
    plane = (cal.first_tier or cal)._method.planes
    if spec.source_loss:
        losses = ", ".join(f"{loss:g}" for loss in spec.source_loss)
        return (
            f"The source loss of {losses} dB was given, from the source's setting to {plane}"
            f"{' of the first tier' if cal.first_tier else ''}. The loss from there on is the calibration's. {linear}"
        )
    return (
        "ESTIMATED: the source is taken to give its setting, and the loss to the chip as half of the calibration's "
        "round trip. Loss ahead of the couplers and unequal receivers are not seen, and can shift every power by "
        f"many dB. Give the source loss to {plane}, from a power meter. {linear}"
    )
