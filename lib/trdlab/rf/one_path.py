"""A one-path test set, on which each part is measured forward and then reversed.

Its transmission and reflection receivers differ by a ratio that the eight-term model has no place for, and that
TRL would put into the reflect without a word. So here the reflect is taken as known, and gives the ratio.
"""

from dataclasses import replace

import numpy as np

from trdlab.rf import propagation, switch
from trdlab.rf.standards import Standards
from trdlab.rf.trial import Trial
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
    for _ in range(100):  # the solved reflect squared is nearly inverse to the ratio
        trial = Trial(f, {name: switch.remove(standards.mean(name), terms) for name in standards.raw}, standards.lines)
        step = trial.reflect_squared
        if kit.reflect_offset:
            phases, _ = propagation.line_phases(f, trial.phase, standards.excess, kit)
            step = step * np.exp(4 * kit.reflect_offset * propagation.gamma_from(trial.loss, phases, standards.excess))
        step = np.where(np.isfinite(step) & (step != 0), step, 1)
        terms[2] *= step
        if not (np.abs(step - 1)[trial.clear] > 1e-12).any():
            break
    return replace(standards, switch=terms)
