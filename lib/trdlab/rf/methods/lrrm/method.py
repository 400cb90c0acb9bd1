"""LRRM as a calibration method."""

import numpy as np

from trdlab.rf import definitions
from trdlab.rf.method import Method, Panel, Report, Solved
from trdlab.rf.methods.lrrm import solver
from trdlab.rf.methods.thru_match import checks
from trdlab.rf.methods.thru_match import kit as shared
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import db, span
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard

ONE_PORTS = (*solver.REFLECTS, "load")


class LRRM(Method):
    """Line, reflect, reflect and match, after Purroy and Pradell (2001).

    It assumes a symmetric thru as the kit defines it, a short and an open that are each the same at both ports, the
    open's magnitude, and the resistance of port 1's load. It finds both reflects, and the load's series inductance.
    """

    planes = shared.PLANES
    kit_fields = ("definitions", "data_is")
    settings = {"z0": ""}  # noqa: RUF012
    meanings = definitions.SETTING_MEANINGS

    def standards(self, kit: Kit) -> list[Standard]:
        return [shared.thru(kit), *map(shared.one_port, ONE_PORTS)]

    def solve(self, standards: Standards) -> Solved:
        return solver.solve(standards)

    def inspect(self, standards: Standards) -> list[Finding]:
        return checks.inspect(standards)

    def check_kit(self, kit: Kit) -> None:
        shared.check_defined(kit, ("thru", *ONE_PORTS, "load.port2"), "An LRRM kit")

    def known_z0(self, kit: Kit) -> float | None:
        return definitions.reference_impedance(kit)

    def impedance(self, kit: Kit) -> str:
        return f"{definitions.reference_impedance(kit):g} ohm, set by the resistance of port 1's load"

    def describe_kit(self, kit: Kit) -> dict[str, str]:
        """A standard that the kit leaves out is found, and so is not called ideal."""
        defined = [name for name in ONE_PORTS if name in kit.definitions]
        return {"Method": "LRRM", **definitions.describe(kit, ["thru", *defined])}

    def report(self, solved: Solved) -> Report:
        kit, f, results = solved.standards.kit, solved.standards.f, solved.results
        henry = float(results["load_inductance"][0].real)
        reflects = {name: results[name] for name in solver.REFLECTS}
        rows = {**self.describe_kit(kit), "Load's inductance": f"{henry * 1e12:.2f} pH"}
        rows |= {f"Solved {name}": f"magnitude {span(np.abs(x[solved.usable]), 3)}" for name, x in reflects.items()}
        data = {name: {"re": x.real, "im": x.imag} for name, x in reflects.items()}
        degrees = {name: np.angle(x / definitions.reflection(kit, name, f), deg=True) for name, x in reflects.items()}
        panels = (
            Panel("Solved reflects, degrees from nominal", degrees),
            Panel("Solved reflects, dB", {name: db(x) for name, x in reflects.items()}),
            Panel("Load, dB", {"port 1": db(results["load"]), "port 2": db(results["port2_load"])}),
        )
        return Report(rows, {"load_inductance": henry, **data}, panels)
