"""A calibration method that corrects nothing. What matters is that its standards are not TRL's."""

import numpy as np

from trdlab.rf.method import Method, Solved
from trdlab.rf.terms import TwelveTerms
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Standard


class Strap(Method):
    planes = "the ends of the strap"

    def standards(self, kit):
        return [
            Standard(name="cap", part="reflect", label="the red cap", prompt="Screw on the red cap"),
            Standard(name="spare", part="reflect", label="the spare cap", prompt="Find the spare", optional=True),
            Standard(
                name="strap",
                part="delay",
                label="the strap",
                prompt="Fit the strap",
                length=0.7e-3,
                switch_terms=True,
                verifies=True,
            ),
        ]

    def inspect(self, standards):
        seen = f"{' '.join(standards.raw)}; switch terms: {standards.switch is not None}"
        return [Finding("seen", "info", seen)]

    def solve(self, standards):
        return Solved(standards, TwelveTerms.ideal(standards.f.size), np.ones(standards.f.size, bool))
