"""A two-port calibration that an analyzer holds."""

from dataclasses import dataclass, field

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.vna.analyzer import Stimulus
from trdlab_agents.simulator.vna.twelve_term import TERM_COUNT


@dataclass
class CalSet:
    """Terms are `written` one by one, and only those that were `saved` correct anything.

    Both are keyed by a term's place in the order that `twelve_term.correct` takes, from 0.
    """

    stimulus: Stimulus
    written: dict[int, Complex] = field(default_factory=dict)
    saved: dict[int, Complex] | None = None

    def terms(self, stimulus: Stimulus, interpolate: bool) -> Complex:
        """The saved terms on a channel's frequencies."""
        if self.saved is None or len(self.saved) != TERM_COUNT:
            raise ScpiError(Code.SETTINGS_CONFLICT, "the cal set lacks saved error terms")
        terms = [self.saved[index] for index in range(TERM_COUNT)]
        own = self.stimulus.f
        f = stimulus.f
        if np.array_equal(own, f):
            return np.array(terms)
        if not interpolate or f[0] < own[0] or f[-1] > own[-1]:
            raise ScpiError(Code.SETTINGS_CONFLICT, "the cal set does not cover the stimulus")
        return np.array([np.interp(f, own, term) for term in terms])
