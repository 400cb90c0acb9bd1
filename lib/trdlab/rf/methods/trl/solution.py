"""The thru-reflect-delay solution of NASA TP-2875, appendix B, for any number of delays.

T = [[-det S, S11], [-S22, 1]] / S21, and a line of length l measures as
T_L diag(exp(-gamma l), exp(gamma l)) T_R (B3, B4).
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from trdlab.rf.sweep import Array, entries
from trdlab.rf.terms import EightTerms

Quad: TypeAlias = tuple[Array, Array, Array, Array]  # entries 11, 12, 21, 22
Traceless: TypeAlias = tuple[Array, Array, Array]  # entries 11, 12, 21


class Halves(NamedTuple):
    """The fixture as far as the lines determine it.

    T_L = V diag(r, 1) and T_R = diag(d1/r, d2) inv(U). Only the reflect can give r.
    """

    v: Quad
    u: Quad
    d1: Array
    d2: Array
    x: Array  # exp(-gamma l) of each delay, shaped (delays, points)
    mismatch: Array  # sqrt(|S11 S22|) of the thru and each delay, once corrected

    def match_product(self) -> Array:
        """e11 e22 (B10). The other root gives its reciprocal."""
        return np.asarray(self.d1 * self.v[2] * self.u[1] / (self.d2 * self.v[3] * self.u[0]))

    def at(self, points: slice) -> "Halves":
        v11, v12, v21, v22, u11, u12, u21, u22, *rest = (x[..., points] for x in (*self.v, *self.u, *self[2:]))
        return Halves((v11, v12, v21, v22), (u11, u12, u21, u22), *rest)

    def other_root(self, where: Array) -> "Halves":
        if not where.any():
            return self

        def pick(a: Array, b: Array) -> tuple[Array, Array]:
            return np.where(where, b, a), np.where(where, a, b)

        v = *pick(*self.v[:2]), *pick(*self.v[2:])
        u = *pick(*self.u[:2]), *pick(*self.u[2:])
        return Halves(v, u, *pick(self.d1, self.d2), np.where(where, 1 / self.x, self.x), self.mismatch)

    def reflect(self, m11: Array, m22: Array) -> tuple[Array, Array]:
        """The reflect squared (B9), and r times the reflect."""
        v11, v12, v21, v22 = self.v
        u11, u12, u21, u22 = self.u
        port1 = (v12 - m11 * v22) / (m11 * v21 - v11)
        port2 = (m22 * u11 - u21) / (u22 - m22 * u12)
        return port1 * port2 * self.d2 / self.d1, port1

    def terms(self, r: Array) -> EightTerms:
        v11, v12, v21, v22 = self.v
        u11, u12, u21, u22 = self.u
        det_u, right = u11 * u22 - u12 * u21, self.d1 / (r * self.d2 * u11)
        return EightTerms(
            e00=v12 / v22,  # B6
            e11=-r * v21 / v22,  # B9
            e10e01=r * (v11 * v22 - v12 * v21) / (v22 * v22),  # B11
            e33=u21 / u11,  # B8
            e22=-right * u12,  # B10
            e23e32=right * det_u / u11,  # B12
            e10e32=det_u / (v22 * self.d2 * u11),  # B13
        )


def chain(s: Array) -> Quad:
    s11, s12, s21, s22 = entries(s)
    k = 1 / s21
    b = s11 * k
    return s12 - b * s22, b, -s22 * k, k


def factor(lines: Sequence[Array]) -> Halves:
    """Split the fixture, given the thru and then the delays.

    For any two lines, the traceless part of T_i adj(T_j) is sinh(gamma (l_i - l_j)) times one
    matrix whose eigenvectors are T_L's columns: the paper's M, with its N likewise for T_R. Summing
    over all pairs with weights conj(sinh) is the weighting of Hatab, Gadringer and Bosch (2022),
    here with a 2 x 2 eigenproblem. It needs no lengths, and with one delay it is the paper's.
    """
    chains = [chain(s) for s in lines]
    ms, ns = [], []
    for (aj, bj, cj, dj), (ai, bi, ci, di) in combinations(chains, 2):
        p, q = (ai * dj - di * aj) * 0.5, (ci * bj - bi * cj) * 0.5
        ms.append((p + q, bi * aj - ai * bj, ci * dj - di * cj))
        ns.append((p - q, bi * dj - di * bj, ci * aj - ai * cj))
    m, n = (ms[0], ns[0]) if len(ms) == 1 else _weighted(ms, ns)
    root = np.sqrt(m[0] * m[0] + m[1] * m[2])
    v12, v21, root_m = _eigenvectors(m, root)
    u12, u21, root_n = _eigenvectors(n, root if len(ms) == 1 else np.sqrt(n[0] * n[0] + n[1] * n[2]))
    if (crossed := (root_m * root_n.conj()).real < 0).any():  # U's columns go in the order of V's
        u12, u21 = np.where(crossed, 1 / _off_zero(u21), u12), np.where(crossed, 1 / _off_zero(u12), u21)

    # inv(V) T U is diagonal for every line.
    k = 1 / (1 - v12 * v21)
    d1, d2, mismatch = [], [], np.zeros((len(chains), k.size))
    for row, (a, b, c, d) in zip(mismatch, chains, strict=True):
        t11, t12, t21, t22 = a + b * u21, a * u12 + b, c + d * u21, c * u12 + d
        d1.append(t11 - v12 * t21)
        d2.append(t22 - v21 * t12)
        if len(chains) > 2:  # two lines always fit exactly
            row[:] = np.abs((t12 - v12 * t22) * (t21 - v21 * t11)) / np.abs(d2[-1]) ** 2
    if len(chains) > 2:
        mismatch = np.sqrt(mismatch * np.abs(d2[0] / d1[0]))
    x = np.array([one / d1[0] + d2[0] / two for one, two in zip(d1[1:], d2[1:], strict=True)]) * 0.5
    one = np.ones(k.size, complex)
    halves = Halves((one, v12, v21, one), (one, u12, u21, one), d1[0] * k, d2[0] * k, x, mismatch)
    # The paper takes the larger root, which fails on a lossy or mismatched fixture. Passive
    # halves always have |e11 e22| < 1, whatever their loss and the analyzer's gain.
    return halves.other_root(np.abs(d1[0] * v21 * u12) > np.abs(d2[0]))


def _weighted(ms: Sequence[Traceless], ns: Sequence[Traceless]) -> tuple[Traceless, Traceless]:
    """Each pair's weight is its projection on the pair with the most phase between its lines."""
    k11, k12, k21 = ms[0]
    best = np.abs(k11 * k11 + k12 * k21)
    for m11, m12, m21 in ms[1:]:
        size = np.abs(m11 * m11 + m12 * m21)
        better, best = size > best, np.maximum(size, best)
        k11, k12, k21 = np.where(better, m11, k11), np.where(better, m12, k12), np.where(better, m21, k21)
    k11 = 2 * k11
    sums = np.zeros((6, k11.size), complex)
    for m, n in zip(ms, ns, strict=True):
        weight = (m[0] * k11 + m[1] * k21 + m[2] * k12).conj()
        for total, entry in zip(sums, (*m, *n), strict=True):
            total += weight * entry
    return (sums[0], sums[1], sums[2]), (sums[3], sums[4], sums[5])


def _eigenvectors(m: Traceless, root: Array) -> tuple[Array, Array, Array]:
    """The roots of B5 to B8, as the columns (1, v21) and (v12, 1), and the first one's eigenvalue.

    The quadratic formula would divide by zero on a matched fixture.
    """
    m11, m12, m21 = m
    root = root * np.copysign(1, (root * m11.conj()).real)
    scale = 1 / (root + m11)
    return -m12 * scale, m21 * scale, root


def _off_zero(values: Array) -> Array:
    return np.where(values == 0, 1e-100, values)
