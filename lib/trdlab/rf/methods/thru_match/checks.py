"""The mistakes that a thru, a load and reflects can show, before and after they are solved."""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import combinations, islice
from typing import TypeAlias

import numpy as np

from trdlab import units
from trdlab.errors import Refused
from trdlab.rf import grid, switch, unmeasured
from trdlab.rf.fitting import ripple, scatter, thinned
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import TINY, Array, flipped, median, unwrap
from trdlab.rf.terms import EightTerms
from trdlab_schemas.findings import Finding

Sweeps: TypeAlias = Mapping[str, Array]  # by standard, free of switch terms
Misfit: TypeAlias = Callable[[Sweeps], float]  # how far their solution is from physical, in nepers and radians

LEAST_THRU = 3e-3  # of the thru's raw reflections: 50 dB below them is only leakage
MAX_LEAK = 0.2  # of the thru's transmission. Probes do leak, but far less than these -14 dB.
ALIKE = 0.1  # two standards' difference, as a reflection: any two of a short, an open and a load are 1 or more apart
# A load's echo over a reflect's, each taken from the thru's raw reflection. It is about the other port's source match
# if all is well, and 1 if the load reflects too.
LOAD_REFLECTS = 0.7
LOAD_REFLECTS_MORE = 1.5
MIN_REFLECT = 0.4  # -8 dB: below a lossy offset short, and above a poor load
MAX_REFLECT = 1.05  # a passive reflect is at most 1, and the rest is room for contacts and drift
WILD_REFLECT = 1.25  # at one point, where noise has its say too

SMOOTH_DEGREE = 3  # of the polynomial that follows a reflect's offset and reactance, but not a fixture's ripple
WORTH_EXPLAINING = 0.01  # a misfit; below it, no mistake is looked for
HEALTHY_MISFIT = 0.04  # twice the ripple of a real coaxial short, measured through a 40 GHz adapter
MUCH_BETTER = 3.0  # how many times smaller a hypothesis must make the misfit
MIN_POINTS_TO_BLAME = 24  # fewer can favour a hypothesis by chance
NOISE_MARGIN = 5


def sweeps_of(standards: Standards) -> dict[str, Array]:
    """Each standard's mean, with the switch terms removed."""
    return {name: switch.remove(standards.mean(name), standards.switch) for name in standards.raw}


def points_with_data(standards: Standards) -> tuple[Array, list[Finding]]:
    """Where every sweep has a value, and a finding if that is not everywhere. Raises `Refused` if it is nowhere."""
    has_data = np.ones(standards.f.size, bool)
    for sweeps in standards.raw.values():
        if not np.isfinite(sweeps.sum()):
            has_data &= np.isfinite(sweeps).all(axis=(0, 2, 3))
    if standards.switch is not None:
        has_data &= np.isfinite(standards.switch).all(axis=0)
    if has_data.all():
        return has_data, []
    if not has_data.any():
        message = "No frequency has a value in every standard: check the files, or measure again."
        raise Refused([Finding("bad-points", "error", message)])
    message = (
        f"A standard or switch term has no value at {units.bands(grid.bands(standards.f, ~has_data))}. Those "
        f"{(~has_data).sum()} point(s) are lost and the rest hold; measure again if you need them."
    )
    return has_data, [Finding("bad-points", "warning", message)]


@np.errstate(all="ignore")
def inspect(standards: Standards) -> list[Finding]:
    """What can be said so far of a kit that is still being measured."""
    has_data, _ = points_with_data(standards)
    return before_solving(standards.at(sample_of(has_data)))


def before_solving(standards: Standards) -> list[Finding]:
    """The first kind of fault that the raw sweeps show, of a kit that may be half measured."""
    if "thru" not in standards.raw:  # every check compares with it
        return []
    for found in (islice(unmeasured.in_standards(standards), 1), _transmissions(standards), _twice(standards)):
        if findings := list(found):
            return findings
    return []


def _transmission(s: Array) -> Array:
    """The geometric mean of both directions, which cancels the difference between the receivers."""
    return np.asarray(np.sqrt(np.abs(s[:, 1, 0] * s[:, 0, 1])) + TINY)


