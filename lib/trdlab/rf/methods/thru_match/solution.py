"""The eight terms from a known thru, a load, and reflects that are only known to be equal at both ports.

Port 1's error box is a bilinear map from a reflection to its raw value, and three points fix it. The thru lends port
2's sweeps to port 1: a reflection G at port 2 says what port 1 would read if the thru ended in 1 / G. So every one-port
standard gives two points. A point is a numerator and a denominator, since 1 / G of a load is infinite.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from trdlab.rf.sweep import Array, entries
from trdlab.rf.terms import EightTerms

Point: TypeAlias = tuple[Array, Array | float]


class Bilinear(NamedTuple):
    """The map from x to (a x + b) / (c x + d), at each frequency."""

    a: Array | float
    b: Array
    c: Array | float
    d: Array

    @classmethod
    def to_zero_and_infinity(cls, first: Point, second: Point) -> "Bilinear":
        """One of the maps that send these points there. The others differ from it by a factor."""
        return cls(first[1], -first[0], second[1], -second[0])

    @classmethod
    def across(cls, s: Array) -> "Bilinear":
        """From G to the input reflection of the two-port `s` when it ends in 1 / G."""
        s11, s12, s21, s22 = entries(s)
        return cls(s11, s12 * s21 - s11 * s22, 1.0, -s22)

    def point(self, x: Array) -> Point:
        return self.a * x + self.b, self.c * x + self.d

    def value(self, x: Array) -> Array:
        return np.asarray((self.a * x + self.b) / (self.c * x + self.d))

    def after(self, first: "Bilinear") -> "Bilinear":
        a, b, c, d = self
        return Bilinear(
            a * first.a + b * first.c, a * first.b + b * first.d, c * first.a + d * first.c, c * first.b + d * first.d
        )

    def inverse(self) -> "Bilinear":
        return Bilinear(self.d, -self.b, -self.c, np.asarray(self.a))

    def times(self, factor: Array) -> "Bilinear":
        return Bilinear(self.a * factor, self.b * factor, self.c, self.d)


class Thru(NamedTuple):
    """The thru's raw and true S, and `Bilinear.across` each."""

    raw: Array
    true: Array
    across_raw: Bilinear
    across_true: Bilinear

    @classmethod
    def of(cls, raw: Array, true: Array) -> "Thru":
        return cls(raw, true, Bilinear.across(raw), Bilinear.across(true))


class Anchors(NamedTuple):
    """Two points whose raw and true values are both known. They leave one factor of port 1's error box open."""

    raw: Bilinear  # sends their raw values to 0 and infinity
    true: Bilinear  # and their true values

    def exchanged(self, where: Array) -> "Anchors":
        """With the two raw points the other way round at the frequencies where the mask is set."""
        a, b, c, d = self.raw
        return Anchors(Bilinear(*(np.where(where, *pair) for pair in ((c, a), (d, b), (a, c), (b, d)))), self.true)

    def error_box(self, raw: Array, true: Array) -> Bilinear:
        """Port 1's, given a third point."""
        return self.raw.inverse().after(self.true.times(self.raw.value(raw) / self.true.value(true)))


def load_anchors(thru: Thru, raw_load: Array, load: Array) -> Anchors:
    """TRM's: the `load`, shaped (2, points), at each port."""
    raw = Bilinear.to_zero_and_infinity((raw_load[:, 0, 0], 1.0), thru.across_raw.point(raw_load[:, 1, 1]))
    true = Bilinear.to_zero_and_infinity((load[0], 1.0), thru.across_true.point(load[1]))
    return Anchors(raw, true)


def reflect_roots(anchors: Anchors, thru: Thru, raw_reflect: Array) -> tuple[Array, Array]:
    """The two reflections that fit a reflect's sweep. With a flush thru and a perfect load, they differ in sign.

    The ratio of its two points is the same in raw and true values, which is a quadratic equation.
    """
    top1, bottom1 = anchors.raw.point(raw_reflect[:, 0, 0])
    top2, bottom2 = anchors.raw.after(thru.across_raw).point(raw_reflect[:, 1, 1])
    ratio = top1 * bottom2 / (bottom1 * top2)
    near = anchors.true
    far = near.after(thru.across_true)
    squared = near.a * far.c - ratio * near.c * far.a
    linear = near.a * far.d + near.b * far.c - ratio * (near.c * far.b + near.d * far.a)
    constant = near.b * far.d - ratio * near.d * far.b
    middle = -0.5 * linear / squared
    half_gap = np.sqrt(middle * middle - constant / squared)
    return middle + half_gap, middle - half_gap


def mode_anchors(thru: Thru, raw_short: Array, raw_open: Array) -> Anchors:
    """LRRM's: the reflections of a symmetric thru's even and odd modes, which may be either way round.

    Crossing such a thru twice changes nothing, so the crossing exchanges each reflect's two points. In raw values, two
    such pairs fix the crossing as p x y + q (x + y) + r = 0. The points that it leaves in place are the two modes.
    """

    def equation(raw: Array) -> tuple[Array, Array, Array]:
        x = raw[:, 0, 0]
        y, scale = thru.across_raw.point(raw[:, 1, 1])
        return x * y, x * scale + y, np.asarray(scale)

    (p1, q1, r1), (p2, q2, r2) = equation(raw_short), equation(raw_open)
    p = q1 * r2 - r1 * q2
    q = r1 * p2 - p1 * r2
    r = p1 * q2 - q1 * p2
    root = np.sqrt(q * q - p * r)
    larger = -(q + root * np.copysign(1, (root * q.conj()).real))  # the sign that cannot cancel
    raw_modes = Bilinear.to_zero_and_infinity((larger, p), (r, larger))
    s11, s12, s21, s22 = entries(thru.true)
    reflection = (s11 + s22) / 2
    transmission = (s12 + s21) / 2
    modes = Bilinear.to_zero_and_infinity((reflection + transmission, 1.0), (reflection - transmission, 1.0))
    return Anchors(raw_modes, modes)


def error_terms(port1: Bilinear, thru: Thru) -> EightTerms:
    """All the terms, from port 1's error box and the thru."""
    port2 = thru.across_raw.inverse().after(port1.after(thru.across_true))
    e00, e11, e10e01 = _three_terms(port1)
    e33, e22, e23e32 = _three_terms(port2)
    s11, s12, s21, s22 = entries(thru.true)
    loops = (1 - e11 * s11) * (1 - e22 * s22) - e11 * e22 * s12 * s21
    return EightTerms(e00, e11, e10e01, e33, e22, e23e32, thru.raw[:, 1, 0] * loops / s21)


def _three_terms(box: Bilinear) -> tuple[Array, Array, Array]:
    """The directivity, the source match and the reflection tracking."""
    scale = 1 / box.d
    directivity = box.b * scale
    match = -box.c * scale
    return directivity, match, box.a * scale + directivity * match
