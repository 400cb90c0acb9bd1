"""Touchstone's option line, such as `# GHz S RI R 50`."""

import re
from dataclasses import dataclass

from trdlab.files.numbers import DEFAULT_OHM, QUOTED, Source, split_words

_HZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_CHOICES = {"unit": tuple(_HZ_PER_UNIT), "parameter": ("s", "z", "y", "h", "g"), "form": ("ri", "ma", "db")}
_STARTS_A_NUMBER = "+-.(0123456789"

MAX_CHARACTERS = 1000  # far more than any real option line, and it keeps the patterns below quick
MAX_OHM = 1e12  # far more than any real reference; it keeps out infinity and overflow


@dataclass
class Options:
    """What an option line says, with the standard's defaults for what it leaves out."""

    hz_per_unit: float
    parameter: str
    form: str
    resistance: list[complex]  # in ohm: one for all the ports, or one for each


def parse_options(source: Source, number: int, text: str) -> Options:
    """`text` is what follows the # on line `number`. Its words may come in any order."""
    if len(text) > MAX_CHARACTERS:
        raise source.error(number, "this is too long for an option line. Start a comment with '!'.")
    chosen: dict[str, str] = {}
    resistance: list[complex] = []
    words = _words(text)
    while words:
        word = words.pop(0)
        kind = next((kind for kind, choices in _CHOICES.items() if word in choices), None)
        if kind and chosen.get(kind) in (None, word):
            chosen[kind] = word
        elif word == "r" and not resistance:
            resistance = _take_resistances(words)
            if not resistance or not all(0 < abs(ohm) < MAX_OHM and ohm.real >= 0 for ohm in resistance):
                raise source.error(number, "R needs a positive resistance, as in 'R 50'.")
        else:
            raise source.error(
                number,
                f"{word[:QUOTED]!r} makes no sense in the option line. It takes one unit (Hz, kHz, MHz, GHz), one "
                "parameter (S, Z, Y, H, G), one format (RI, MA, DB) and R with a number.",
            )
    return Options(
        hz_per_unit=_HZ_PER_UNIT[chosen.get("unit", "ghz")],
        parameter=chosen.get("parameter", "s"),
        form=chosen.get("form", "ma"),
        resistance=resistance or [DEFAULT_OHM],
    )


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
