"""The thru-reflect-delay solution of NASA TP-2875, appendix B, for any number of delays.

T = [[-det S, S11], [-S22, 1]] / S21, and a line of length l measures as
T_L diag(exp(-gamma l), exp(gamma l)) T_R (B3, B4).

A 2 x 2 matrix is kept as its four entries, each an array over frequency: that is several times quicker than
numpy's stacked matrices.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from trdlab.rf.sweep import Array, entries
from trdlab.rf.terms import EightTerms

Matrix: TypeAlias = tuple[Array, Array, Array, Array]  # entries 11, 12, 21, 22
Traceless: TypeAlias = tuple[Array, Array, Array]  # entries 11, 12, 21; entry 22 is minus entry 11

NEARLY_ZERO = 1e-100  # stands in for 0 as a divisor; the square of its reciprocal is still finite


class Halves(NamedTuple):
    """The fixture as far as the lines determine it.

    T_L = V diag(r, 1) and T_R = diag(d1/r, d2) inv(U). Only the reflect can give r.
    """

    v: Matrix
    u: Matrix
    d1: Array
    d2: Array
    transmission: Array  # exp(-gamma l) of each delay, shaped (delays, points)
    mismatch: Array  # sqrt(|S11 S22|) of the thru and each delay, once corrected

    def match_product(self) -> Array:
        """e11 e22 (B10). The other root gives its reciprocal."""
        _, _, v21, v22 = self.v
        u11, u12, _, _ = self.u
        return np.asarray(self.d1 * v21 * u12 / (self.d2 * v22 * u11))

    def directivity_roots(self) -> tuple[Array, Array]:
        """e00 (B6) by this root, and by the other."""
        v11, v12, v21, v22 = self.v
        return v12 / v22, v11 / v21

    def at(self, points: slice) -> "Halves":
        """The same at some of the frequencies."""
        return Halves(
            v=_matrix_at(self.v, points),
            u=_matrix_at(self.u, points),
            d1=self.d1[points],
            d2=self.d2[points],
            transmission=self.transmission[:, points],
            mismatch=self.mismatch[:, points],
        )

    def other_root(self, where: Array) -> "Halves":
        """Take the eigenvalues in the other order at the frequencies where the mask is set."""
        if not where.any():
            return self
        d1, d2 = _exchanged(self.d1, self.d2, where)
        return Halves(
            v=_columns_exchanged(self.v, where),
            u=_columns_exchanged(self.u, where),
            d1=d1,
            d2=d2,
            transmission=np.where(where, 1 / self.transmission, self.transmission),
            mismatch=self.mismatch,
        )

    def reflect(self, raw: Array) -> tuple[Array, Array]:
        """From the reflect's sweep: its reflection squared (B9), and r times its reflection."""
        m11, _, _, m22 = entries(raw)
        v11, v12, v21, v22 = self.v
        u11, u12, u21, u22 = self.u
        port1 = (v12 - m11 * v22) / (m11 * v21 - v11)
        port2 = (m22 * u11 - u21) / (u22 - m22 * u12)
        return port1 * port2 * self.d2 / self.d1, port1

    def terms(self, r: Array) -> EightTerms:
        """The error terms, once the reflect has given `r`."""
        v11, v12, v21, v22 = self.v
        u11, u12, u21, u22 = self.u
        over_v22 = 1 / v22
        over_u11 = 1 / u11
        e00 = v12 * over_v22  # B6
        e33 = u21 * over_u11  # B8
        left_scale = r * over_v22
        right_scale = self.d1 * over_u11 / (r * self.d2)
        det_u_over_u11 = u22 - u12 * e33
        return EightTerms(
            e00=e00,
            e11=-left_scale * v21,  # B9
            e10e01=left_scale * (v11 - v21 * e00),  # B11
            e33=e33,
            e22=-right_scale * u12,  # B10
            e23e32=right_scale * det_u_over_u11,  # B12
            e10e32=det_u_over_u11 * over_v22 / self.d2,  # B13
        )


def _matrix_at(m: Matrix, points: slice) -> Matrix:
    m11, m12, m21, m22 = m
    return m11[points], m12[points], m21[points], m22[points]


def _exchanged(first: Array, second: Array, where: Array) -> tuple[Array, Array]:
    return np.where(where, second, first), np.where(where, first, second)


def _columns_exchanged(m: Matrix, where: Array) -> Matrix:
    m11, m12, m21, m22 = m
    return *_exchanged(m11, m12, where), *_exchanged(m21, m22, where)


def transfer_matrix(s: Array) -> Matrix:
    """T, which cascades by multiplication."""
    s11, s12, s21, s22 = entries(s)
    t22 = 1 / s21
    t12 = s11 * t22
    return s12 - t12 * s22, t12, -s22 * t22, t22


def factor(lines: Sequence[Array]) -> Halves:
    """Split the fixture, given the thru and then the delays.

    For any two lines, the traceless part of T_i adj(T_j) is sinh(gamma (l_i - l_j)) times one
    matrix whose eigenvectors are T_L's columns: the paper's M, with its N likewise for T_R. Summing
    over all pairs with weights conj(sinh) is the weighting of Hatab, Gadringer and Bosch (2022),
    here with a 2 x 2 eigenproblem. It needs no lengths, and with one delay it is the paper's.
    """
    transfers = [transfer_matrix(s) for s in lines]
    v, u = _eigenvector_matrices(transfers)
    _, v12, v21, _ = v
    _, u12, _, _ = u
    d1, d2, mismatch = _diagonalised(transfers, v, u)
    # Each diagonal entry gives the delay's transmission, one as itself and one as its reciprocal: take their mean.
    both = [first / d1[0] + d2[0] / second for first, second in zip(d1[1:], d2[1:], strict=True)]
    over_det_v = 1 / (1 - v12 * v21)
    halves = Halves(v, u, d1[0] * over_det_v, d2[0] * over_det_v, np.array(both) * 0.5, mismatch)
    # The paper takes the larger root, which fails on a lossy or mismatched fixture. Passive
    # halves always have |e11 e22| < 1, whatever their loss and the analyzer's gain.
    active = np.abs(d1[0] * v21 * u12) > np.abs(d2[0])
    return halves.other_root(active)


