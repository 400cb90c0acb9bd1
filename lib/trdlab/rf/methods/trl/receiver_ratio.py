"""A one-path test set, on which each part is measured forward and then reversed.

Its transmission and reflection receivers differ by a ratio that the eight-term model has no place for, and that
TRL would put into the reflect without a word. So here the reflect is taken as known, and gives the ratio.
"""

from dataclasses import replace

import numpy as np

from trdlab.rf.methods.trl import propagation
from trdlab.rf.methods.trl.candidate_solution import CandidateSolution
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array
from trdlab_schemas.findings import Finding

KNOWN_REFLECT = Finding(
    "one-path-data",
    "info",
    "On a one-path test set the reflect is taken as ideal, at its declared offset. S11 and S22 are wrong by as "
    "much as the real one differs from that, and S21 and S12 by a part of it.",
)

PROPORTIONAL_STEPS = 20  # these come near the right root, from which the secant method does not stray
MAX_STEPS = 50  # the secant method needs only a few more
CONVERGED = 1e-12  # a few thousand times the rounding error


def with_receiver_ratio(standards: Standards) -> Standards:
    """The same, with the ratio as a third row under the switch terms.

    (Declared / solved reflect) squared is nearly proportional to the ratio. Steps that assume so find the right
    root, and the secant method then finishes quickly.
    """
    points = standards.f.size
    terms = np.zeros((3, points), complex)
    if standards.switch is not None:
        terms[:2] = standards.switch[:2]
    ratio = terms[2]  # a view, so that each step changes the terms
    ratio[:] = 1
    # A secant through the origin is the proportional step.
    previous_ratio = np.zeros(points, complex)
    previous_quotient = np.zeros(points, complex)
    for count in range(MAX_STEPS):
        candidate = CandidateSolution.of(standards, terms)
        quotient = _declared_over_solved_squared(standards, candidate)
        step = (1 - quotient) * (ratio - previous_ratio) / (quotient - previous_quotient)
        moving = np.isfinite(step) & (np.abs(1 - quotient) > CONVERGED)
        if not (moving & candidate.clear).any():
            break
        if count > PROPORTIONAL_STEPS:
            previous_ratio = np.where(moving, ratio, previous_ratio)
            previous_quotient = np.where(moving, quotient, previous_quotient)
        ratio += np.where(moving, step, 0)
    return replace(standards, switch=terms)


def _declared_over_solved_squared(standards: Standards, candidate: CandidateSolution) -> Array:
    kit = standards.kit
    quotient = 1 / candidate.reflect_squared
    if kit.reflect_offset:
        lengths = standards.excess
        phases = propagation.line_phases(standards.f, candidate.phase, lengths, kit).radians
        gamma = propagation.gamma_from(candidate.loss, phases, lengths)
        quotient *= np.exp(-4 * kit.reflect_offset * gamma)
    return np.asarray(quotient)
