"""The eight-term and twelve-term error models, and correction with each."""

from typing import NamedTuple, TypeAlias

import numpy as np

from trdlab.rf.sweep import Array, entries, matrix


class EightTerms(NamedTuple):
    """The paper's terms: an error box at each port. The eighth, e23e01, follows from the other seven."""

    e00: Array  # port 1 directivity
    e11: Array  # port 1 source match
    e10e01: Array  # port 1 reflection tracking
    e33: Array  # port 2 directivity
    e22: Array  # port 2 source match
    e23e32: Array  # port 2 reflection tracking
    e10e32: Array  # forward transmission tracking

    @property
    def e23e01(self) -> Array:
        """The reverse transmission tracking."""
        return np.asarray(self.e10e01 * self.e23e32 / self.e10e32)

    def tracking(self) -> dict[str, Array]:
        """The terms that would ideally be 1, by name."""
        return {"e10e01": self.e10e01, "e23e32": self.e23e32, "e10e32": self.e10e32}

    def mismatch(self) -> dict[str, Array]:
        """The directivities and matches, which would ideally be 0, by name."""
        return {"e00": self.e00, "e33": self.e33, "e11": self.e11, "e22": self.e22}

    def shifted(self, gamma: Array, length: float) -> "EightTerms":
        """Move each plane back by `length` / 2: a chip replaces that much of a line of this `gamma`.

        The paper's listing multiplies all eight terms by exp(-gamma L). The sign is wrong,
        and the directivities do not move.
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

    def renormalised(self, z_line: Array, z0: float) -> "EightTerms":
        """Add the step from `z_line` to `z0` ohm at both planes (pseudo-waves)."""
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

    def twelve(self, switch: Array | None) -> "TwelveTerms":
        """The exact twelve-term set, with the `switch` terms of `Standards` folded in."""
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
    """An analyzer's error model, in the order of HP's INPUCALC01 to INPUCALC12."""

    edf: Array  # forward directivity
    esf: Array  # forward source match
    erf: Array  # forward reflection tracking
    exf: Array  # forward isolation
    elf: Array  # forward load match
    etf: Array  # forward transmission tracking
    edr: Array  # and the same in reverse
    esr: Array
    err: Array
    exr: Array
    elr: Array
    etr: Array

    @classmethod
    def ideal(cls, points: int) -> "TwelveTerms":
        """Terms that change nothing, at that many `points`."""
        return cls(*(np.full(points, value, complex) for value in (0, 0, 1) * 4))

    def tracking(self) -> dict[str, Array]:
        """The terms that would ideally be 1, by name."""
        return {"erf": self.erf, "err": self.err, "etf": self.etf, "etr": self.etr}

    def mismatch(self) -> dict[str, Array]:
        """The directivities and source matches, which would ideally be 0, by name."""
        return {"edf": self.edf, "edr": self.edr, "esf": self.esf, "esr": self.esr}

    def correct(self, raw: Array) -> Array:
        """The S of the `raw` two-port. It works in S, not T, so a device that does not transmit is no special case."""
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


ErrorTerms: TypeAlias = EightTerms | TwelveTerms


def terms_from_rows(rows: Array) -> ErrorTerms:
    """The error model that `np.array(terms)` made into `rows`."""
    return EightTerms(*rows) if len(rows) == len(EightTerms._fields) else TwelveTerms(*rows)


def correct_reflection(raw: Array, directivity: Array, match: Array, tracking: Array) -> Array:
    """The three-term correction of one port."""
    reflected = raw - directivity
    return np.asarray(reflected / (tracking + match * reflected))
