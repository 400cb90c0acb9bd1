"""A taper's shapes, and the return loss that each gives."""

import numpy as np

from trdlab.design import cascade
from trdlab.design.ridgeguide import RidgeGuide, radical
from trdlab.media import C0
from trdlab.rf.sweep import Array, Band, db

PROFILES = ("cosine", "linear", "klopfenstein")
SECTIONS = 240


class Taper:
    """From the empty guide down to the final gap, and into a line of that impedance."""

    def __init__(self, guide: RidgeGuide, gap: float, band: Band, impedance: float) -> None:
        self.guide, self._gap, self._band, self._load = guide, gap, band, impedance
        self.f = np.linspace(*band, 101)
        self.gaps = np.geomspace(gap, guide.b, 600)
        self._cutoffs = guide.cutoff(self.gaps)
        self._impedances = guide.impedance(self.gaps, self._cutoffs)

    def shape(self, profile: str, length: float, points: int) -> Array:
        """The gap at equal steps along the taper."""
        along = np.linspace(0, 1, points)
        if profile == "klopfenstein":
            return self._klopfenstein(length, along)
        # The paper's recipe, with the cutoff held at its final value. Its (4) misprints the amplitude as a sum.
        first, last = self.guide.impedance(np.array([self.guide.b, self._gap]), self._cutoffs[0])
        share = (1 - np.cos(np.pi * along)) / 2 if profile == "cosine" else along
        return self.guide.gap(first + (last - first) * share, self._cutoffs[0])

    def _klopfenstein(self, length: float, along: Array) -> Array:
        """Laid out in electrical length, with the local cutoff, at the band's low edge."""
        r = radical(self._band[0], self._cutoffs)
        log_z, u = np.log(self._impedances / r), np.linspace(-1, 1, 401)
        radians = 2 * np.pi * self._band[0] / C0 * length
        local = np.ones(u.size)
        for _ in range(4):  # the electrical length depends a little on the shape
            total = radians / np.mean(1 / local)
            z = total * np.sqrt(1 - u * u) + 1e-9
            slope = total**2 / np.cosh(total) * _bessel_i1(z) / z
            rise = np.concatenate([[0], np.cumsum(slope[1:] + slope[:-1])]) * (u[1] - u[0]) / 2
            wanted = (log_z[0] + log_z[-1]) / 2 - (log_z[-1] - log_z[0]) / 2 * (rise - rise[-1] / 2)
            local = np.interp(wanted, log_z, r)
        x = np.cumsum(1 / local) - 1 / local[0]
        return np.asarray(np.interp(along, x / x[-1], np.interp(wanted, log_z, self.gaps)))

    def return_loss(self, shapes: Array, lengths: Array) -> Array:
        """In dB at `f`, for each row of gaps, joined by straight lines as they would be cut."""
        middles, along = (np.arange(SECTIONS) + 0.5) / SECTIONS, np.linspace(0, 1, shapes.shape[1])
        gaps = np.array([np.interp(middles, along, row) for row in shapes]).T[::-1, :, None]
        step = 2 * np.pi * self.f / C0 * lengths[:, None] / SECTIONS

        def section(gap: Array) -> tuple[Array, Array]:
            r = radical(self.f, np.interp(gap, self.gaps, self._cutoffs))
            return np.interp(gap, self.gaps, self._impedances) / r, step * r

        return -db(cascade.reflection(section(self.gaps[-1])[0], map(section, gaps), self._load))

    def shortest(self, profile: str, points: int, return_loss: float) -> float | None:
        """To within 1 %; None if 30 wavelengths are not enough."""
        wavelength = C0 / self._band[0]
        for lengths in np.array_split(wavelength * 0.2 * 1.01 ** np.arange(504), 8):
            shapes = np.array([self.shape(profile, length, points) for length in lengths])
            if (good := self.return_loss(shapes, lengths).min(axis=1) >= return_loss).any():
                return float(lengths[good.argmax()])
        return None


def _bessel_i1(z: Array) -> Array:
    """The derivative of numpy's I0."""
    step = 1e-4
    return np.asarray(np.where(z < 0.01, z / 2, (np.i0(z + step) - np.i0(z - step)) / (2 * step)))
