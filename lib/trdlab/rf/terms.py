"""The eight-term and twelve-term error models, and correction with each."""

from typing import NamedTuple, TypeAlias

import numpy as np

from trdlab.rf.leaky import SixteenTerms
from trdlab.rf.sweep import Array, entries, matrix


class EightTerms(NamedTuple):
    """The paper's terms: an error box at each port. The eighth, e23e01, follows from the other seven.

    Attributes:
        e00: Port 1's directivity. Each term is a complex ratio for each frequency.
        e11: Port 1's source match.
        e10e01: Port 1's reflection tracking.
        e33: Port 2's directivity.
        e22: Port 2's source match.
        e23e32: Port 2's reflection tracking.
        e10e32: The forward transmission tracking.
    """

    e00: Array
    e11: Array
    e10e01: Array
    e33: Array
    e22: Array
    e23e32: Array
    e10e32: Array

    @property
    def e23e01(self) -> Array:
        """The reverse transmission tracking."""
        return np.asarray(self.e10e01 * self.e23e32 / self.e10e32)

    def tracking(self) -> dict[str, Array]:
        """The terms that would ideally be 1.

        Returns:
            The tracking terms, by name.
        """
        return {"e10e01": self.e10e01, "e23e32": self.e23e32, "e10e32": self.e10e32}

    def mismatch(self) -> dict[str, Array]:
        """The terms that would ideally be 0.

        Returns:
            The directivities and source matches, by name.
        """
        return {"e00": self.e00, "e33": self.e33, "e11": self.e11, "e22": self.e22}

    def shifted(self, gamma: Array, length: float) -> "EightTerms":
        """Move the planes to the edges of a chip, which replaces that much of the thru's line.

        The paper's listing multiplies all eight terms by exp(-gamma L). The sign is wrong,
        and the directivities do not move.

        Args:
            gamma: The line's propagation constant, per metre.
            length: The chip's length, in metres.

        Returns:
            The terms with each plane moved back by half of the length.
        """
        if not length:
            return self
        round_trip = np.exp(gamma * length)
        return EightTerms(
            e00=self.e00,
            e11=self.e11 * round_trip,
            e10e01=self.e10e01 * round_trip,
            e33=self.e33,
            e22=self.e22 * round_trip,
            e23e32=self.e23e32 * round_trip,
            e10e32=self.e10e32 * round_trip,
        )

    def renormalised(self, z_line: Array, z0: Array | float) -> "EightTerms":
        """Change the reference impedance, for pseudo-waves.

        Args:
            z_line: The impedance that the terms refer to now, in ohm.
            z0: The one that they are to refer to, in ohm.

        Returns:
            The terms with the step between the two added at both planes.
        """
        step = (z0 - z_line) / (z0 + z_line)
        through_and_back = 1 - step * step
        echoes1 = 1 / (1 - self.e11 * step)
        echoes2 = 1 / (1 - self.e22 * step)
        return EightTerms(
            e00=self.e00 + self.e10e01 * step * echoes1,
            e11=(self.e11 - step) * echoes1,
            e10e01=self.e10e01 * through_and_back * echoes1 * echoes1,
            e33=self.e33 + self.e23e32 * step * echoes2,
            e22=(self.e22 - step) * echoes2,
            e23e32=self.e23e32 * through_and_back * echoes2 * echoes2,
            e10e32=self.e10e32 * through_and_back * echoes1 * echoes2,
        )

    def followed_by(self, inner: "EightTerms") -> "EightTerms":
        """Add a second tier.

        Args:
            inner: Error boxes that lie between these and the device.

        Returns:
            The boxes of both together.
        """
        both = self.twelve(None).followed_by(inner)
        return EightTerms(both.edf, both.esf, both.erf, both.edr, both.esr, both.err, both.etf)

    def twelve(self, switch: Array | None) -> "TwelveTerms":
        """Fold the switch terms in.

        Args:
            switch: As `Standards.switch`; None if there are none.

        Returns:
            The exact twelve-term set, for raw data.
        """
        zero = np.zeros_like(self.e00)
        forward, reverse, *receiver_ratio = (zero, zero) if switch is None else switch
        forward_echoes = 1 / (1 - self.e33 * forward)
        reverse_echoes = 1 / (1 - self.e00 * reverse)
        forward_tracking = self.e10e32 * forward_echoes
        if receiver_ratio:
            forward_tracking = forward_tracking / receiver_ratio[0]
        return TwelveTerms(
            edf=self.e00,
            esf=self.e11,
            erf=self.e10e01,
            exf=zero,
            elf=self.e22 + self.e23e32 * forward * forward_echoes,
            etf=forward_tracking,
            edr=self.e33,
            esr=self.e22,
            err=self.e23e32,
            exr=zero,
            elr=self.e11 + self.e10e01 * reverse * reverse_echoes,
            etr=self.e23e01 * reverse_echoes,
        )