def _transmissions(standards: Standards) -> Iterator[Finding]:
    thru = standards.mean("thru")
    through = _transmission(thru)
    leaks = {name: median(_transmission(standards.mean(name)) / through) for name in standards.raw if name != "thru"}
    only_leaks = median(through) < LEAST_THRU * median(np.sqrt(np.abs(thru[:, 0, 0] * thru[:, 1, 1])))
    if only_leaks or any(leak > 1 / MAX_LEAK for leak in leaks.values()):
        message = (
            f"Almost nothing passes through {standards.label('thru')}. It is not making contact, or another "
            "standard was measured in its place: seat it and measure it again."
        )
        yield Finding("no-transmission", "error", message, "thru")
        return
    for name, leak in leaks.items():
        if leak > MAX_LEAK:
            message = (
                f"S21 of {standards.label(name)} is {20 * np.log10(leak):.0f} dB relative to the thru's, and it should "
                f"pass almost nothing. The thru was measured in its place: measure the {name} again."
            )
            yield Finding("reflect-transmits", "error", message, name)


def _twice(standards: Standards) -> Iterator[Finding]:
    """A wave that a reflect sends back crosses as much of the fixture as one that passes the thru."""
    through = _transmission(standards.mean("thru"))
    for one, other in combinations([name for name in standards.raw if name != "thru"], 2):
        apart = np.abs(standards.mean(one) - standards.mean(other))
        if ports := [port for port in (1, 2) if median(apart[:, port - 1, port - 1] / through) < ALIKE]:
            message = (
                f"At {at_ports(ports)}, {standards.label(other)} looks just like {standards.label(one)}. One part was "
                f"measured twice or made no contact, or one file was given twice: measure the {other} again, and the "
                f"{one} if that does not help."
            )
            yield Finding("standards-identical", "error", message, other)


def at_ports(ports: Collection[int]) -> str:
    return "both ports" if len(ports) == 2 else f"port {min(ports)}"


def load_reflects(standards: Standards, reflects: Collection[str], ports: Collection[int] = (1, 2)) -> list[Finding]:
    """A load that was left open or shorted at one of the `ports`, or was exchanged with one of the `reflects`."""
    if not {"thru", "load"} <= set(standards.raw):
        return []
    thru = standards.mean("thru")
    echo = np.abs(standards.mean("load") - thru)
    ratios: dict[tuple[str, int], float] = {}
    for name in (x for x in reflects if x in standards.raw):
        ratio = echo / (np.abs(standards.mean(name) - thru) + TINY)
        ratios |= {(name, port): median(ratio[:, port - 1, port - 1]) for port in ports}
    name, _ = max(ratios, key=lambda key: ratios[key], default=("", 0))
    label = standards.label("load")
    if exchanged := [port for port in ports if ratios.get((name, port), 0) > LOAD_REFLECTS_MORE]:
        message = (
            f"At {at_ports(exchanged)}, {label} reflects more than {standards.label(name)} does. The two were "
            "exchanged: measure both again, or give each file under its own name."
        )
        return [Finding("standards-exchanged", "error", message, "load")]
    if left_open := [port for port in ports if ratios.get((name, port), 0) > LOAD_REFLECTS]:
        message = (
            f"At {at_ports(left_open)}, {label} reflects about as much as {standards.label(name)} does. It was left "
            "open or is burnt out, or another standard was in its place: seat it and measure it again."
        )
        return [Finding("load-reflects", "error", message, "load")]
    return []


def about_switch_terms(standards: Standards) -> list[Finding]:
    """With one standard that transmits, the data cannot be relied on to show that they are missing."""
    if standards.switch is not None and standards.switch.any():
        if not median(np.abs(standards.switch)) > 1:
            return []
        message = (
            "The switch terms are larger than 1, so they are b/a and not a/b, or another file "
            "altogether. Give a2/b2 with port 1 driven, and a1/b1 with port 2 driven."
        )
        return [Finding("switch-terms", "error", message)]
    if standards.kit.data_is == "switch-free":
        return []
    message = (
        "No switch terms were given. Raw data needs them, and leaving them out can cost 0.04 to 0.15 in S. Measure "
        "them, or get them from three reciprocal devices with `trdlab switch-terms`."
    )
    if not standards.kit.data_is:
        message += " If the analyzer has removed them, declare that the data is switch-free."
    return [Finding("switch-terms", "warning", message)]


def roughness(f: Array, squared: Array) -> float:
    """How far a reflect is from smooth, given the square of its reflection, which needs no sign. Of rows, the worst."""
    logarithm = (np.log(np.abs(squared)) + 1j * unwrap(np.angle(squared))) / 2
    return ripple(f, np.atleast_2d(logarithm), SMOOTH_DEGREE) if np.isfinite(logarithm.sum()) else np.inf


