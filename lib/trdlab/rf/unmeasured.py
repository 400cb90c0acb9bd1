"""Parameters that a two-port file holds although the analyzer did not measure them.

Analyzers fill such a column with one constant (0, 1, or -200 dB), or save the noise of a port that was not driven.
An exact model has constant columns too, and a noise floor is noise, so a column is refused only where the rest of
the data or the calibration shows that it cannot be real.
"""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np

from trdlab.rf import one_path
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import PARAMETERS, TINY, Array, flipped, median
from trdlab.rf.terms import TwelveTerms
from trdlab_schemas.findings import Finding

Constants: TypeAlias = Mapping[str, complex]  # the columns that hold one value, by the parameter's name

REFLECTIONS = ("S11", "S22")
TRANSMISSIONS = ("S21", "S12")
TERMS_EACH_WAY = 6
MIN_POINTS = 3  # two rounded values can be equal by chance
NOTHING = 1.1e-5  # -100 dB and below: how a file in dB spells zero
EXACT = 1e-6  # far below any analyzer's noise, so only a circuit model meets it
SAME_RECIPROCITY = 1e-5  # below any analyzer's trace noise, and above the rounding of a file of six digits
BELOW_DIRECTIVITY = 0.1  # no device cancels a port's directivity this well over most of a sweep

MEASURE_ALL = "Turn all four S-parameters on at the analyzer, then sweep and save it again."
OR_ONE_PORT = "A one-port device needs only its reflection: name its port, as in `deembed --port 1`."


def in_device(s: Array, terms: Array, what: str) -> Finding | None:
    """Why the raw two-port `s`, called `what`, cannot be corrected by these twelve `terms`; None if it can."""
    model = TwelveTerms(*terms)
    if one_path.repeats_forward(s) and not _is_symmetric(terms):  # a symmetric circuit model repeats itself too
        return _one_path(f"S12 and S22 of {what} are copies of S21 and S11.")
    constants = constant_columns(s)
    if constants and _device_has_filler(constants, model):
        return _filler(constants, what, f"{MEASURE_ALL} {OR_ONE_PORT}")
    if one_path.has_no_reverse(s) and not _is_zero(model.edr):  # even in one point, S22 would show directivity
        return _one_path(f"S12 and S22 of {what} are all zero.")
    return undriven_port(s, model, 2, what) or undriven_port(s, model, 1, what)


def undriven_port(s: Array, terms: TwelveTerms, port: int, what: str) -> Finding | None:
    """The finding if the raw two-port `s` holds noise where that `port` should have been driven."""
    if port == 2:
        return _noise(what, driven=1) if _port_2_was_not_driven(s, terms) else None
    reverse_first = TwelveTerms(*terms[TERMS_EACH_WAY:], *terms[:TERMS_EACH_WAY])
    return _noise(what, driven=2) if _port_2_was_not_driven(flipped(s), reverse_first) else None


def in_reflection(raw: Array, terms: Array, parameter: str, what: str) -> Finding | None:
    """The finding if one `raw` reflection is filler, by its port's three `terms`."""
    if _is_constant(raw) and not _can_reflect(complex(raw[0]), *terms):
        return _filler({parameter: complex(raw[0])}, what, "Name the port that was measured, or measure it again.")
    return None


def in_standards(standards: Standards) -> Iterator[Finding]:
    """The findings for every connection of a kit of lines and a reflect, of which the thru at least was measured."""
    for name, connections in standards.raw.items():
        for s in connections:
            if finding := _in_standard(standards, name, s):
                yield finding


def constant_columns(s: Array) -> Constants:
    """The parameters of a two-port that have the same value at every point."""
    first = s[0].tolist()
    last = s[-1].tolist()  # the two ends settle most columns, without a pass over the rest
    return {
        name: first[i][j]
        for name, (i, j) in PARAMETERS.items()
        if first[i][j] == last[i][j] and _is_constant(s[:, i, j])
    }


def _is_constant(values: Array) -> bool:
    return values.size >= MIN_POINTS and bool((values == values[0]).all())


def _is_model(constants: Constants) -> bool:
    """Four constants are an ideal part, such as a thru, unless they are all the same filler."""
    return len(constants) == len(PARAMETERS) and len(set(constants.values())) > 1


def _has_false_transmission(constants: Constants) -> bool:
    """A constant transmission is real where nothing passes either way, or where a model passes one way only."""
    values = [constants[name] for name in TRANSMISSIONS if name in constants]
    if len(values) == len(TRANSMISSIONS):
        return any(abs(value) > NOTHING for value in values)
    return any(values)


# ---- A device, whose calibration says what it can look like


def _is_zero(term: Array) -> bool:
    return median(np.abs(term)) < EXACT


