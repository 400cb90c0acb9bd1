"""TRL as a calibration method."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from trdlab import units
from trdlab.errors import InputError
from trdlab.rf.lines import loss_db_per_m
from trdlab.rf.method import DeclaredError, Method, Report, Solved
from trdlab.rf.methods.thru_match.kit import with_load
from trdlab.rf.methods.trl import kit as trl_kit
from trdlab.rf.methods.trl import low_band, report, sensitivity
from trdlab.rf.standards import LENGTH_DIGITS, Standards
from trdlab.rf.sweep import Array, median
from trdlab.rf.terms import EightTerms
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard

OUTPUT_IMPEDANCE = 50.0  # ohm
# Moving the planes multiplies the error in a delay's phase by the chip's length over the delay's. No real chip
# comes near either of these, and a length in the wrong unit is far past both.
MAX_CHIP_IN_DELAYS = 100
MAX_CHIP_LOSS_DB = 20


class TRL(Method):
    """The thru-reflect-delay calibration of NASA TP-2875, and its multiline form.

    It assumes that the lines are of one uniform medium, that the reflect is the same at both ports, and that nothing
    leaks between the ports. It finds the reflect and the lines' propagation constant, so it can move its planes.
    """

    planes = "the centre of the thru"
    kit_fields = (
        "delays",
        "thru_length",
        "reflect_kind",
        "reflect_offset",
        "ereff",
        "waveguide",
        "line_impedance",
        "line_capacitance",
        "one_path",
        "reflect_flush",
        "data_is",
        "definitions",
    )
    declared_terms = sensitivity.DECLARED_TERMS
    meanings = sensitivity.MEANINGS

    def completed(self, kit: Kit, given: Collection[str]) -> Kit:
        return with_load(kit) if "load" in given else kit

    def standards(self, kit: Kit) -> list[Standard]:
        return trl_kit.list_standards(kit)

    def solve(self, standards: Standards) -> Solved:
        return low_band.solve(standards)

    def inspect(self, standards: Standards) -> list[Finding]:
        return low_band.inspect(standards)

    def check_kit(self, kit: Kit) -> None:
        trl_kit.check_kit(kit)

    def check_left_out(self, kit: Kit, names: Collection[str]) -> None:
        thru, reflect, *delays = kit.standards()
        if thru in names or reflect in names or all(delay in names for delay in delays):
            raise InputError("A calibration needs the thru, the reflect and a delay: leave out fewer.")

    def check_chip(self, kit: Kit, length: float) -> None:
        longest = max(abs(delay - kit.thru_length) for delay in kit.delays)
        if length > MAX_CHIP_IN_DELAYS * longest:
            raise InputError(
                f"A chip of {units.length(length)} is {length / longest:.0f} times the longest delay, too far for the "
                "planes to be moved: check the length's unit."
            )

    def terms_at(self, solved: Solved, length: float) -> EightTerms:
        assert isinstance(solved.terms, EightTerms) and solved.gamma is not None
        if length:
            loss = length * median(loss_db_per_m(solved.gamma)[solved.usable])
            if loss > MAX_CHIP_LOSS_DB:
                raise InputError(
                    f"A chip of {units.length(length)} would take the place of {loss:.0f} dB of line: check its unit."
                )
        return _at_chip_edges(solved.standards, solved.terms, solved.gamma, length)

    def solve_near(self, solved: Solved, sweeps: Mapping[str, Array]) -> Solved:
        near = sensitivity.solve_near(solved, sweeps)
        return replace(near, terms=EightTerms(*(low_band.unknown_where_loaded(solved, x) for x in near.terms)))

    def declared_errors(self, solved: Solved, scale: float) -> Iterable[DeclaredError]:
        return sensitivity.declared_errors(solved, scale)

    def known_z0(self, kit: Kit) -> float | None:
        return OUTPUT_IMPEDANCE if kit.line_impedance or kit.line_capacitance else None

    def impedance(self, kit: Kit) -> str:
        if kit.line_impedance:
            return f"50 ohm, renormalised from lines of {kit.line_impedance:g} ohm"
        if kit.line_capacitance:
            return f"50 ohm, renormalised from lines of {kit.line_capacitance * 1e12:g} pF/m"
        if "load" in kit.definitions:
            return "that of the calibration's lines, and of its load where that takes their place"
        return "that of the calibration's lines"

    def describe_kit(self, kit: Kit) -> dict[str, str]:
        return report.describe_kit(kit)

    def report(self, solved: Solved) -> Report:
        return report.report(solved)

    def fingerprint(self, kit: Kit) -> object:
        """The permittivity and the waveguide are only hints to the solver, so they are no part of it."""
        lengths = [round(x, LENGTH_DIGITS) for x in (kit.thru_length, kit.reflect_offset, *kit.delays)]
        return kit.reflect_kind, kit.line_impedance, kit.line_capacitance, lengths, kit.definitions


@np.errstate(all="ignore")
def _at_chip_edges(standards: Standards, terms: EightTerms, gamma: Array, length: float) -> EightTerms:
    """Move the planes along the lines first, since that holds only in the lines' own impedance."""
    terms = terms.shifted(gamma, length)
    line_impedance = trl_kit.line_impedance(standards.kit, standards.f, gamma)
    return terms if line_impedance is None else terms.renormalised(line_impedance, OUTPUT_IMPEDANCE)
