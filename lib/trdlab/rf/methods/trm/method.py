"""TRM as a calibration method."""

import math
from collections.abc import Collection

import numpy as np
from msgspec.structs import replace

from trdlab import media, units
from trdlab.errors import InputError
from trdlab.rf import definitions
from trdlab.rf.method import Method, Panel, Report, Solved
from trdlab.rf.methods.thru_match import checks
from trdlab.rf.methods.thru_match import kit as shared
from trdlab.rf.methods.trm import solver
from trdlab.rf.standards import LENGTH_DIGITS, Standards, check_length
from trdlab.rf.sweep import db, span
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard


class TRM(Method):
    """Thru, reflect and match, which works down to DC.

    It assumes that the thru and the load are as the kit defines them, that the reflect is the same at both ports, and
    that nothing leaks between the ports. It finds the reflect. A kit that also has delays is a TRL kit with a load.
    """

    planes = shared.PLANES
    kit_fields = (
        "definitions",
        "thru_length",
        "reflect_kind",
        "reflect_offset",
        "reflect_flush",
        "ereff",
        "waveguide",
        "data_is",
    )
    settings = {"z0": ""}  # noqa: RUF012
    meanings = definitions.SETTING_MEANINGS

    def completed(self, kit: Kit, given: Collection[str]) -> Kit:
        if not kit.delays:
            return kit
        if given and "load" not in given:
            raise InputError("A trm calibration needs the load: give it, or use the method trl for the lines alone.")
        return replace(shared.with_load(kit), method="trl")

    def standards(self, kit: Kit) -> list[Standard]:
        reflect = Standard(
            name="reflect",
            part="reflect",
            label="the reflect",
            prompt=f"Insert the reflect ({kit.reflect_kind})",
            length=kit.reflect_offset,
            reflect_kind=kit.reflect_kind,
            one_port=True,
        )
        return [shared.thru(kit), reflect, shared.one_port("load")]

    def solve(self, standards: Standards) -> Solved:
        return solver.solve(standards)

    def inspect(self, standards: Standards) -> list[Finding]:
        return checks.inspect(standards)

    def check_kit(self, kit: Kit) -> None:
        shared.check_defined(kit, ("thru", "load", "load.port2"), "A TRM kit")
        if kit.reflect_kind not in ("short", "open"):
            raise InputError(f"The reflect's kind must be 'short' or 'open', not {kit.reflect_kind!r}.")
        if check_length(kit.thru_length, "The thru's length") and "thru" in kit.definitions:
            raise InputError(
                "The thru has both a length and a definition. Keep the length for planes at its centre, or the "
                "definition for planes at its ends."
            )
        if kit.ereff is not None and not 0 < kit.ereff < math.inf:
            raise InputError(f"ereff must be a positive number, not {kit.ereff!r}.")
        if kit.waveguide:
            media.waveguide(kit.waveguide)
        if check_length(kit.reflect_offset, "The reflect's offset", signed=True):
            if kit.reflect_flush:
                raise InputError("A reflect that is flush has no offset: give one or the other.")
            if not (kit.ereff or kit.waveguide):
                raise InputError(
                    "With no line to measure, the reflect's offset needs a medium: give ereff or waveguide."
                )

    def known_z0(self, kit: Kit) -> float | None:
        return definitions.reference_impedance(kit)

    def impedance(self, kit: Kit) -> str:
        return f"{definitions.reference_impedance(kit):g} ohm, set by the load as the kit defines it"

    def describe_kit(self, kit: Kit) -> dict[str, str]:
        reflect = f"{kit.reflect_kind}, offset {units.length(kit.reflect_offset)}"
        return {"Method": "TRM", **definitions.describe(kit, ("thru", "load")), "Reflect": reflect}

    def report(self, solved: Solved) -> Report:
        kit, reflect = solved.standards.kit, solved.results["reflect"]
        departure = np.angle(reflect / solver.declared_reflect(kit, solved.standards.f), deg=True)
        return Report(
            rows={
                **self.describe_kit(kit),
                "Reflect": f"{kit.reflect_kind}, magnitude {span(np.abs(reflect[solved.usable]), 3)}",
            },
            data={"reflect": {"re": reflect.real, "im": reflect.imag}},
            panels=(
                Panel("Solved reflect, degrees from nominal", {"": departure}),
                Panel("Solved reflect, dB", {"": db(reflect)}),
            ),
        )

    def fingerprint(self, kit: Kit) -> object:
        """The permittivity and the waveguide are only hints to the solver, so they are no part of it."""
        lengths = [round(x, LENGTH_DIGITS) for x in (kit.thru_length, kit.reflect_offset)]
        return kit.reflect_kind, lengths, kit.definitions, kit.settings
