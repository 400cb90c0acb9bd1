"""Open-short de-embedding of pads, after Koolen, Geelen and Versleijen (1991)."""

from collections.abc import Iterator

import numpy as np

from trdlab import units
from trdlab.errors import Refused
from trdlab.rf import grid
from trdlab.rf.leaky import IDENTITY, SixteenTerms, inverse, largest_gain, product
from trdlab.rf.method import Method, Panel, Report, Solved
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, entries, median
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard

# Pads turn a dummy clockwise from the ideal. Each is taken for what it claims to be within 90 degrees of these,
# which leaves 45 degrees for an over-corrected probe and 135 for the pads.
EXPECTED = {"open": np.exp(-0.25j * np.pi), "short": -np.exp(-0.25j * np.pi)}
LOWEST_PART = 10  # a dummy is recognised in the lowest tenth of the points, where pads matter least
LEAST_REFLECTION = 0.5  # a lossy dummy reflects far more than this there, and a load or a thru far less
MOST_COUPLING = 0.5  # |S21| there: pads couple by a few percent, and a thru by nearly 1
MOST_GAIN = 1.05  # a probe-tip calibration leaves a dummy a percent or two above passive, and no more
ACTIVE_PART = 0.1  # of the points; fewer are taken for noise


class OpenShort(Method):
    """Removes a shunt network, which the open dummy shows, and then a series one inside it, which the short shows.

    Both are full two-ports, so the coupling between the pads and the lead that the ports share are removed too. That
    takes sixteen terms. Without the short, only the shunt network is removed.
    """

    planes = "the device's terminals, as the dummies define them"
    needs_corrected = True

    def standards(self, kit: Kit) -> list[Standard]:
        return [
            Standard(
                name=name,
                part=f"dummy-{name}",
                label=f"the {name} dummy",
                prompt=f"Contact the {name} dummy at both ports",
                one_port=True,
                optional=name == "short",
            )
            for name in EXPECTED
        ]

    def inspect(self, standards: Standards) -> list[Finding]:
        return list(_wrong_dummies(standards))

    @np.errstate(all="ignore")
    def solve(self, standards: Standards) -> Solved:
        if wrong := self.inspect(standards):
            raise Refused(wrong)
        opened = standards.mean("open")
        shunt = product(IDENTITY - opened, inverse(IDENTITY + opened))
        series = np.zeros_like(shunt)
        if "short" in standards.raw:
            shorted = standards.mean("short")
            # By way of Z, since a perfect short has no Y.
            whole = product(IDENTITY + shorted, inverse(IDENTITY - shorted))
            series = product(inverse(IDENTITY - product(whole, shunt)), whole)
        terms = _four_port(shunt, series)
        finite = np.isfinite(terms).all(axis=0)
        lumped = np.all([_fits(standards.mean(name), name).all(axis=1) for name in standards.raw], axis=0)
        findings = list(_doubts(standards, finite & ~lumped))
        results = {"shunt_siemens": shunt / standards.z0, "series_ohm": series * standards.z0}
        return Solved(standards, terms, finite & lumped, findings, results=results)

    def impedance(self, kit: Kit) -> str:
        return "that of the corrected sweeps"

    def report(self, solved: Solved) -> Report:
        omega = 2 * np.pi * solved.standards.f
        y11, y12, y21, y22 = entries(solved.results["shunt_siemens"])
        z11, z12, z21, z22 = entries(solved.results["series_ohm"])
        across, shared = -(y12 + y21) / 2, (z12 + z21) / 2
        pads = {"port 1": y11 - across, "port 2": y22 - across, "between": across}
        leads = {"port 1": z11 - shared, "port 2": z22 - shared, "shared": shared}
        graphs = [("Pad capacitance", "fF", "capacitance_ff", {k: y.imag / omega * 1e15 for k, y in pads.items()})]
        if "short" in solved.standards.raw:
            inductances = {k: z.imag / omega * 1e12 for k, z in leads.items()}
            graphs.append(("Lead inductance", "pH", "inductance_ph", inductances))
            graphs.append(("Lead resistance", "ohm", "resistance_ohm", {k: z.real for k, z in leads.items()}))
        rows = {"Method": "open-short", "Standards": ", ".join(solved.standards.raw)}
        data = {}
        for title, unit, key, curves in graphs:
            data[key] = typical = {label: median(values[solved.usable]) for label, values in curves.items()}
            rows[title] = ", ".join(f"{label} {value:.3g} {unit}" for label, value in typical.items())
        return Report(rows, data, tuple(Panel(f"{title}, {unit}", curves) for title, unit, _, curves in graphs))