def explained(standards: Standards, misfit: Misfit) -> list[Finding]:
    """The one mistake whose undoing makes the solution physical, if there is one."""
    sweeps = sweeps_of(standards)
    as_given = misfit(sweeps)
    if as_given < WORTH_EXPLAINING or standards.f.size < MIN_POINTS_TO_BLAME:
        return []
    tried = [(misfit(changed), finding) for changed, finding in _hypotheses(standards, sweeps)]
    best, finding = min(tried, key=lambda pair: np.nan_to_num(pair[0], nan=np.inf))
    return [finding] if best < HEALTHY_MISFIT and not as_given < MUCH_BETTER * best else []


def _hypotheses(standards: Standards, sweeps: Sweeps) -> Iterator[tuple[Sweeps, Finding]]:
    for name in sweeps:
        message = (
            f"The standards fit far better with the ports of {standards.label(name)} exchanged. It was saved with "
            "ports 1 and 2 swapped, or the cables were crossed: measure it again the same way round as the others."
        )
        turned = switch.remove(flipped(standards.mean(name)), standards.switch)
        yield {**sweeps, name: turned}, Finding("ports-exchanged", "error", message, name)
    if standards.switch is None:
        return
    causes = {
        "with the forward and reverse switch terms exchanged. Give forward (a2/b2) first, or in S21.": (
            standards.switch[::-1]
        ),
        "without the switch terms: the data is already free of them, or they are not this analyzer's. Leave them out "
        "only if the analyzer has corrected the data.": None,
    }
    for cause, terms in causes.items():
        thru = switch.remove(standards.mean("thru"), terms)
        yield {**sweeps, "thru": thru}, Finding("switch-terms", "error", f"The standards fit far better {cause}")


def about_reflect(standards: Standards, name: str, reflection: Array, rough: float) -> list[Finding]:
    """What is unphysical in the solved `reflection` of the standard `name`, whose `roughness` is `rough`."""
    label = standards.label(name)
    size = np.abs(reflection)
    if (typical := median(size)) < MIN_REFLECT:
        message = (
            f"The magnitude of {label} solves as {typical:.2f}, and a short or an open is near 1. Another part was in "
            f"its place at one port or both: measure the {name} again."
        )
        return [Finding("reflect-weak", "error", message, name)]
    if typical > MAX_REFLECT:
        message = (
            f"The magnitude of {label} solves as {typical:.2f}, and no passive part is above 1. The thru loses more "
            "than the kit says: clean it and measure it again, or define it if it is an adapter or a line."
        )
        return [Finding("reflect-gain", "error" if typical > WILD_REFLECT else "warning", message, "thru")]
    if rough > HEALTHY_MISFIT and not rough < NOISE_MARGIN * scatter(size) < HEALTHY_MISFIT * NOISE_MARGIN:
        message = (
            f"The solved reflection of {label} ripples by {rough:.2f}, and results may ripple as much. A standard "
            "made poor contact, a cable moved, or the switch terms are wrong or missing: check each, and measure again."
        )
        return [Finding("inconsistent-standards", "warning", message)]
    return []


def physical_points(
    f: Array, terms: EightTerms, reflects: Collection[Array], given: Array
) -> tuple[Array, list[Finding]]:
    """Those of the `given` points at which the solution is passive, and a finding for the rest."""
    passive = (np.abs(terms.e11 * terms.e22) < 1) & np.isfinite(terms.e10e32)
    for reflection in reflects:
        passive &= np.abs(reflection) < WILD_REFLECT
    if not (unphysical := given & ~passive).any():
        return given, []
    message = (
        f"At {units.bands(grid.bands(f, unphysical))} the standards do not act as passive parts in one mode, so "
        "results are marked unusable there. The fixture resonates, or the signal is lost in noise: keep out of that "
        "band, or mend the fixture."
    )
    usable = given & passive
    return usable, [Finding("unphysical", "warning" if usable.any() else "error", message)]


def is_doubtful(findings: list[Finding], rough: float) -> bool:
    """Whether a solution with these `findings` and that `roughness` is worth the search for a mistake."""
    return not rough < WORTH_EXPLAINING or any(finding.severity != "info" for finding in findings)


def sample_of(points: Array) -> Array:
    """The indices of an even sample of the `points` in a mask, large enough for a median."""
    index = np.flatnonzero(points)
    return index[thinned(index.size)]
