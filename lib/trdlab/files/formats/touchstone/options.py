"""Touchstone's option line, such as `# GHz S RI R 50`."""

import re
from functools import lru_cache
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from trdlab.errors import InputError
from trdlab.files.numbers import DEFAULT_OHM, QUOTED, Source, split_words

HZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_CHOICES = {"unit": tuple(HZ_PER_UNIT), "parameter": ("s", "z", "y", "h", "g"), "form": ("ri", "ma", "db")}
_OPTION_WORDS = {"r", *(word for choices in _CHOICES.values() for word in choices)}
# The units that an analyzer writes in place of the frequency's, when it has swept something else.
_OTHER_AXES = {
    "time": {"sec", "secs", "seconds", "ms", "us", "µs", "μs", "ns", "ps"},
    "power": {"dbm", "dbw", "w", "mw"},
    "voltage": {"v", "mv"},
}
_STARTS_A_NUMBER = "+-.(0123456789"

MAX_CHARACTERS = 1000  # far more than any real option line, and it keeps the patterns below quick
MAX_OHM = 1e12  # far more than any real reference; it keeps out infinity and overflow

NEEDS_RESISTANCE = "R needs the reference impedance that the data was saved with, as a positive number of ohms."
# It gives no example, because one that was copied would read most files wrongly, and in silence.
ADD_OPTION_LINE = (
    "Only the file's writer knows its unit and format, and a guess gives wrong data. Export it again; or find them "
    "out, and put '# <unit> S <format> R <ohm>' above the data, where the unit is Hz, kHz, MHz or GHz and the format "
    "is RI (real, imaginary), MA (magnitude, degrees) or DB (dB, degrees)."
)


class Options(Struct, frozen=True):
    """What an option line says, with the standard's defaults for what it leaves out."""

    hz_per_unit: float
    parameter: str
    form: str
    resistance: tuple[complex, ...]  # in ohm: one for all the ports, or one for each; none after a bare R
    states_unit: bool = True

    def means_the_same(self, other: "Options") -> bool:
        """Whether the two are alike, but for a unit that one states and the other leaves to the default."""
        return replace(self, states_unit=other.states_unit) == other


def wrong_axis(axis: str) -> str:
    """Why a sweep over `axis`, such as "time", is refused."""
    return (
        f"this is a sweep over {axis}: its first column is not frequency, and no other unit would make it so. "
        "Set the analyzer to sweep frequency, and export that."
    )


def is_prose(text: str) -> bool:
    """Whether what follows a # is a remark. It is an option line, if a mistyped one, when most of its words fit."""
    if len(text) > MAX_CHARACTERS:
        return True
    words = _words(text)
    fitting = sum(word in _OPTION_WORDS for word in words)
    resistances = sum(before == "r" and word[0] in _STARTS_A_NUMBER for before, word in pairwise(words))
    return bool(words) and 2 * (fitting + resistances) <= len(words)


def parse_options(source: Source, number: int, text: str, allow_bare_r: bool = False) -> Options:
    """`text` is what follows the # on line `number`. Its words may come in any order.

    scikit-rf ends the line with a bare R where comments give the impedances. A caller that allows it must find them.
    """
    if len(text) > MAX_CHARACTERS:
        raise source.error(number, "this is too long for an option line. Start a comment with '!'.")
    try:
        return _options_in(text, allow_bare_r)
    except InputError as error:
        raise source.error(number, str(error)) from None


@lru_cache  # a file's line is read to recognise it and again to parse it, and the files of a batch share theirs
def _options_in(text: str, allow_bare_r: bool) -> Options:
    chosen: dict[str, str] = {}
    resistance: list[complex] | None = None
    words = _words(text)
    if axis := _other_axis(words):
        raise InputError(wrong_axis(axis))
    while words:
        word = words.pop(0)
        kind = next((kind for kind, choices in _CHOICES.items() if word in choices), None)
        if kind and chosen.get(kind) in (None, word):
            chosen[kind] = word
        elif word == "r" and resistance is None:
            is_bare = allow_bare_r and not words
            resistance = _take_resistances(words)
            is_valid = resistance and all(0 < abs(ohm) < MAX_OHM and ohm.real >= 0 for ohm in resistance)
            if not is_valid and not is_bare:
                raise InputError(NEEDS_RESISTANCE)
        else:
            raise InputError(
                f"{word[:QUOTED]!r} makes no sense in the option line. It takes one unit (Hz, kHz, MHz, GHz), one "
                "parameter (S, Z, Y, H, G), one format (RI, MA, DB) and R with a number, each as the data was saved.",
            )
    return Options(
        hz_per_unit=HZ_PER_UNIT[chosen.get("unit", "ghz")],
        parameter=chosen.get("parameter", "s"),
        form=chosen.get("form", "ma"),
        resistance=(DEFAULT_OHM,) if resistance is None else tuple(resistance),
        states_unit="unit" in chosen,
    )


def _other_axis(words: list[str]) -> str | None:
    """What was swept, if the line has no unit of frequency and has one of something else."""
    if any(word in HZ_PER_UNIT for word in words):
        return None
    parameters = [word for word in words if word in _CHOICES["parameter"]]
    if len(parameters) > 1 and "s" in parameters:  # one of them is seconds
        return "time"
    return next((axis for axis, units in _OTHER_AXES.items() if units.intersection(words)), None)


def _words(text: str) -> list[str]:
    text = re.sub(r"(?<=\d),(?=\d)", ".", text.lower())  # a decimal comma
    text = re.sub(r"\br\s*=?\s*(?=[-+\d.(])", "r ", text)  # "R50" and "R=50"
    return split_words(text)


def _take_resistances(words: list[str]) -> list[complex]:
    """Remove the numbers at the front of `words`. The result is empty if one of them is misspelt."""
    found = []
    while words and words[0][0] in _STARTS_A_NUMBER:
        try:
            found.append(complex(words.pop(0)))
        except ValueError:
            return []
    return found