class TwelveTerms(NamedTuple):
    """An analyzer's error model, in the order of HP's INPUCALC01 to INPUCALC12. Each term is a complex ratio.

    Attributes:
        edf: The forward directivity.
        esf: The forward source match.
        erf: The forward reflection tracking.
        exf: The forward isolation.
        elf: The forward load match.
        etf: The forward transmission tracking.
        edr: The reverse directivity.
        esr: The reverse source match.
        err: The reverse reflection tracking.
        exr: The reverse isolation.
        elr: The reverse load match.
        etr: The reverse transmission tracking.
    """

    edf: Array
    esf: Array
    erf: Array
    exf: Array
    elf: Array
    etf: Array
    edr: Array
    esr: Array
    err: Array
    exr: Array
    elr: Array
    etr: Array

    @classmethod
    def ideal(cls, points: int) -> "TwelveTerms":
        """Terms that change nothing.

        Args:
            points: How many frequencies.

        Returns:
            Tracking terms of 1, and all others 0.
        """
        return cls(*(np.full(points, value, complex) for value in (0, 0, 1) * 4))

    def tracking(self) -> dict[str, Array]:
        """The terms that would ideally be 1.

        Returns:
            The tracking terms, by name.
        """
        return {"erf": self.erf, "err": self.err, "etf": self.etf, "etr": self.etr}

    def mismatch(self) -> dict[str, Array]:
        """The terms that would ideally be 0.

        Returns:
            The directivities and source matches, by name.
        """
        return {"edf": self.edf, "edr": self.edr, "esf": self.esf, "esr": self.esr}

    def followed_by(self, inner: EightTerms) -> "TwelveTerms":
        """Add a second tier.

        Args:
            inner: Error boxes that lie between these terms' planes and the device.

        Returns:
            The exact twelve terms of both together.
        """
        source1, load1 = 1 / (1 - self.esf * inner.e00), 1 / (1 - self.elr * inner.e00)
        source2, load2 = 1 / (1 - self.esr * inner.e33), 1 / (1 - self.elf * inner.e33)
        return TwelveTerms(
            edf=self.edf + self.erf * inner.e00 * source1,
            esf=inner.e11 + inner.e10e01 * self.esf * source1,
            erf=self.erf * inner.e10e01 * source1 * source1,
            exf=self.exf,
            elf=inner.e22 + inner.e23e32 * self.elf * load2,
            etf=self.etf * inner.e10e32 * source1 * load2,
            edr=self.edr + self.err * inner.e33 * source2,
            esr=inner.e22 + inner.e23e32 * self.esr * source2,
            err=self.err * inner.e23e32 * source2 * source2,
            exr=self.exr,
            elr=inner.e11 + inner.e10e01 * self.elr * load1,
            etr=self.etr * inner.e23e01 * source2 * load1,
        )

    def embed(self, s: Array) -> Array:
        """The reverse of `correct`.

        Args:
            s: A device's S, shaped (points, 2, 2).

        Returns:
            The raw ratios that the analyzer would measure of it.
        """
        s11, s12, s21, s22 = entries(s)
        det = s11 * s22 - s12 * s21
        forward = 1 / (1 - self.esf * s11 - self.elf * s22 + self.esf * self.elf * det)
        reverse = 1 / (1 - self.elr * s11 - self.esr * s22 + self.esr * self.elr * det)
        return matrix(
            self.edf + self.erf * (s11 - self.elf * det) * forward,
            self.exr + self.etr * s12 * reverse,
            self.exf + self.etf * s21 * forward,
            self.edr + self.err * (s22 - self.elr * det) * reverse,
        )

    def correct(self, raw: Array) -> Array:
        """Correct a raw two-port. It works in S, not T, so a device that does not transmit is no special case.

        Args:
            raw: The analyzer's ratios, shaped (points, 2, 2).

        Returns:
            The device's S, shaped likewise.
        """
        m11, m12, m21, m22 = entries(raw)
        n11 = (m11 - self.edf) / self.erf
        n21 = (m21 - self.exf) / self.etf
        n22 = (m22 - self.edr) / self.err
        n12 = (m12 - self.exr) / self.etr
        incident1 = 1 + n11 * self.esf
        incident2 = 1 + n22 * self.esr
        loop = n21 * n12
        scale = 1 / (incident1 * incident2 - loop * self.elf * self.elr)
        return matrix(
            (n11 * incident2 - self.elf * loop) * scale,
            n12 * (incident1 - n11 * self.elr) * scale,
            n21 * (incident2 - n22 * self.elf) * scale,
            (n22 * incident1 - self.elr * loop) * scale,
        )


ErrorTerms: TypeAlias = EightTerms | TwelveTerms | SixteenTerms
Corrector: TypeAlias = TwelveTerms | SixteenTerms  # a model that takes the sweeps as they are


def for_raw_data(terms: ErrorTerms, switch: Array | None) -> Corrector:
    """The model that corrects sweeps, with any `switch` terms folded in."""
    return terms.twelve(switch) if isinstance(terms, EightTerms) else terms


def terms_from_rows(rows: Array) -> ErrorTerms:
    """The error model that `np.array(terms)` made into `rows`."""
    if len(rows) == len(SixteenTerms._fields):
        return SixteenTerms(*rows)
    return EightTerms(*rows) if len(rows) == len(EightTerms._fields) else TwelveTerms(*rows)


def correct_reflection(raw: Array, directivity: Array, match: Array, tracking: Array) -> Array:
    """The three-term correction of one port."""
    reflected = raw - directivity
    return np.asarray(reflected / (tracking + match * reflected))
