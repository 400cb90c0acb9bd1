"""Higher TE modes of a single-ridge guide.

The paper's transverse resonance misses them by a fifth: the ridge couples TE20 to TE01. So they are solved as
eigenvalues of the Laplacian, by finite volumes on half of the cross-section.
"""

import numpy as np

from trdlab.rf.sweep import Array

CELLS = 8  # along each side of the ridge's corner


def higher_cutoffs(a: float, b: float, width: float, gap: float) -> tuple[float, float]:
    """Cutoff wavelengths of the first mode that a centred ridge does not excite, and of the first that it does."""
    gap = min(gap, 0.999 * b)
    finer = np.diff(np.linspace(0, 1, CELLS + 1) ** 1.5)  # toward the corner, where the field is singular
    dx = np.r_[finer[::-1] * width / 2, finer * (a - width) / 2]
    dy = np.r_[finer[::-1] * gap, finer * (b - gap)]
    air = np.ones((2 * CELLS, 2 * CELLS), bool)
    air[:CELLS, CELLS:] = False
    cell = np.cumsum(air).reshape(air.shape) - 1
    stiffness = np.zeros((air.sum(), air.sum()))
    for index, inside, along, across in ((cell, air, dx, dy), (cell.T, air.T, dy, dx)):
        faces = inside[1:] & inside[:-1]
        weight = np.outer(2 / (along[1:] + along[:-1]), across)[faces]
        stiffness[index[1:][faces], index[:-1][faces]] = stiffness[index[:-1][faces], index[1:][faces]] = -weight
    stiffness -= np.diag(stiffness.sum(axis=1))
    side = np.sqrt(np.outer(dx, dy)[air])

    def second(matrix: Array) -> float:
        return float(2 * np.pi / np.sqrt(np.linalg.eigvalsh(matrix / np.outer(side, side))[1]))

    even = second(stiffness)  # the first is the constant
    centre = cell[0, :CELLS]
    stiffness[centre, centre] += 2 * dy[:CELLS] / dx[0]  # Hz is zero on the centre line, as for TE10
    return even, second(stiffness)
