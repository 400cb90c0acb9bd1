"""Understand a comment that names a Touchstone file's columns, such as `freq dB(S11) ang(S11) dB(S21) ...`."""

from msgspec import Struct

from trdlab.files.formats.touchstone.options import HZ_PER_UNIT
from trdlab.files.patterns import regex

_AXES = {"frequency": "frequency", "freq": "frequency", "time": "time", "power": "power", "pwr": "power"}
_DECIBELS = {"db", "log"}
_PARTS = {"re", "real", "im", "imag", "imaginary"}
_RADIANS = {"rad", "radians"}
# "mag" heads a column of decibels as often as a linear one, so these tell only that the values are polar.
_POLAR = {"mag", "magn", "magnitude", "lin", "ang", "angle", "arg", "ph", "pha", "phs", "phase", "deg", "degrees"}
_NEUTRAL = {"f", "stimulus", "s", "ms", "us", "ns", "sec", "dbm", "ma", "ri", "m", "a", "r", "i", "p"}
_WORDS = {*_AXES, *HZ_PER_UNIT, *_DECIBELS, *_PARTS, *_RADIANS, *_POLAR, *_NEUTRAL}

# Writers run words together, as in "magS11", so the text is cut at the longest word that is known.
_LONGEST_FIRST = "|".join(sorted(_WORDS, key=len, reverse=True))
_TOKEN = regex(rf"(?=\w)(?:([szyhg]?)[_\[(]?([1-9])[,_]?([1-9])(?!\d)|({_LONGEST_FIRST})|(\w))")
_PARAMETER = regex(r"(?i)[szyhg][_\[(]?[1-9][,_]?[1-9]")
# The state of the calibration, as in "S11:SOLT2(ON)" or "S11: Re/Im [F2]".
_CALIBRATION_STATE = regex(r"(?<=\d):\w+\((?:on|off|--)\)|\[(?:[a-z]{1,2}\d|-+)\]")

MAX_CHARACTERS = 1000  # several times the longest heading of a two-port, and it keeps the patterns quick


class Heading(Struct):
    """What a heading says. A field is empty or None where it says nothing."""

    axis: str | None  # "frequency", "time" or "power"
    unit: str | None  # a key of HZ_PER_UNIT
    letters: set[str]  # the kinds of parameter, such as "s"
    entries: list[str]  # such as "21", in the columns' order and each once
    forms: set[str]  # the option line's formats that would fit
    in_radians: bool

    def two_port_order(self) -> list[str] | None:
        """The four entries with the first one's port as port 1, since an analyzer may name its own, such as S33."""
        ports = list(dict.fromkeys("".join(self.entries)))
        if len(self.entries) != 4 or len(ports) != 2:
            return None
        renumbered = str.maketrans("".join(ports), "12")
        return [entry.translate(renumbered) for entry in self.entries]


def parse_heading(comment: str) -> Heading | None:
    """None unless the comment holds nothing but the names of columns. A sentence that mentions S12 is no heading."""
    is_quoted = comment.startswith(">")  # as trdlab writes another file's heading
    if is_quoted or len(comment) > MAX_CHARACTERS or not _PARAMETER.search(comment):
        return None
    text = _CALIBRATION_STATE.sub(" ", comment.lower())
    words = []
    letters = set()
    entries = []
    for token in _TOKEN.finditer(text):
        letter, row, column, word, unknown = token.groups()
        if word:
            words.append(word)
        elif row:
            letters.add(letter)
            entries.append(row + column)
        elif unknown != "_":
            return None
    if not words:  # a bare list says what was measured, and need not be in the columns' order
        return None
    return Heading(
        axis=_AXES.get(words[0]),
        unit=next((word for word in words if word in HZ_PER_UNIT), None),
        letters=letters - {""},
        entries=list(dict.fromkeys(entries)),
        forms=_forms(set(words)),
        in_radians=not _RADIANS.isdisjoint(words),
    )


def _forms(words: set[str]) -> set[str]:
    forms = set()
    if words & _PARTS:
        forms.add("ri")
    if words & _DECIBELS:
        forms.add("db")
    elif words & _POLAR:
        forms |= {"ma", "db"}
    return forms
