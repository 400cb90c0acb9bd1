"""The thru-reflect-delay solution of NASA TP-2875, appendix B, for any number of delays.

T = [[-det S, S11], [-S22, 1]] / S21, and a line of length l measures as
T_L diag(exp(-gamma l), exp(gamma l)) T_R (B3, B4).
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from trdlab.rf.sweep import Array, entries
from trdlab.rf.terms import EightTerms

Quad: TypeAlias = tuple[Array, Array, Array, Array]  # entries 11, 12, 21, 22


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

    def other_root(self, where: Array) -> "Halves":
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


def factor(lines: Array) -> Halves:
    """Split the fixture, given the thru and then the delays, shaped (lines, points, 2, 2).

    For any two lines, the traceless part of T_i adj(T_j) is sinh(gamma (l_i - l_j)) times one
    matrix whose eigenvectors are T_L's columns: the paper's M, with its N likewise for T_R. Summing
    over all pairs with weights conj(sinh) is the weighting of Hatab, Gadringer and Bosch (2022),
    here with a 2 x 2 eigenproblem. It needs no lengths, and with one delay it is the paper's.
    """
    a, b, c, d = chain(lines)
    j, i = np.triu_indices(len(lines), 1)
    ai, bi, ci, di, aj, bj, cj, dj = a[i], b[i], c[i], d[i], a[j], b[j], c[j], d[j]
    p, q = (ai * dj - di * aj) / 2, (ci * bj - bi * cj) / 2
    m = [p + q, bi * aj - ai * bj, ci * dj - di * cj]
    n = [p - q, bi * dj - di * bj, ci * aj - ai * cj]
    if len(i) > 1:
        best = np.abs(m[0] * m[0] + m[1] * m[2]).argmax(axis=0)[None]
        k11, k12, k21 = (np.take_along_axis(entry, best, 0) for entry in m)
        weight = (m[0] * k11 + m[1] * (k21 / 2) + m[2] * (k12 / 2)).conj()
        m, n = ([np.einsum("ij,ij->j", weight, entry) for entry in side] for side in (m, n))
    v, root_m = _eigenvectors(*(entry.ravel() for entry in m))
    u, root_n = _eigenvectors(*(entry.ravel() for entry in n))
    crossed = (root_m * root_n.conj()).real < 0
    u11, u12, u21, u22 = (np.where(crossed, u[k ^ 1], u[k]) for k in range(4))

    # inv(V) T U is diagonal for every line.
    v11, v12, v21, v22 = (entry / (v[0] * v[3] - v[1] * v[2]) for entry in v)
    t11, t12, t21, t22 = a * u11 + b * u21, a * u12 + b * u22, c * u11 + d * u21, c * u12 + d * u22
    d1, d2 = v22 * t11 - v12 * t21, v11 * t22 - v21 * t12
    x = (d1[1:] / d1[0] + d2[0] / d2[1:]) / 2
    if len(i) > 1:
        off = np.abs((v22 * t12 - v12 * t22) * (v11 * t21 - v21 * t11))
        mismatch = np.sqrt(off * np.abs(d2[0] / d1[0])) / np.abs(d2)
    else:
        mismatch = np.zeros(a.shape)  # two lines always fit exactly
    halves = Halves(v, (u11, u12, u21, u22), d1[0], d2[0], x, mismatch)
    # The paper takes the larger root, which fails on a lossy or mismatched fixture. Passive
    # halves always have |e11 e22| < 1, whatever their loss and the analyzer's gain.
    return halves.other_root(np.abs(d1[0] * v[2] * u12) > np.abs(d2[0] * v[3] * u11))


def _eigenvectors(m11: Array, m12: Array, m21: Array) -> tuple[Quad, Array]:
    """The roots of B5 to B8, as vectors: the quadratic formula divides by zero on a matched fixture."""
    root = np.sqrt(m11 * m11 + m12 * m21)
    np.negative(root, out=root, where=(root * m11.conj()).real < 0)
    scale, one = 1 / (root + m11), np.ones_like(root)
    return (one, -m12 * scale, m21 * scale, one), root
