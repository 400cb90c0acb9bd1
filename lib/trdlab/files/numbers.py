"""Rows of numbers as instruments and spreadsheets write them."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from trdlab import units
from trdlab.errors import FileWarning, InputError
from trdlab.files.disk import MAX_POINTS
from trdlab.rf.sweep import Array

Line = tuple[int, str]  # its number in the file, and its text

BLANK = " \t,;"  # all that a spreadsheet leaves of an empty row


class Source:
    """Builds the errors of one file."""

    def __init__(self, name: str) -> None:
        self.name = name

    def at(self, line: int, message: str) -> str:
        return f"{self.name}, line {line}: {message}"

    def error(self, line: int, message: str) -> InputError:
        return InputError(self.at(line, message))

    def warn(self, line: int, message: str) -> None:
        warnings.warn(self.at(line, message), FileWarning, stacklevel=2)

    def check_frequencies(self, f: Array, lines: Sequence[int]) -> None:
        """`lines` holds the line that each frequency came from."""
        if (bad := ~np.isfinite(f) | (f < 0)).any():
            raise self.error(lines[int(bad.argmax())], "the frequency must be a finite number, 0 or more.")
        if (falls := np.flatnonzero(np.diff(f) <= 0) + 1).size:
            self.warn(
                lines[falls[0]],
                f"the frequency, {units.frequency(f[falls[0]])}, repeats or falls ({falls.size} place(s) in all). "
                "Every row is kept, in the file's order; remove the overlap before calibrating with it.",
            )

    def count(self, line: int, text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", text.strip()) or not int(text):
            raise self.error(line, f"{text.strip()[:30]!r} is not a count. Write a whole number above 0.")
        if int(text) > MAX_POINTS:
            raise self.error(line, f"{int(text):,} is past the limit of {MAX_POINTS:,} points. Split the sweep.")
        return int(text)

    def rows(self, lines: Sequence[Line]) -> tuple[Array, list[int]]:
        """All the values, and how many each line holds."""
        text = "\n".join(text for _, text in lines).replace(";", " ").replace("−", "-")
        if "," in text:
            # A decimal comma has digits on both sides, comes once in a number, and never beside a point.
            decimal = "." not in text and not re.search(r",(?!\d)|(?<!\d),|,[^\s,]*,", text)
            decimal = decimal and len(text.partition("\n")[0].split()) > 1
            text = text.replace(",", "." if decimal else " ")
        text = text.replace("D", "E").replace("d", "e").replace("_", "?")
        rows = [",".join(line.split()) for line in text.split("\n")]
        try:
            return _floats(",".join(rows)), [row.count(",") + 1 for row in rows]
        except ValueError:
            number, line = next(line for line, row in zip(lines, rows, strict=True) if not is_numeric(row.split(",")))
            word = next((x for x in re.split(r"[\s,;]+", line) if x and not is_numeric([x])), line)
            message = f"{word[:30]!r} is not a number. Correct it, or start a comment with '!'."
            raise self.error(number, message) from None


def _floats(text: str) -> Array:
    """JSON's parser is as exact as float() and much quicker, but takes no `.5`, `+1` or `nan`."""
    try:
        return np.array(msgspec.json.decode(f"[{text or '?'}]", type=list[float]))
    except (msgspec.DecodeError, UnicodeError):
        return np.array(list(map(float, text.split(","))))


def is_numeric(words: Sequence[str]) -> bool:
    try:
        for word in words:
            float(word.replace("_", "?"))
    except ValueError:
        return False
    return True


@np.errstate(all="ignore")
def to_complex(first: Array, second: Array, form: str) -> Any:
    """`form` is "ri", "ma" or "db"."""
    if form == "ri":
        return np.stack([first, second], axis=-1).view(complex)[..., 0]
    return (10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.radians(second))


def table(columns: Array, separator: str, missing: str = "nan") -> list[str]:
    """Each row in the fewest digits that read back exactly, with `missing` for what is not finite."""
    text = msgspec.json.encode(columns.tolist()).decode()  # several times quicker than repr()
    return text[2:-2].replace("],[", "\n").replace(",", separator).replace("null", missing).split("\n")
