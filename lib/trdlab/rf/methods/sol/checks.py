"""The mistakes that show in one port's short, open and load, and in a raw thru beside them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from trdlab import units
from trdlab.rf import definitions, grid, unmeasured
from trdlab.rf.definitions import ONE_PORTS
from trdlab.rf.fitting import thinned
from trdlab.rf.methods.sol.port import Port
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import TINY, Array, db, median
from trdlab_schemas.findings import Finding

# The standards move a port's raw reflection by twice its tracking. Even behind 20 dB of loss each way, that is a tenth
# of a poor directivity; drift and noise are well under this share of it.
IDLE_SPREAD = 0.02
IDLE_AGAINST_OTHER_PORT = 1e-3  # of its spread: a port that was not driven shows only the noise floor
# Two sweeps are of one part if they are this much closer than their definitions. A source match of 0.7 gives 0.15.
ALIKE = 0.06
# The solved source match. A real one is under the first, and three full reflections put it about 1.
POOR_MATCH = 0.7
IMPOSSIBLE_MATCH = 0.9
MIDWAY = 0.85  # of the distance between two sweeps: one between them is 0.5 from each, or this with a poor match
MAX_LEAK = 0.2  # a one-port standard's transmission against the tracking: -14 dB, far more than probes leak
UPPER_SHARE = 0.9  # an error that grows with frequency is judged where nine tenths of the points are better


def upper(values: Array) -> float:
    """The level that few of the finite `values` exceed, so that a wild point or two raises no alarm."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return np.inf
    rank = int(UPPER_SHARE * finite.size)
    return float(np.partition(finite, rank)[rank])


def is_idle(port: Port, other: Port) -> bool:
    """Whether the port saw the same, or nothing, whichever standard was on."""
    some = thinned(port.spread.size)
    spread = port.spread[some]
    size = np.abs(next(iter(port.raw.values()))[some])
    return not median(spread / size) > IDLE_SPREAD or median(spread / other.spread[some]) < IDLE_AGAINST_OTHER_PORT


def idle_port(port: Port) -> Finding:
    """The error for a port that `is_idle`."""
    message = (
        f"Port {port.number} reads the same whichever of the short, the open and the load is on, so they were not "
        "measured there, or one sweep was given for all. Give each as one two-port sweep with that standard on both "
        "ports, or as two sweeps: port 1's and then port 2's."
    )
    return Finding("port-not-measured", "error", message)


def of_ports(standards: Standards, ports: Sequence[Port]) -> list[Finding]:
    """The first kind of fault that shows at any of the `ports`; later checks would only repeat it in other words."""
    if findings := list(_transmitting(standards, ports)):
        return findings
    findings = [finding for port in ports for finding in _identical(standards, port)]
    if findings or len(ports[0].raw) < len(ONE_PORTS):
        return findings
    return [finding for port in ports for finding in _source_match(standards, port)]


def of_thru(standards: Standards, ports: Sequence[Port], weakest: Array | float) -> list[Finding]:
    """The error if the thru passes less than `weakest` of the ports' tracking, or was not measured both ways."""
    thru = standards.mean("thru")
    stronger_way = np.maximum(np.abs(thru[:, 1, 0]), np.abs(thru[:, 0, 1]))
    if not median(stronger_way / (_tracking(ports) * weakest)) > 1:
        return [no_transmission(standards)]
    if standards.kit.one_path:
        return []
    return list(unmeasured.in_standards(replace(standards, raw={"thru": standards.raw["thru"]})))[:1]


def no_transmission(standards: Standards) -> Finding:
    """The error for a thru that is not there."""
    message = (
        f"Almost nothing passes through {standards.label('thru')}. It is not making contact, or another standard was "
        "measured in its place: connect it and measure it again."
    )
    return Finding("no-transmission", "error", message, "thru")


def of_band(standards: Standards, usable: Array) -> list[Finding]:
    """What to say of the frequencies that are not `usable`."""
    if usable.all():
        return []
    message = (
        f"The calibration is not usable at {units.bands(grid.bands(standards.f, ~usable))}. There, two standards "
        "are too alike, or a sweep is missing or lost in noise: check the kit's range, or leave those frequencies out."
    )
    return [Finding("unusable-band", "warning" if usable.any() else "error", message)]


