"""SOL as a calibration method, and what SOLT and SOLR share with it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
from msgspec import structs

from trdlab.rf import definitions
from trdlab.rf.definitions import ONE_PORTS
from trdlab.rf.method import Method, Report, Solved, has_errors, refuse_errors
from trdlab.rf.methods.sol import checks
from trdlab.rf.methods.sol.port import Port, ports_of
from trdlab.rf.standards import Standards
from trdlab.rf.terms import TwelveTerms
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard


class DefinedStandards(Method):
    """A method that starts from a short, an open and a load, which the kit defines.

    Attributes:
        defined: The standards whose definitions it takes as true.
    """

    planes = "the connectors where the short, the open and the load were put"
    kit_fields: ClassVar[Collection[str]] = ("definitions",)
    settings: ClassVar[Mapping[str, str]] = {"z0": ""}
    meanings = definitions.SETTING_MEANINGS
    one_port_will_do = ONE_PORTS  # so that a port which lacks them is named as such
    defined: ClassVar[Sequence[str]] = ONE_PORTS

    def one_ports(self, where: str) -> list[Standard]:
        """The three standards, each of which the operator is to put `where`."""
        return [
            Standard(
                name=name,
                part=name,
                label=f"the {name}",
                prompt=f"Connect the {name} to {where}",
                reflect_kind="open" if name == "open" else "short",
                one_port=True,
            )
            for name in ONE_PORTS
        ]

    def ports(self, standards: Standards) -> Sequence[Port]:
        """The ports that are to be calibrated. By default, both."""
        return ports_of(standards)

    def checked_ports(self, standards: Standards) -> tuple[Sequence[Port], list[Finding]]:
        """The ports, and what was noticed about their standards. Raises `Refused` if those cannot be right."""
        ports = self.ports(standards)
        pairs = zip(ports, reversed(ports), strict=True)
        findings = [checks.idle_port(port) for port, other in pairs if checks.is_idle(port, other)]
        findings = findings or checks.of_ports(standards, ports)
        refuse_errors(findings)
        return ports, [*findings, *checks.of_impedance(standards), *definitions.left_out(standards.kit, self.defined)]

    @np.errstate(all="ignore")
    def inspect(self, standards: Standards) -> list[Finding]:
        if sum(name in standards.raw for name in ONE_PORTS) < 2:
            return []
        return checks.of_ports(standards, self.ports(standards))

    def known_z0(self, kit: Kit) -> float:
        return definitions.reference_impedance(kit)

    def impedance(self, kit: Kit) -> str:
        basis = "by the kit's definition of the load" if "load" in kit.definitions else "if the load is exactly that"
        return f"{self.known_z0(kit):g} ohm, {basis}"

    def describe_kit(self, kit: Kit) -> dict[str, str]:
        return {"Method": kit.method.upper(), **definitions.describe(kit, self.defined)}


class SOL(DefinedStandards):
    """The one-port calibration, at whichever ports the standards were measured. It corrects no transmission."""

    def standards(self, kit: Kit) -> list[Standard]:
        short, *others = self.one_ports("each port that you will use")
        return [structs.replace(short, verifies=True), *others]  # a short shows a cable's drift, which a load hides

    def ports(self, standards: Standards) -> Sequence[Port]:
        """In a two-port sweep, the port that is not in use may have anything on it, even the other standards."""
        first, second = ports_of(standards)
        live = [port for port, other in ((first, second), (second, first)) if not checks.is_idle(port, other)]
        if len(live) < 2 or _given_port_by_port(standards):
            return live or [first]
        return [port for port in live if not has_errors(checks.of_ports(standards, [port]))] or live

    @np.errstate(all="ignore")
    def solve(self, standards: Standards) -> Solved:
        ports, findings = self.checked_ports(standards)
        rows = np.full((2, len(TwelveTerms._fields) // 2, standards.f.size), np.nan, complex)
        for port in ports:
            rows[port.number - 1, : len(port.terms)] = port.terms
        if len(ports) == 1:
            message = (
                f"Only port {ports[0].number} is calibrated, since the other does not show a short, an open and a "
                "load in turn. If you need it too, measure all three there again."
            )
            findings.append(Finding("one-port-only", "info", message))
        usable = np.all([port.usable for port in ports], axis=0)
        findings += [*unused_switch_terms(standards), *checks.of_band(standards, usable)]
        return Solved(replace(standards, switch=None), TwelveTerms(*np.concatenate(rows)), usable, findings)

    def report(self, solved: Solved) -> Report:
        assert isinstance(solved.terms, TwelveTerms)
        trackings = {1: solved.terms.erf, 2: solved.terms.err}
        ports = [number for number, tracking in trackings.items() if np.isfinite(tracking).any()]
        rows = {**self.describe_kit(solved.standards.kit), "Ports": " and ".join(map(str, ports))}
        return Report(rows, {"calibrated_ports": ports})


def _given_port_by_port(standards: Standards) -> bool:
    """Two one-port sweeps are joined with no transmission at all, which no analyzer measures."""
    return not any(s[..., 1, 0].any() for s in standards.raw.values())


def unused_switch_terms(standards: Standards) -> list[Finding]:
    """The note for switch terms that were given to a method that needs none."""
    if standards.switch is None:
        return []
    return [Finding("switch-terms", "info", f"The switch terms were not used: {standards.kit.method} needs none.")]
