"""A one-path test set, on which each part is measured forward and then reversed.

Its transmission and reflection receivers differ by a ratio that the eight-term model has no place for, and that
TRL would put into the reflect without a word. So here the reflect is taken as known, and gives the ratio.
"""

from dataclasses import replace

import numpy as np

from trdlab.rf import switch
from trdlab.rf.methods.trl import propagation
from trdlab.rf.methods.trl.candidate_solution import Trial
from trdlab.rf.methods.trl.kit import excess_lengths, line_names
from trdlab.rf.standards import Standards
from trdlab_schemas.findings import Finding

KNOWN_REFLECT = Finding(
    "one-path-data",
    "info",
    "On a one-path test set the reflect is taken as ideal, at its declared offset. S11 and S22 are wrong by as "
    "much as the real one differs from that, and S21 and S12 by a part of it.",
)


def with_ratio(standards: Standards) -> Standards:
    """The same, with the ratio as a third row under the switch terms."""
    f, kit = standards.f, standards.kit
    terms = np.array([np.zeros(f.size), np.zeros(f.size), np.ones(f.size)], complex)
    if standards.switch is not None:
        terms[:2] = standards.switch[:2]
    # (Declared / solved reflect) squared is nearly proportional to the ratio. Steps that assume so find the
    # right root, and the secant method then finishes quickly.
    last_ratio, last = np.zeros(f.size, complex), np.zeros(f.size, complex)
    for count in range(50):
        trial = Trial(
            f, {name: switch.remove(standards.mean(name), terms) for name in standards.raw}, line_names(standards)
        )
        now = 1 / trial.reflect_squared
        if kit.reflect_offset:
            phases, _ = propagation.line_phases(f, trial.phase, excess_lengths(standards), kit)
            now *= np.exp(
                -4 * kit.reflect_offset * propagation.gamma_from(trial.loss, phases, excess_lengths(standards))
            )
        step = (1 - now) * (terms[2] - last_ratio) / (now - last)
        moving = np.isfinite(step) & (np.abs(1 - now) > 1e-12)
        if not (moving & trial.clear).any():
            break
        if count > 20:
            last_ratio, last = np.where(moving, terms[2], last_ratio), np.where(moving, now, last)
        terms[2] += np.where(moving, step, 0)
    return replace(standards, switch=terms)
