"""Higher TE modes of a single-ridge guide.

The paper's transverse resonance misses them by a fifth: the ridge couples TE20 to TE01. So they are solved as
eigenvalues of the Laplacian, by finite volumes on half of the cross-section.
"""

import numpy as np

from trdlab.rf.sweep import Array

CELLS = 8  # along each side of the ridge's corner
GRADING = 1.5  # the cells shrink by this power toward the corner, where the field is singular
MAX_GAP = 0.999  # of the guide's height: with no ridge at all, the cells beside it would have no height


def higher_cutoffs(a: float, b: float, width: float, gap: float) -> tuple[float, float]:
    """Cutoff wavelengths of the first mode that a centred ridge does not excite, and of the first that it does."""
    gap = min(gap, MAX_GAP * b)
    shares = np.diff(np.linspace(0, 1, CELLS + 1) ** GRADING)
    dx = np.concatenate([shares[::-1] * width / 2, shares * (a - width) / 2])
    dy = np.concatenate([shares[::-1] * gap, shares * (b - gap)])
    is_air = np.ones((2 * CELLS, 2 * CELLS), bool)
    is_air[:CELLS, CELLS:] = False  # the ridge
    cell_numbers = np.cumsum(is_air).reshape(is_air.shape) - 1
    areas = np.outer(dx, dy)[is_air]

    stiffness = _stiffness(cell_numbers, is_air, dx, dy)
    not_excited = _second_cutoff(stiffness, areas)  # the first solution is the constant
    # With Hz held at zero on the centre line, the first solution is TE10 itself.
    on_centre_line = cell_numbers[0, :CELLS]
    stiffness[on_centre_line, on_centre_line] += 2 * dy[:CELLS] / dx[0]
    return not_excited, _second_cutoff(stiffness, areas)


def _stiffness(cell_numbers: Array, is_air: Array, dx: Array, dy: Array) -> Array:
    """Minus the Laplacian, integrated over each cell of air, with no flux through the metal or the centre line."""
    count = is_air.sum()
    stiffness = np.zeros((count, count))
    along_x = (cell_numbers, is_air, dx, dy)
    along_y = (cell_numbers.T, is_air.T, dy, dx)
    for numbers, air, lengths, widths in (along_x, along_y):
        open_faces = air[1:] & air[:-1]
        coupling = np.outer(2 / (lengths[1:] + lengths[:-1]), widths)[open_faces]
        before = numbers[:-1][open_faces]
        after = numbers[1:][open_faces]
        stiffness[before, after] = -coupling
        stiffness[after, before] = -coupling
    stiffness -= np.diag(stiffness.sum(axis=1))
    return stiffness


def _second_cutoff(stiffness: Array, areas: Array) -> float:
    """The cutoff wavelength of the solution with the second lowest eigenvalue."""
    sides = np.sqrt(areas)
    squared_wavenumbers = np.linalg.eigvalsh(stiffness / np.outer(sides, sides))
    return float(2 * np.pi / np.sqrt(squared_wavenumbers[1]))
