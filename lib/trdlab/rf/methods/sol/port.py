"""One port's three error terms, from three known reflections."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trdlab.rf import definitions
from trdlab.rf.definitions import ONE_PORTS
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array

# Two definitions this close, as an offset short and an open become, magnify every error about ten times.
MIN_SEPARATION = 0.2


class PortTerms(NamedTuple):
    """What `correct_reflection` takes."""

    directivity: Array
    match: Array
    tracking: Array


@dataclass(frozen=True, eq=False)
class Port:
    """The raw and the defined reflection of each standard that was measured at one port, by name."""

    number: int
    raw: dict[str, Array]
    defined: dict[str, Array]

    @cached_property
    def terms(self) -> PortTerms:
        """Each standard gives m = directivity + g m match - g delta. Taking the load's from the others leaves two."""
        m1, m2, m3 = (self.raw[name] for name in ONE_PORTS)
        g1, g2, g3 = (self.defined[name] for name in ONE_PORTS)
        product3 = g3 * m3
        dp1, dp2 = g1 * m1 - product3, g2 * m2 - product3
        dm1, dm2 = m1 - m3, m2 - m3
        dg1, dg2 = g1 - g3, g2 - g3
        scale = 1 / (dp1 * dg2 - dp2 * dg1)
        match = (dm1 * dg2 - dm2 * dg1) * scale
        delta = (dm1 * dp2 - dm2 * dp1) * scale
        directivity = m3 - product3 * match + g3 * delta
        return PortTerms(directivity, match, directivity * match - delta)

    @cached_property
    def spread(self) -> Array:
        """The largest distance between two raw reflections, which is about twice the tracking."""
        return np.asarray(_distances(self.raw).max(axis=0))

    @cached_property
    def distinct(self) -> Array:
        """False at the frequencies where two definitions nearly coincide."""
        return np.asarray(_distances(self.defined).min(axis=0) > MIN_SEPARATION)

    @property
    def usable(self) -> Array:
        """False also where the terms are not those of a passive port."""
        return np.asarray(self.distinct & (np.abs(self.terms.match) < 1) & (np.abs(self.terms.tracking) > 0))

    def exchanged(self, one: str, other: str) -> "Port":
        """The port as it would be if those two sweeps had been given the other way round."""
        return replace(self, raw={**self.raw, one: self.raw[other], other: self.raw[one]})


def ports_of(standards: Standards) -> tuple[Port, Port]:
    """Ports 1 and 2, with as many of the three standards as were measured."""
    names = [name for name in ONE_PORTS if name in standards.raw]
    raw = {name: standards.mean(name) for name in names}
    defined = {name: definitions.reflections(standards.kit, name, standards.f) for name in names}
    first, second = (
        Port(k + 1, {x: np.ascontiguousarray(raw[x][:, k, k]) for x in names}, {x: defined[x][k] for x in names})
        for k in (0, 1)
    )
    return first, second


def _distances(values: dict[str, Array]) -> Array:
    """Between each of two or three rows and the next, in a ring."""
    rows = list(values.values())
    return np.array([np.abs(row - rows[k - 1]) for k, row in enumerate(rows)])
