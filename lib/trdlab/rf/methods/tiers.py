"""A kit of two tiers as one method, so that a station measures, solves and stores both as it does any other."""

from collections.abc import Collection
from dataclasses import replace

import msgspec
import numpy as np

from trdlab.errors import InputError, Refused
from trdlab.rf.method import Method, Solved, refuse_errors
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array
from trdlab.rf.terms import for_raw_data
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard

PREFIX = "fixture-"  # on the name and the part of each standard of the second tier
NO_TRANSMISSION = "A first tier must correct transmission too: use a calibration with a thru."


def own_tier(kit: Kit, method: Method) -> Kit:
    """The kit of a second tier alone, for its `method`. The first tier has removed the switch terms from its data."""
    data_is = "switch-free" if "data_is" in method.kit_fields else kit.data_is
    return msgspec.structs.replace(kit, first_tier=None, data_is=data_is)


def first_kit(kit: Kit) -> Kit:
    """The first tier of a kit that has two."""
    assert kit.first_tier
    return kit.first_tier


class TwoTiers(Method):
    """The first tier's standards keep their names, and those of the second follow with `PREFIX`."""

    def __init__(self, first: Method, second: Method) -> None:
        self._first = first
        self._second = second
        # Class variables of any other method, which has no state.
        vars(self).update(planes=second.planes, kit_fields=second.kit_fields, settings=second.settings)

    def _own(self, kit: Kit) -> Kit:
        return own_tier(kit, self._second)

    def standards(self, kit: Kit) -> list[Standard]:
        """The second tier's thru verifies both tiers. If it has none, the first tier's verifies that tier."""
        first = self._first.standards(first_kit(kit))
        second = [_in_fixture(standard) for standard in self._second.standards(self._own(kit))]
        if any(standard.verifies for standard in second):
            first = [msgspec.structs.replace(standard, verifies=False) for standard in first]
        return [*first, *second]

    def completed(self, kit: Kit, given: Collection[str]) -> Kit:
        own = [name.removeprefix(PREFIX) for name in given if name.startswith(PREFIX)]
        first = self._first.completed(first_kit(kit), [name for name in given if not name.startswith(PREFIX)])
        second = self._second.completed(msgspec.structs.replace(kit, first_tier=None), own)
        return msgspec.structs.replace(second, first_tier=first)

    def check_kit(self, kit: Kit) -> None:
        first = first_kit(kit)
        if first.first_tier:
            raise InputError("A kit has two tiers at the most: name a first tier that has none of its own.")
        if self._first.needs_corrected:
            raise InputError(f"{first.method} needs corrected data, so it cannot be a first tier: exchange the two.")
        if all(standard.one_port for standard in self._first.standards(first)):
            raise InputError(NO_TRANSMISSION)
        if kit.one_path or first.one_path:
            raise InputError("A kit of two tiers needs a test set that drives both ports: calibrate in one tier.")
        if kit.data_is == "raw":
            raise InputError("A second tier's data has been corrected by the first: remove its data_is.")
        self._second.check_kit(self._own(kit))

    def check_left_out(self, kit: Kit, names: Collection[str]) -> None:
        self._first.check_left_out(first_kit(kit), [name for name in names if not name.startswith(PREFIX)])
        own = [name.removeprefix(PREFIX) for name in names if name.startswith(PREFIX)]
        self._second.check_left_out(self._own(kit), own)

    def check_chip(self, kit: Kit, length: float) -> None:
        self._second.check_chip(self._own(kit), length)

    def inspect(self, standards: Standards) -> list[Finding]:
        outer = _first_standards(standards)
        if not outer.raw:
            return []
        if not _is_whole(self._first, outer):
            return self._first.inspect(outer)
        first = _solved(self._first, outer)
        inner = self._second_standards(standards, first)
        if not inner.raw:
            return first.findings
        try:
            return findings_of_both(first.findings, self._second.inspect(inner))
        except Refused as refusal:
            return findings_of_both(first.findings, refusal.findings)

    def solve(self, standards: Standards) -> Solved:
        first = _solved(self._first, _first_standards(standards))
        try:
            second = self._second.solve(self._second_standards(standards, first))
        except Refused as refusal:
            raise Refused(findings_of_both(first.findings, refusal.findings)) from None
        findings = findings_of_both(first.findings, second.findings) + about_gaps(self._second, first.usable)
        return replace(second, usable=first.usable & second.usable, findings=findings, first_tier=first)

    @np.errstate(all="ignore")
    def _second_standards(self, standards: Standards, first: Solved) -> Standards:
        terms = for_raw_data(self._first.terms_at(first, 0.0), first.standards.switch)
        raw = {
            name.removeprefix(PREFIX): np.array([terms.correct(sweep) for sweep in sweeps])
            for name, sweeps in standards.raw.items()
            if name.startswith(PREFIX)
        }
        sources = {name: standards.sources.get(PREFIX + name, "") for name in raw}
        z0 = self._first.known_z0(first.standards.kit) or standards.z0
        return Standards(self._own(standards.kit), standards.f, raw, None, sources, z0=z0)

    def describe_kit(self, kit: Kit) -> dict[str, str]:
        first = first_kit(kit)
        return {**self._second.describe_kit(self._own(kit)), "First tier": f"{first.method} {first.name}".strip()}

    def fingerprint(self, kit: Kit) -> object:
        first = first_kit(kit)
        return first.method, self._first.fingerprint(first), self._second.fingerprint(self._own(kit))


def about_gaps(second: Method, usable: Array) -> list[Finding]:
    """A warning if the `second` tier spreads the errors of the frequencies at which the first is not `usable`."""
    if usable.all() or not second.mixes_frequencies:
        return []
    message = (
        "The first tier is unusable at some frequencies, and the second works in the time domain, which spreads "
        "their errors over the whole band: use a first tier that covers the whole sweep."
    )
    return [Finding("first-tier-gaps", "warning", message)]


def _in_fixture(standard: Standard) -> Standard:
    return msgspec.structs.replace(
        standard,
        name=PREFIX + standard.name,
        part=PREFIX + standard.part,
        label=f"{standard.label} of the second tier",
        prompt=f"{standard.prompt} (second tier)",
        repeat_prompt=standard.repeat_prompt and f"{standard.repeat_prompt} (second tier)",
        switch_terms=False,
    )


def _first_standards(standards: Standards) -> Standards:
    raw = {name: sweeps for name, sweeps in standards.raw.items() if not name.startswith(PREFIX)}
    sources = {name: text for name, text in standards.sources.items() if name in raw}
    return Standards(first_kit(standards.kit), standards.f, raw, standards.switch, sources, z0=standards.z0)


def _is_whole(method: Method, standards: Standards) -> bool:
    try:
        missing = [x.name for x in method.standards(standards.kit) if x.name not in standards.raw]
        method.check_left_out(standards.kit, missing)
    except InputError:
        return False
    return True


def _solved(method: Method, standards: Standards) -> Solved:
    solved = method.solve(standards)
    refuse_errors(solved.findings)
    return solved


def findings_of_both(first: list[Finding], second: list[Finding]) -> list[Finding]:
    """Those of the `second` tier say so, and blame its standards by their names in a kit of two tiers."""
    return first + [
        Finding(x.code, x.severity, f"Second tier: {x.message}", x.standard and PREFIX + x.standard) for x in second
    ]