def of_impedance(standards: Standards) -> list[Finding]:
    """The warning if the sweeps were saved for a system, such as 75 ohm, that the kit does not mention."""
    z0 = definitions.reference_impedance(standards.kit)
    if standards.z0 == z0 or "z0" in standards.kit.settings:
        return []
    message = (
        f"The sweeps say {standards.z0:g} ohm, and the kit was taken as one for {z0:g} ohm. State the kit's own "
        "impedance as z0 under [settings] in its file."
    )
    return [Finding("reference-impedance", "warning", message)]


def _tracking(ports: Sequence[Port]) -> Array:
    """Roughly the transmission tracking, with no need of a solution."""
    return np.asarray(np.sqrt(ports[0].spread * ports[-1].spread) / 2)


def _transmitting(standards: Standards, ports: Sequence[Port]) -> Iterator[Finding]:
    some = thinned(standards.f.size)
    tracking = _tracking(ports)[some]
    for name in (*ONE_PORTS, "isolation"):
        if name not in standards.raw:
            continue
        s = standards.mean(name)[some]
        leak = median(np.sqrt(np.abs(s[:, 1, 0] * s[:, 0, 1])) / tracking)
        if leak > MAX_LEAK and not unmeasured.constant_columns(s).keys() & {"S21", "S12"}:
            message = (
                f"About {db(np.asarray(leak)):.0f} dB passes through {standards.label(name)}, which should pass "
                f"nothing. A thru was measured in its place: measure the {name} again."
            )
            yield Finding("reflect-transmits", "error", message, name)


def _identical(standards: Standards, port: Port) -> Iterator[Finding]:
    """With only two standards, their distance can be judged only against the size of what the port reads."""
    some = thinned(standards.f.size)
    for one, other in combinations(port.raw, 2):
        apart = np.abs(port.raw[one][some] - port.raw[other][some])
        if len(port.raw) < len(ONE_PORTS):
            alike = median(apart / (np.abs(port.raw[one][some]) + TINY)) < IDLE_SPREAD
        else:
            expected = np.abs(port.defined[one][some] - port.defined[other][some]) * port.spread[some] / 2
            alike = median(apart / expected) < ALIKE
        if alike:
            cause = "The load was left off, or one" if (one, other) == ("open", "load") else "One"
            message = (
                f"At port {port.number}, {standards.label(other)} looks just like {standards.label(one)}. {cause} "
                f"standard was measured twice, or one file was given twice: measure the {other} again, and the {one} "
                "too if you are not sure of it."
            )
            yield Finding("standards-identical", "error", message, other)


def _source_match(standards: Standards, port: Port) -> Iterator[Finding]:
    """Three standards fit any three terms, so only an impossible term shows a mistake."""
    if not port.distinct.any():
        return
    match = _typical_match(port)
    if match < POOR_MATCH:
        return
    where = f"At port {port.number}, the source match comes out as {match:.2f}"
    for name in ("open", "short"):
        if match > 1 and _is_between_the_others(port, name) and _typical_match(port.exchanged(name, "load")) < 1:
            message = (
                f"{where}, which is impossible, and {standards.label(name)} looks like a load. The {name} and the load "
                "were exchanged: give each sweep under its own name, or measure all three again."
            )
            yield Finding("standards-swapped", "error", message, "load")
            return
    message = (
        f"{where}, and a real port's is far below 1. So {standards.label('load')} seems to reflect as much as an open. "
        "It was left off, is not making contact or is burnt out: check it, and measure it again."
    )
    is_impossible = match > IMPOSSIBLE_MATCH or upper(np.abs(port.terms.match[port.distinct])) > 1
    yield Finding("load-reflects", "error" if is_impossible else "warning", message, "load")


def _typical_match(port: Port) -> float:
    return median(np.abs(port.terms.match[port.distinct]))


def _is_between_the_others(port: Port, name: str) -> bool:
    """A load's raw reflection lies about midway between the open's and the short's."""
    one, other = (values for key, values in port.raw.items() if key != name)
    middle = port.raw[name]
    return median(np.maximum(np.abs(one - middle), np.abs(other - middle)) / np.abs(one - other)) < MIDWAY