def _four_port(shunt: Array, series: Array) -> SixteenTerms:
    """The pads' waves, from their normalised admittance outside and impedance inside."""
    # The outer voltages and currents, for a unit wave into the device and for one out of it.
    volts_in, volts_out = IDENTITY + series, IDENTITY - series
    amps_in = product(shunt, volts_in) + IDENTITY
    amps_out = product(shunt, volts_out) - IDENTITY
    inward = inverse((volts_in + amps_in) / 2)
    match = -product(inward, (volts_out + amps_out) / 2)
    leaving = (volts_in - amps_in) / 2
    directivity = product(leaving, inward)
    outward = (volts_out - amps_out) / 2 + product(leaving, match)
    return SixteenTerms(*entries(directivity), *entries(outward), *entries(inward), *entries(match))


def _reflections(s: Array) -> Array:
    return np.diagonal(s, axis1=1, axis2=2)


def _fits(s: Array, name: str) -> Array:
    """For each frequency and port, whether the reflection has the phase of that dummy."""
    return np.asarray((_reflections(s) / EXPECTED[name]).real > 0)


def _looks_like(s: Array) -> list[str]:
    """What each port of a dummy is: "open", "short", "load" or "thru"."""
    s = s[np.isfinite(s).all(axis=(1, 2))]
    if not s.size:
        return ["lost sweep"] * 2
    low = s[: max(len(s) // LOWEST_PART, 1)]
    if median(np.abs(low[:, 1, 0])) > MOST_COUPLING:
        return ["thru"] * 2
    kinds = []
    for size, is_open in zip(np.abs(_reflections(low)).T, _fits(low, "open").T, strict=True):
        kinds.append("load" if median(size) < LEAST_REFLECTION else "open" if is_open.mean() > 1 / 2 else "short")
    return kinds


def _wrong_dummies(standards: Standards) -> Iterator[Finding]:
    seen = {name: _looks_like(standards.mean(name)) for name in standards.raw}
    otherwise = "If it is the right one, the sweeps are not corrected up to the pads: apply a first tier."
    if seen == {"open": ["short"] * 2, "short": ["open"] * 2}:
        message = (
            "The open dummy looks like a short, and the short like an open. If they were exchanged, change them back. "
            "If not, the sweeps are not corrected up to the pads: apply a first tier."
        )
        yield Finding("dummies-exchanged", "error", message)
        return
    for name, kinds in seen.items():
        if ports := [port for port, kind in enumerate(kinds, 1) if kind != name]:
            kind = kinds[ports[0] - 1]
            where = f"port {ports[0]}" if len(set(kinds)) > 1 else "both ports"
            message = (
                f"At {where}, {standards.label(name)} looks like {'an' if kind == 'open' else 'a'} {kind}: "
                f"check the contact, and measure the {name} dummy again. {otherwise}"
            )
            yield Finding("wrong-dummy", "error", message, name)


def _doubts(standards: Standards, distributed: Array) -> Iterator[Finding]:
    for name in standards.raw:
        gain = largest_gain(standards.mean(name))
        if (gain > MOST_GAIN).mean() > ACTIVE_PART:
            message = (
                f"Pads are passive, but {standards.label(name)} has a gain of up to {np.nanmax(gain):.2f}: check "
                "that it is the dummy and no device, and verify the calibration that corrected it."
            )
            yield Finding("not-passive", "warning", message, name)
    if distributed.any():
        message = (
            f"At {units.bands(grid.bands(standards.f, distributed))} the dummies have turned too far to be lumped "
            "elements, so results there are marked unusable. For leads this long, use TRL or a 2x-thru."
        )
        yield Finding("not-lumped", "warning", message)
    if "short" not in standards.raw:
        message = "With no short dummy only the shunt parasitics are removed: the leads are still in the result."
        yield Finding("open-only", "info", message)
    if not any(sweeps[..., 1, 0].any() for sweeps in standards.raw.values()):
        message = "The dummies hold no transmission, so any coupling between the pads is still in the result."
        yield Finding("no-coupling", "info", message)
