"""SOLT as a calibration method."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trdlab.rf import definitions
from trdlab.rf.method import Panel, Report, Solved, refuse_errors
from trdlab.rf.methods.sol import checks
from trdlab.rf.methods.sol.method import DefinedStandards, unused_switch_terms
from trdlab.rf.methods.sol.port import Port, ports_of
from trdlab.rf.methods.solt import diagnosis
from trdlab.rf.methods.solt.solution import consistency, twelve_terms
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import median
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard

WEAKEST_THRU = 0.03  # of what its definition says: -30 dB, so that an attenuator is left to the consistency check


class SOLT(DefinedStandards):
    """The twelve-term calibration. It takes every definition as true, and needs no switch terms."""

    kit_fields = ("definitions", "one_path")
    defined = (*definitions.ONE_PORTS, "thru")

    def standards(self, kit: Kit) -> list[Standard]:
        joint = "through the kit's thru" if "thru" in kit.definitions else "directly, with no adapter"
        thru = Standard(name="thru", part="thru", label="the thru", prompt=f"Join the ports {joint}", verifies=True)
        isolation = Standard(
            name="isolation",
            part="load",
            label="the isolation",
            prompt="Connect a load to each port, for the isolation",
            optional=True,
        )
        return [*self.one_ports("port 1" if kit.one_path else "each port"), thru, isolation]

    def ports(self, standards: Standards) -> Sequence[Port]:
        return ports_of(standards)[: 1 if standards.kit.one_path else 2]

    @np.errstate(all="ignore")
    def solve(self, standards: Standards) -> Solved:
        ports, findings = self.checked_ports(standards)
        thru = definitions.thru(standards.kit, standards.f)
        refuse_errors(checks.of_thru(standards, ports, WEAKEST_THRU * np.abs(thru[:, 1, 0])))
        raw = standards.mean("thru")
        leak = standards.mean("isolation") if "isolation" in standards.raw else np.zeros_like(raw)
        terms = twelve_terms(ports, raw, thru, leak)
        usable = np.all([np.abs(terms.etf * terms.etr) > 0, *(port.usable for port in ports)], axis=0)
        findings += [*unused_switch_terms(standards), *checks.of_band(standards, usable)]
        results = {}
        if standards.kit.one_path:
            message = "With one path, SOLT cannot check its thru or its kit: verify it with a known device."
            findings.append(Finding("unchecked", "info", message))
        elif usable.any():
            results["consistency"] = identity = consistency(terms)
            findings += diagnosis.diagnose(diagnosis.Inputs(standards, ports, thru, leak, usable), identity[usable])
        return Solved(replace(standards, switch=None), terms, usable, findings, results=results)

    def report(self, solved: Solved) -> Report:
        rows = self.describe_kit(solved.standards.kit)
        rows["Isolation"] = "measured" if "isolation" in solved.standards.raw else "left out"
        if "consistency" not in solved.results:
            return Report(rows)
        error = np.abs(solved.results["consistency"] - 1)
        usable = error[solved.usable]
        rows["Consistency"] = f"off by {median(usable):.3f} at the median and {usable.max():.3f} at worst"
        panel = Panel("Inconsistency of forward and reverse", {"": error}, threshold=diagnosis.MAX_INCONSISTENCY)
        return Report(rows, {"inconsistency": error}, (panel,))
