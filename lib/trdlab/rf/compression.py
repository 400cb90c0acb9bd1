"""Gain against drive: the power at a chip's plane, and its 1 dB compression point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trdlab import units
from trdlab.errors import InputError
from trdlab.rf.calibration import Calibration
from trdlab.rf.sweep import Array, Sweep, db, entries
from trdlab.rf.terms import TwelveTerms

P1DB = 1.0  # dB of compression
# The small-signal gain is the mean over this many dB of the lowest powers. Compression doubles over that span in an
# amplifier with a cubic law, so the change across it is also about how far the first point is compressed.
SMALL_SIGNAL_SPAN = 3.0
FLAT_GAIN = 0.05  # dB; an error of this much in the small-signal gain moves a cubic law's P1dB by 0.2 dB
NOISE_MARGIN = 3.0  # standard errors by which a slope must exceed FLAT_GAIN, so that noise alone is not taken for one
CROSSING_POINTS = 2001  # tried within one step of up to 2 dB, so that P1dB is found to 0.001 dB
MOST_SCATTER = 0.1  # dB from peak to peak; with more at the lowest powers, no gain is good enough to count from


@dataclass(frozen=True, eq=False, repr=False)
class Compression:
    """Gain and phase against power, at one frequency. Each array has a value for each step, from the lowest.

    Attributes:
        frequency: In Hz.
        source_dbm: The source's power, as the analyzer read it back, in dBm.
        input_dbm: The power of the wave that meets the chip's input, in dBm.
        gain_db: |S21|, in dB.
        phase_deg: How far the phase of S21 has moved since the first step, in degrees.
    """

    frequency: float
    source_dbm: Array
    input_dbm: Array
    gain_db: Array
    phase_deg: Array

    def __repr__(self) -> str:
        return f"<Compression at {units.frequency(self.frequency)}: {self.describe()}>"

    @property
    def output_dbm(self) -> Array:
        """The power that the chip would give to a matched load, in dBm."""
        return np.asarray(self.input_dbm + self.gain_db)

    @property
    def _lowest_gains(self) -> Array:
        within_span = self.source_dbm <= self.source_dbm[0] + SMALL_SIGNAL_SPAN
        return self.gain_db[: max(int(within_span.sum()), 2)]

    @property
    def small_signal_gain_db(self) -> float:
        """The mean gain over the lowest 3 dB of power, in dB. It is not the peak, if the gain first expands."""
        return float(self._lowest_gains.mean())

    @property
    def compression_db(self) -> Array:
        """How far the gain is below the small-signal gain, in dB."""
        return np.asarray(self.small_signal_gain_db - self.gain_db)

    @property
    def starts_linear(self) -> bool:
        """Whether the gain is steady at the lowest powers. If it is not, no P1dB is given."""
        gains = self._lowest_gains
        if gains.size < 2 or not np.isfinite(self.gain_db + self.input_dbm).all() or np.ptp(gains) > MOST_SCATTER:
            return False
        noise = np.diff(gains).std()  # of a difference between two points, whatever steady slope they lie on
        return bool(abs(gains[-1] - gains[0]) <= FLAT_GAIN + NOISE_MARGIN * noise)

    @cached_property
    def input_p1db(self) -> float | None:
        """The input power at which the gain first falls by 1 dB, in dBm; None if that was not measured."""
        reached = np.flatnonzero(self.compression_db >= P1DB)
        if not self.starts_linear or not reached.size:
            return None
        return _crossing(self.input_dbm, self.compression_db, int(reached[0]))

    @property
    def output_p1db(self) -> float | None:
        """The output power there, in dBm; or None."""
        return None if self.input_p1db is None else self.input_p1db + self.small_signal_gain_db - P1DB

    def describe(self) -> str:
        """Put the result into words.

        Returns:
            P1dB at the input and the output, or why there is none.
        """
        if self.input_p1db is not None:
            return f"P1dB {self.input_p1db:.2f} dBm in, {self.output_p1db:.2f} dBm out"
        if self.gain_db.size < 2:
            return "P1dB unknown: there is only one point"
        if not self.starts_linear:
            return (
                f"P1dB unknown: the gain moves by {np.ptp(self._lowest_gains):.2f} dB at the lowest powers. "
                "Start lower if that is compression; if it is noise, calibrate with more averaging"
            )
        deepest = max(self.compression_db.max(), 0.0)
        return f"P1dB not reached: {deepest:.2f} dB of compression by {self.input_dbm[-1]:.2f} dBm in"


def _crossing(dbm: Array, fall: Array, after: int) -> float:
    """The power of 1 dB of `fall`, in the step up to the point `after`.

    The curve bends upwards, so a straight line would cross early. A cubic through the neighbours follows the bend.
    """
    near = slice(max(after - 2, 0), after + 2)
    curve = np.polynomial.Polynomial.fit(dbm[near], fall[near], dbm[near].size - 1)
    within = np.linspace(dbm[after - 1], dbm[after], CROSSING_POINTS)
    is_past = curve(within) >= P1DB
    is_past[-1] = True  # whatever the rounding
    return float(within[is_past.argmax()])


def at_frequency(f: Array, values: Array, frequency: float) -> float:
    """A real quantity between the two nearest points. Magnitudes are taken apart from phase, which turns fast."""
    return float(np.interp(frequency, f, values))


def forward_terms(cal: Calibration, length: float) -> TwelveTerms:
    """One model of the whole path to the chip. Raises `InputError` if the calibration has none."""
    terms, *inner = cal.correctors(length)
    if inner or not isinstance(terms, TwelveTerms):
        raise InputError(
            f"A {cal.standards.kit.method} calibration does not give the loss from the source to the chip: "
            "calibrate by a method whose terms fit an analyzer's cal set, such as TRL or 2x-thru."
        )
    return terms


def curves(
    sweeps: Sequence[Sweep],
    source_dbm: Array,
    frequencies: Sequence[float],
    cal: Calibration,
    length: float,
    source_loss: Sequence[float] = (),
) -> list[Compression]:
    """One `Compression` for each of `frequencies`, from `sweeps` that `cal` corrected for a chip of that `length`.

    A calibration gives only the round trip to the chip, of which a reciprocal path loses half each way. That is true
    of a fixture, and not of an analyzer's couplers and receivers. `source_loss`, in dB for each frequency, takes the
    place of that estimate up to the first tier's plane.
    """
    terms = forward_terms(cal, length)
    s = np.array([sweep.s for sweep in sweeps])
    s11, s12, s21, s22 = entries(s)
    input_reflection = s11 + s12 * s21 * terms.elf / (1 - s22 * terms.elf)
    path_db = db(terms.erf) / 2 - db(1 - terms.esf * input_reflection)
    gain_db = db(s21)
    phase_deg = np.degrees(np.unwrap(np.angle(s21 / s21[0]), axis=0))

    def at(steps: Array, frequency: float) -> Array:
        return np.array([at_frequency(cal.f, step, frequency) for step in steps])

    found = []
    for index, frequency in enumerate(frequencies):
        input_dbm = source_dbm + at(path_db, frequency)
        if source_loss:
            first = cal.first_tier or cal
            estimated_loss = -at_frequency(first.f, db(forward_terms(first, 0.0).erf) / 2, frequency)
            input_dbm += estimated_loss - source_loss[index]
        found.append(Compression(frequency, source_dbm, input_dbm, at(gain_db, frequency), at(phase_deg, frequency)))
    return found
