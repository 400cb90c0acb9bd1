"""The uncertainty of corrected sweeps, for any method. docs/uncertainty.md describes it.

Each error of a standard is put into its raw sweep, very small, and the kit is solved again. The errors are the scatter
of repeated connections (Type A), and those that the kit declares (Type B). The device's own scatter is added.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from trdlab.errors import Refused
from trdlab.rf import impedance
from trdlab.rf.budget import Variance, along_and_across, combined, radius
from trdlab.rf.device_scatter import DeviceScatter, device_scatter
from trdlab.rf.method import Method, Panel, Solved
from trdlab.rf.sweep import PARAMETERS, Array, db
from trdlab.rf.terms import Corrector, for_raw_data

Renormalise: TypeAlias = Callable[[Array], Array]

NUDGE = 1e-4  # derivatives are taken over this fraction of a deviation, where the solution is linear
SCATTER = "standards' scatter"
# Declared terms that act on the result, and not on a standard.
CHIP_LENGTH, REFERENCE_IMPEDANCE = "chip_length", "reference_impedance"
# A calibration's own budget is for 100 ohm in series, which both reflects and transmits, so that every term shows.
EXAMPLE_S = 0.5
DRAWN_DEPTH = 1e-3  # of the largest term: one that does nothing is drawn 60 dB down, and not at the rounding error


class _Influence(NamedTuple):
    """Solutions with independent errors of one term, each NUDGE times its size."""

    term: str
    solutions: list[Solved]
    degrees_of_freedom: float


@dataclass(frozen=True)
class UncertaintyModel:
    """What a calibration knows of the uncertainty of any sweep that it corrects."""

    method: Method
    centre: Solved  # found in the same way as the nudged solutions, so that only the nudge is between them
    influences: list[_Influence]
    device: DeviceScatter | None

    def budget(self, raw: Array, length: float, renormalise: Renormalise = np.asarray) -> dict[str, Array]:
        """As `Sweep.budget`, for a `raw` two-port on the calibration's grid. It is empty if no term applies."""
        terms = _corrector(self.method, self.centre, length)
        own = terms.correct(raw)
        s = renormalise(own)

        def variance(term: str, nudged: list[Array], degrees_of_freedom: float = math.inf) -> Variance:
            changes = np.array([renormalise(one) - s for one in nudged]) / NUDGE
            return Variance(term, along_and_across(changes, s), degrees_of_freedom)

        def by(solved: Solved, length: float = length) -> Array:
            return _corrector(self.method, solved, length).correct(raw)

        parts = [variance(x.term, [by(one) for one in x.solutions], x.degrees_of_freedom) for x in self.influences]
        if self.device:
            parts += self.device.variances(lambda sweep: renormalise(terms.correct(sweep)), raw, s)
        declared = self.centre.standards.kit.uncertainty
        if size := declared.get(REFERENCE_IMPEDANCE):
            parts.append(variance(_in_words(REFERENCE_IMPEDANCE), [impedance.renormalised(own, 1, 1 + NUDGE * size)]))
        if length and (size := declared.get(CHIP_LENGTH)):
            parts.append(variance(_in_words(CHIP_LENGTH), [by(self.centre, length + NUDGE * size)]))
        return combined(parts) if parts else {}

    def scope(self, length: float) -> str:
        """What the uncertainty of a result for a chip of that `length` takes in, to follow "Uncertainty:"."""
        standards = self.centre.standards
        sizes = standards.kit.uncertainty
        declared = ", ".join(_in_words(x) for x in sorted(sizes) if sizes[x] and (length or x != CHIP_LENGTH))
        if not self.device:
            return f"declared terms alone ({declared or 'none without a chip'}), without noise or reconnection"
        text = "repeatability alone, without the standards' own errors"
        if declared:
            text = f"repeatability, and the declared {declared}"
        once = [name for name, connections in standards.raw.items() if len(connections) == 1]
        return f"{text}; the scatter of {', '.join(once)} is left out (connected once)" if once else text

    def panels(self, length: float) -> list[Panel]:
        """Graphs of each term, for an example of a device."""
        example = np.full((self.centre.usable.size, 2, 2), EXAMPLE_S, complex)
        budget = self.budget(_corrector(self.method, self.centre, length).embed(example), length)
        panels = []
        for name in ("S11", "S21") if budget else ():
            sizes = {term: radius(u[:, *PARAMETERS[name]]) for term, u in budget.items()}
            least = DRAWN_DEPTH * np.max(list(sizes.values()), axis=0)
            curves = {term: db(np.maximum(size, least)) for term, size in sizes.items()}
            panels.append(Panel(f"Uncertainty of {name} = {EXAMPLE_S}, dB", curves))
        return panels


@np.errstate(all="ignore")
def model_of(method: Method, solved: Solved) -> UncertaintyModel | None:
    """None unless the kit declares a term, or a standard that transmits was connected more than once."""
    standards = solved.standards
    repeated = {name: connections for name, connections in standards.raw.items() if len(connections) > 1}
    one_ports = {x.name for x in method.standards(standards.kit) if x.one_port}
    lines = [connections for name, connections in repeated.items() if name not in one_ports]
    if not lines and not any(standards.kit.uncertainty.values()):
        return None
    means = {name: standards.mean(name) for name in standards.raw}
    terms = for_raw_data(solved.terms, standards.switch)

    def solve(changes: Mapping[str, Array]) -> Solved:
        return method.solve_near(solved, means | {name: means[name] + change for name, change in changes.items()})

    def scatter(name: str) -> _Influence:
        count = len(repeated[name])
        # Scaled so that the squares sum to the variance of the mean.
        deviations = (repeated[name] - means[name]) * NUDGE / np.sqrt(count * (count - 1))
        return _Influence(SCATTER, [solve({name: deviation}) for deviation in deviations], count - 1)

    try:
        influences = [scatter(name) for name in repeated] if lines else []
        for error in method.declared_errors(solved, NUDGE):
            change = terms.embed(error.changed) - terms.embed(error.nominal)
            influences.append(_Influence(_in_words(error.term), [solve({error.standard: change})], math.inf))
        centre = solve({})
    except Refused:  # the kit is at the very edge of what its method accepts, which must not cost the correction
        return None
    isolated = [connections for name, connections in repeated.items() if name in one_ports]
    return UncertaintyModel(
        method, centre, influences, device_scatter(lines, isolated, terms.correct) if lines else None
    )


def _in_words(term: str) -> str:
    return term.replace("_", " ")


def _corrector(method: Method, solved: Solved, length: float) -> Corrector:
    return for_raw_data(method.terms_at(solved, length), solved.standards.switch)
