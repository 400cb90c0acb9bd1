"""What the uncertainty needs of TRL: how its standards may be off, and its solution for slightly other sweeps."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from trdlab.rf import impedance, switch
from trdlab.rf.method import DeclaredError, Solved
from trdlab.rf.methods.trl import solution
from trdlab.rf.methods.trl.propagation import gamma_from
from trdlab.rf.sweep import Array, matrix
from trdlab.rf.terms import EightTerms

DECLARED_TERMS = {
    "line_impedance": "fraction",
    "reference_impedance": "fraction",
    "line_length": "length",
    "thru_length": "length",
    "reflect_asymmetry": "length",
    "chip_length": "length",
}
MEANINGS = {
    "line_impedance": "Each line's impedance, independently of the others.",
    "reference_impedance": "The impedance that all the lines share, to which the results refer.",
    "line_length": "Each line's length, independently; the thru's too, unless `thru_length` is declared.",
    "thru_length": "The thru's length. Declare 0 for a flush thru.",
    "reflect_asymmetry": "How much further the reflect is from its plane at one port than at the other.",
    "chip_length": "The `--length` of a result. It adds nothing to a result that has none.",
}


def declared_errors(solved: Solved, scale: float) -> Iterator[DeclaredError]:
    """As `Method.declared_errors`."""
    gamma = solved.gamma
    assert gamma is not None
    kit = solved.standards.kit
    sizes = {term: scale * size for term, size in kit.uncertainty.items()}
    zero = np.zeros_like(gamma)

    def line(length: float, relative_impedance: float = 1.0) -> Array:
        """A line of that whole length, between planes at the centre of the thru."""
        transmission = np.exp(-gamma * length)
        own = impedance.renormalised(matrix(zero, transmission, transmission, zero), relative_impedance, 1)
        return np.asarray(own * np.exp(gamma * kit.thru_length)[:, None, None])

    for name in solved.standards.lines:
        length = kit.lengths()[name]
        if size := sizes.get("line_impedance"):
            yield DeclaredError("line_impedance", name, line(length), line(length, 1 + size))
        term = "thru_length" if name == "thru" and "thru_length" in sizes else "line_length"
        if size := sizes.get(term):
            yield DeclaredError(term, name, line(length), line(length + size))
    if size := sizes.get("reflect_asymmetry"):
        reflect = solved.results["reflect"]
        further = reflect * np.exp(-2 * gamma * size)
        nominal, changed = (matrix(port1, zero, zero, reflect) for port1 in (reflect, further))
        yield DeclaredError("reflect_asymmetry", "reflect", nominal, changed)


def solve_near(known: Solved, sweeps: Mapping[str, Array]) -> Solved:
    """The solution of `sweeps` that is nearest the known one, whose root, sign and branch are already settled."""
    assert isinstance(known.terms, EightTerms) and known.gamma is not None
    standards = known.standards
    free = {name: switch.remove(s, standards.switch) for name, s in sweeps.items()}
    halves = solution.factor([free[name] for name in standards.lines])
    this_root, other_root = halves.directivity_roots()
    halves = halves.other_root(np.abs(other_root - known.terms.e00) < np.abs(this_root - known.terms.e00))

    squared, scaled_reflect = halves.reflect(free["reflect"])
    known_reflect = known.results["reflect"]
    reflect = known_reflect * np.sqrt(squared / known_reflect**2)

    lengths = standards.excess
    predicted = np.outer(lengths, known.gamma.imag)
    phases = predicted - np.angle(halves.transmission * np.exp(1j * predicted))
    losses = -np.log(np.abs(halves.transmission))
    return replace(known, terms=halves.terms(scaled_reflect / reflect), gamma=gamma_from(losses, phases, lengths))