def _eigenvector_matrices(transfers: Sequence[Matrix]) -> tuple[Matrix, Matrix]:
    """V and U, each with ones on its diagonal."""
    of_each_pair = [_m_and_n(*pair) for pair in combinations(transfers, 2)]
    if len(of_each_pair) == 1:
        m, n = of_each_pair[0]
        root_m = root_n = np.sqrt(_eigenvalue_squared(m))  # one pair's M and N have the same eigenvalues
    else:
        m, n = _weighted_sums(of_each_pair)
        root_m = np.sqrt(_eigenvalue_squared(m))
        root_n = np.sqrt(_eigenvalue_squared(n))
    v12, v21, first_of_m = _eigenvectors(m, root_m)
    u12, u21, first_of_n = _eigenvectors(n, root_n)
    crossed = (first_of_m * first_of_n.conj()).real < 0
    if crossed.any():  # U's columns go in the order of V's
        exchanged12 = 1 / _off_zero(u21)
        exchanged21 = 1 / _off_zero(u12)
        u12 = np.where(crossed, exchanged12, u12)
        u21 = np.where(crossed, exchanged21, u21)
    one = np.ones(v12.size, complex)
    return (one, v12, v21, one), (one, u12, u21, one)


def _m_and_n(first: Matrix, second: Matrix) -> tuple[Traceless, Traceless]:
    """The traceless parts of the paper's M and N, for one pair of lines."""
    a11, a12, a21, a22 = first
    b11, b12, b21, b22 = second
    of_diagonals = (b11 * a22 - b22 * a11) * 0.5
    of_corners = (b21 * a12 - b12 * a21) * 0.5
    m = of_diagonals + of_corners, b12 * a11 - b11 * a12, b21 * a22 - b22 * a21
    n = of_diagonals - of_corners, b12 * a22 - b22 * a12, b21 * a11 - b11 * a21
    return m, n


def _eigenvalue_squared(m: Traceless) -> Array:
    m11, m12, m21 = m
    return np.asarray(m11 * m11 + m12 * m21)


def _weighted_sums(of_each_pair: Sequence[tuple[Traceless, Traceless]]) -> tuple[Traceless, Traceless]:
    """M and N over all pairs. A pair's weight is its projection on the pair with the most phase between its lines."""
    best11, best12, best21 = _strongest([m for m, _ in of_each_pair])
    twice_best11 = 2 * best11
    sums = np.zeros((6, best11.size), complex)
    for m, n in of_each_pair:
        m11, m12, m21 = m
        weight = (m11 * twice_best11 + m12 * best21 + m21 * best12).conj()  # the trace of their product
        for total, entry in zip(sums, (*m, *n), strict=True):
            total += weight * entry
    return (sums[0], sums[1], sums[2]), (sums[3], sums[4], sums[5])


def _strongest(matrices: Sequence[Traceless]) -> Traceless:
    """At each frequency, the matrix with the largest eigenvalue."""
    best11, best12, best21 = matrices[0]
    largest = np.abs(_eigenvalue_squared(matrices[0]))
    for m in matrices[1:]:
        size = np.abs(_eigenvalue_squared(m))
        better = size > largest
        largest = np.maximum(size, largest)
        best11 = np.where(better, m[0], best11)
        best12 = np.where(better, m[1], best12)
        best21 = np.where(better, m[2], best21)
    return best11, best12, best21


def _eigenvectors(m: Traceless, root: Array) -> tuple[Array, Array, Array]:
    """The roots of B5 to B8, as the columns (1, v21) and (v12, 1), and the first one's eigenvalue.

    The quadratic formula would divide by zero on a matched fixture.
    """
    m11, m12, m21 = m
    eigenvalue = root * np.copysign(1, (root * m11.conj()).real)  # the sign that cannot cancel m11
    scale = 1 / (eigenvalue + m11)
    return -m12 * scale, m21 * scale, eigenvalue


def _diagonalised(transfers: Sequence[Matrix], v: Matrix, u: Matrix) -> tuple[list[Array], list[Array], Array]:
    """The two diagonal entries of adj(V) T U for each line, and as its mismatch what is left off the diagonal."""
    _, v12, v21, _ = v
    _, u12, u21, _ = u
    overdetermined = len(transfers) > 2  # two lines always fit exactly
    d1, d2 = [], []
    mismatch = np.zeros((len(transfers), v12.size))
    for row, (t11, t12, t21, t22) in zip(mismatch, transfers, strict=True):
        tu11 = t11 + t12 * u21
        tu12 = t11 * u12 + t12
        tu21 = t21 + t22 * u21
        tu22 = t21 * u12 + t22
        d1.append(tu11 - v12 * tu21)
        d2.append(tu22 - v21 * tu12)
        if overdetermined:
            off_diagonal = (tu12 - v12 * tu22) * (tu21 - v21 * tu11)
            row[:] = np.abs(off_diagonal) / np.abs(d2[-1]) ** 2
    if overdetermined:
        mismatch = np.sqrt(mismatch * np.abs(d2[0] / d1[0]))
    return d1, d2, mismatch


def _off_zero(values: Array) -> Array:
    return np.where(values == 0, NEARLY_ZERO, values)
