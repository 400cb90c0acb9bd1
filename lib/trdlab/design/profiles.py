"""A taper's shapes, and the return loss that each gives."""

import numpy as np

from trdlab.design import cascade
from trdlab.design.ridgeguide import RidgeGuide, wavelength_ratio
from trdlab.media import C0
from trdlab.rf.sweep import Array, Band, db

PROFILES = ("cosine", "linear", "klopfenstein")
MAX_WAVELENGTHS = 30  # the longest taper, in free space at the band's low edge: ten times the paper's or so

# The sizes of the grids. Each trades accuracy for time, and none is critical.
SECTIONS = 240  # uniform ones, into which a taper is cut: eight to a wavelength in the longest
FREQUENCIES = 101  # at which the return loss is predicted
TABLE_GAPS = 600  # at which cutoff and impedance are solved, to be interpolated
KLOPFENSTEIN_POINTS = 401
KLOPFENSTEIN_PASSES = 4  # its electrical length depends a little on its shape

# The lengths that `shortest` tries, in wavelengths: steps of 1 %, from 0.2 to just under MAX_WAVELENGTHS.
TRIAL_LENGTHS = 504
FIRST_TRIAL = 0.2
TRIAL_RATIO = 1.01
TRIAL_BATCHES = 8  # so that a short taper is found without trying the long ones

TINY = 1e-9  # keeps I1(z) / z from being 0 / 0 at the taper's ends
BESSEL_STEP = 1e-4  # of the central difference: its error is about the square of this
SMALL_ARGUMENT = 0.01  # below it, I1(z) is z / 2 to about 1 part in 100,000


class Taper:
    """The possible tapers from the empty `guide` down to the final `gap`, and into a line of that `impedance`."""

    def __init__(self, guide: RidgeGuide, gap: float, band: Band, impedance: float) -> None:
        self.guide = guide
        self._final_gap = gap
        self._lowest_hz = band[0]
        self._load = impedance
        self.f = np.linspace(*band, FREQUENCIES)
        self.gaps = np.geomspace(gap, guide.b, TABLE_GAPS)
        self._cutoffs = guide.cutoff(self.gaps)
        self._impedances = guide.impedance(self.gaps, self._cutoffs)

    def shape(self, profile: str, length: float, points: int) -> Array:
        """The gap at equal steps along the taper."""
        along = np.linspace(0, 1, points)
        if profile == "klopfenstein":
            return self._klopfenstein(length, along)
        # The paper's recipe, with the cutoff held at its final value. Its (4) misprints the amplitude as a sum.
        final_cutoff = self._cutoffs[0]
        first, last = self.guide.impedance(np.array([self.guide.b, self._final_gap]), final_cutoff)
        share = (1 - np.cos(np.pi * along)) / 2 if profile == "cosine" else along
        return self.guide.gap(first + (last - first) * share, final_cutoff)

    def _klopfenstein(self, length: float, along: Array) -> Array:
        """Klopfenstein's gaps, laid out in electrical length, with the local cutoff, at the band's low edge."""
        ratios = wavelength_ratio(self._lowest_hz, self._cutoffs)
        log_impedances = np.log(self._impedances / ratios)
        free_space_radians = 2 * np.pi * self._lowest_hz / C0 * length
        local_ratios = np.ones(KLOPFENSTEIN_POINTS)
        for _ in range(KLOPFENSTEIN_PASSES):
            radians = free_space_radians / np.mean(1 / local_ratios)
            wanted = _klopfenstein_curve(radians, start=log_impedances[-1], end=log_impedances[0])
            local_ratios = np.interp(wanted, log_impedances, ratios)
        distance = np.cumsum(1 / local_ratios) - 1 / local_ratios[0]
        gaps = np.interp(wanted, log_impedances, self.gaps)
        return np.asarray(np.interp(along, distance / distance[-1], gaps))

    def return_loss(self, shapes: Array, lengths: Array) -> Array:
        """The return loss in dB at `f`, for each row of gaps, joined by straight lines as they would be cut."""
        middles = (np.arange(SECTIONS) + 0.5) / SECTIONS
        along = np.linspace(0, 1, shapes.shape[1])
        section_gaps = np.array([np.interp(middles, along, row) for row in shapes])
        gaps_from_load = section_gaps.T[::-1, :, None]  # shaped (sections, shapes, 1)
        free_space_radians = 2 * np.pi * self.f / C0 * lengths[:, None] / SECTIONS

        def section(gap: Array) -> tuple[Array, Array]:
            """The impedance and the electrical length of one section."""
            ratio = wavelength_ratio(self.f, np.interp(gap, self.gaps, self._cutoffs))
            return np.interp(gap, self.gaps, self._impedances) / ratio, free_space_radians * ratio

        empty_guide, _ = section(self.gaps[-1])
        return -db(cascade.reflection(empty_guide, map(section, gaps_from_load), self._load))

    def shortest(self, profile: str, points: int, return_loss: float) -> float | None:
        """The least length that meets `return_loss`, to within 1 %; None if the longest taper does not."""
        wavelength = C0 / self._lowest_hz
        trials = wavelength * FIRST_TRIAL * TRIAL_RATIO ** np.arange(TRIAL_LENGTHS)
        for lengths in np.array_split(trials, TRIAL_BATCHES):
            shapes = np.array([self.shape(profile, length, points) for length in lengths])
            good_enough = self.return_loss(shapes, lengths).min(axis=1) >= return_loss
            if good_enough.any():
                return float(lengths[good_enough.argmax()])
        return None


def _klopfenstein_curve(radians: float, start: float, end: float) -> Array:
    """The log of the impedance at equal steps of phase, along a taper of `radians` between those two logs."""
    position = np.linspace(-1, 1, KLOPFENSTEIN_POINTS)
    argument = radians * np.sqrt(1 - position * position) + TINY
    slope = radians**2 / np.cosh(radians) * _bessel_i1(argument) / argument
    step = position[1] - position[0]
    rise = np.concatenate([[0], np.cumsum(slope[1:] + slope[:-1])]) * step / 2  # by the trapezoid rule
    return np.asarray((end + start) / 2 - (start - end) / 2 * (rise - rise[-1] / 2))


def _bessel_i1(z: Array) -> Array:
    """The modified Bessel function I1, which numpy lacks, as the derivative of its I0."""
    derivative = (np.i0(z + BESSEL_STEP) - np.i0(z - BESSEL_STEP)) / (2 * BESSEL_STEP)
    return np.asarray(np.where(z < SMALL_ARGUMENT, z / 2, derivative))
