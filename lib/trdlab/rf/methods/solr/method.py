"""SOLR as a calibration method."""

import numpy as np

from trdlab.errors import Refused
from trdlab.rf import definitions, switch
from trdlab.rf.fitting import straight_line
from trdlab.rf.method import Panel, Report, Solved, refuse_errors
from trdlab.rf.methods.sol import checks
from trdlab.rf.methods.sol.method import DefinedStandards
from trdlab.rf.methods.solr import diagnosis, phase
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, db, matrix, span, wrap
from trdlab.rf.terms import EightTerms
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard

WEAKEST_THRU = 1e-3  # -60 dB, where leakage and noise take over


class SOLR(DefinedStandards):
    """The unknown-thru calibration of Ferrero and Pisani. It needs switch terms, and only that the thru is reciprocal.

    A thru's definition, if the kit has one, only helps to choose the sign of S21.
    """

    kit_fields = ("definitions", "data_is")

    def standards(self, kit: Kit) -> list[Standard]:
        thru = Standard(
            name="thru",
            part="thru",
            label="the thru",
            prompt="Join the ports through any adapter, cable or other reciprocal part",
            switch_terms=kit.data_is != "switch-free",
            verifies=True,
        )
        return [*self.one_ports("each port"), thru]

    @np.errstate(all="ignore")
    def solve(self, standards: Standards) -> Solved:
        ports, findings = self.checked_ports(standards)
        findings += refuse_errors(
            checks.of_thru(standards, ports, WEAKEST_THRU) or diagnosis.of_switch_terms(standards)
        )
        first, second = (port.terms for port in ports)
        raw = switch.remove(standards.mean("thru"), standards.switch)
        tracking = np.sqrt(first.tracking * second.tracking * raw[:, 1, 0] / raw[:, 0, 1])
        thru = EightTerms(*first, *second, tracking).twelve(None).correct(raw)
        usable = ports[0].usable & ports[1].usable & (np.abs(thru[:, 1, 0]) > WEAKEST_THRU)
        if not usable.any():
            raise Refused(checks.of_band(standards, usable))

        s21_phase = np.full(standards.f.size, np.nan)
        s21_phase[usable], about_thru = _phase_of_thru(standards, usable, thru[usable], tracking[usable])
        sign = np.where((thru[:, 1, 0] * np.exp(-1j * s21_phase)).real < 0, -1, 1)
        s21 = sign * thru[:, 1, 0]
        thru = matrix(thru[:, 0, 0], s21, s21, thru[:, 1, 1])
        terms = EightTerms(*first, *second, sign * tracking)

        if "thru" not in standards.kit.definitions and not about_thru:
            about_thru += diagnosis.of_hidden_turns(standards, (terms.e10e32 / terms.e10e01)[usable])
        refuse_errors(about_thru)
        f = standards.f[usable]
        about_thru += diagnosis.of_thru(standards, f, thru[usable], s21_phase[usable], _data_of_thru(standards.kit, f))
        findings += [*about_thru, *checks.of_band(standards, usable)]
        results = {"thru_s11": thru[:, 0, 0], "thru_s21": s21, "thru_s22": thru[:, 1, 1], "thru_phase": s21_phase}
        return Solved(standards, terms, usable, findings, results=results)

    def report(self, solved: Solved) -> Report:
        kit, f, usable = solved.standards.kit, solved.standards.f, solved.usable
        s11, s21, s22, s21_phase = (solved.results[f"thru_{name}"] for name in ("s11", "s21", "s22", "phase"))
        delay = -straight_line(f[usable], s21_phase[usable]).slope / (2 * np.pi)
        reflection = np.maximum(np.abs(s11), np.abs(s22))[usable].max()
        rows = self.describe_kit(kit)
        rows["Thru, as found"] = (
            f"{delay * 1e12:.1f} ps, loss {span(-db(s21[usable]))} dB, reflection up to {reflection:.3f}"
        )
        if "thru" in kit.definitions:
            off = np.abs(matrix(s11, s21, s21, s22) - definitions.thru(kit, f))[usable].max()
            rows["Thru, as defined"] = f"{definitions.describe(kit, ['thru'])['Thru']}; found within {off:.3f} of it"
        found = {name: {"re": x.real, "im": x.imag} for name, x in (("s11", s11), ("s21", s21), ("s22", s22))}
        panels = (
            Panel("Solved thru, S21, dB", {"": db(s21)}),
            Panel("Solved thru, degrees from its delay", {"": np.degrees(s21_phase + 2 * np.pi * f * delay)}),
            Panel("Solved thru, reflection, dB", {"S11": db(s11), "S22": db(s22)}),
        )
        return Report(rows, {"thru": found, "thru_delay_s": delay}, panels)


def _phase_of_thru(standards: Standards, usable: Array, thru: Array, tracking: Array) -> tuple[Array, list[Finding]]:
    """The continuous phase of S21 with the right sign, in radians, and any doubt about that."""
    f, s21 = standards.f[usable], thru[:, 1, 0]
    echo = np.abs(thru[:, 0, 0] * thru[:, 1, 1])
    if "thru" not in standards.kit.definitions:
        found = phase.follow(f, s21, tracking, echo)
        return found.values, list(diagnosis.of_sign(standards, f, found, s21))
    expected = _expected_phase(standards.kit, f)
    found = phase.follow(f, s21 * np.exp(-1j * expected), tracking, echo, most_lead=np.pi)
    if found.doubt > diagnosis.MAX_DOUBT:  # the band says little, so the definition decides
        mean = float(found.values.mean())
        half_turns = np.pi * np.rint(mean / np.pi)
        found = found._replace(values=found.values - half_turns, at_dc=mean - half_turns, doubt=diagnosis.MAX_DOUBT)
    return found.values + expected, list(diagnosis.of_sign(standards, f, found, s21))


def _expected_phase(kit: Kit, f: Array) -> Array:
    """That of the thru's definition, with all its turns."""
    delay = -2 * np.pi * f * kit.definitions["thru"].offset_delay
    return np.asarray(delay + np.unwrap(wrap(np.angle(definitions.thru(kit, f)[:, 1, 0]) - delay)))


def _data_of_thru(kit: Kit, f: Array) -> Array | None:
    """A model may be only a rough estimate, and a table is not."""
    return definitions.thru(kit, f) if definitions.definition_of(kit, "thru").data else None