def _is_flat(*terms: Array) -> bool:
    """None of them changes with frequency. A median, since a few points of a solution may be wild."""
    return all(_is_zero(term - np.roll(term, term.size // 2)) for term in terms)


def _is_symmetric(terms: Array) -> bool:
    forward, reverse = np.split(terms, 2)
    return bool(np.allclose(forward, reverse, atol=EXACT, equal_nan=True))


def _can_reflect(value: complex, directivity: Array, match: Array, tracking: Array) -> bool:
    """Whether a port can read this constant: as a perfect match, or because its terms are constant too."""
    return _is_zero(directivity - value) or _is_flat(directivity, match, tracking)


def _device_has_filler(constants: Constants, terms: TwelveTerms) -> bool:
    if _is_model(constants):
        return False
    ports = {"S11": (terms.edf, terms.esf, terms.erf), "S22": (terms.edr, terms.esr, terms.err)}
    if any(name in constants and not _can_reflect(constants[name], *port) for name, port in ports.items()):
        return True
    return _has_false_transmission(constants) and not _is_flat(terms.etf, terms.etr)


def _port_2_was_not_driven(s: Array, terms: TwelveTerms) -> bool:
    if not one_path.reverse_looks_like_noise(s):
        return False
    s12 = s[:, 0, 1]
    s22 = s[:, 1, 1]
    lacks_directivity = median(np.abs(s22)) < BELOW_DIRECTIVITY * median(np.abs(terms.edr))
    return lacks_directivity or one_path.is_loud(s12 / terms.etr, s22 / terms.err)


# ---- A standard, where only the other standards say what it can look like


def _in_standard(standards: Standards, name: str, s: Array) -> Finding | None:
    constants = constant_columns(s)
    is_line = name in standards.lines
    if constants and not _is_model(constants):
        has_filler = (
            _line_has_filler(constants, standards, name) if is_line else _reflect_has_filler(constants, standards)
        )
        if has_filler:
            return _filler(constants, standards.label(name), MEASURE_ALL, name)
    if one_path.has_no_reverse(s):
        return _one_path(f"S12 and S22 of {standards.label(name)} are all zero.", name)
    if is_line:  # a reflect's S12 is a noise floor, and its S22 may ripple as much as noise does
        for driven, seen_from_driven_port in ((1, s), (2, flipped(s))):
            if _line_has_noise_in_reverse(seen_from_driven_port):
                return _noise(standards.label(name), driven, name)
    return None


def _line_has_noise_in_reverse(s: Array) -> bool:
    """A line is reciprocal, so S12 can be lost in a noise floor only if S21 is too."""
    if not one_path.reverse_looks_like_noise(s):
        return False
    passes_forward = one_path.roughness(s[:, 1, 0]) < one_path.ROUGH_STEP / 2
    return passes_forward or one_path.is_loud(s[:, 0, 1], s[:, 1, 1])


def _line_has_filler(constants: Constants, standards: Standards, line: str) -> bool:
    transmissions = [name for name in TRANSMISSIONS if name in constants]
    if len(transmissions) == 1 or _has_false_transmission(constants):
        return True
    reflections = [constants[name] for name in REFLECTIONS if name in constants]
    if transmissions:
        # Nothing passes. The check for a dead line has better words for that, but it sees only the mean of repeats.
        return len(reflections) == 1 or len(standards.raw[line]) > 1
    is_matched = len(reflections) == len(REFLECTIONS) and all(abs(value) < 1 for value in reflections)
    return not (is_matched and _is_matched_model(standards))


def _is_matched_model(standards: Standards) -> bool:
    """The thru's reflections are constant, and S12 / S21 is the same in every line, as no real lines have it."""
    thru = standards.mean("thru")
    if not set(REFLECTIONS) <= set(constant_columns(thru)):
        return False
    thru_ratio, *ratios = (s[:, 0, 1] / (s[:, 1, 0] + TINY) for s in map(standards.mean, standards.lines))
    return all(median(np.abs(ratio / thru_ratio - 1)) < SAME_RECIPROCITY for ratio in ratios)


def _reflect_has_filler(constants: Constants, standards: Standards) -> bool:
    if any(abs(constants.get(name, 0)) > NOTHING for name in TRANSMISSIONS):
        return True
    reflections = [name for name in REFLECTIONS if name in constants]
    if not reflections:
        return False
    in_thru = constant_columns(standards.mean("thru"))
    return any(name not in in_thru for name in reflections)


# ---- The findings


def _one_path(seen: str, standard: str | None = None) -> Finding:
    return Finding("one-path-data", "error", f"{seen} {one_path.ONE_PATH_FIX}", standard)


def _noise(what: str, driven: int, standard: str | None = None) -> Finding:
    if driven == 1:
        return _one_path(f"S12 and S22 of {what} are noise from point to point.", standard)
    message = f"S11 and S21 of {what} are noise from point to point. {one_path.PORT_2_ONLY_FIX}"
    return Finding("one-path-data", "error", message, standard)


def _filler(constants: Constants, what: str, fix: str, standard: str | None = None) -> Finding:
    *others, last = constants
    if others:
        seen = f"{', '.join(others)} and {last} of {what} each hold one value at every point, so they were"
    else:
        seen = f"{last} of {what} holds one value at every point, so it was"
    seen += " not measured."
    if set(constants) == {"S12", "S22"}:
        return _one_path(seen, standard)
    return Finding("not-measured", "error", f"{seen} {fix}", standard)
