"""Rows of numbers as instruments and spreadsheets write them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from trdlab.errors import InputError
from trdlab.files.disk import MAX_POINTS
from trdlab.rf.sweep import Array

Line = tuple[int, str]  # its number in the file, and its text


class Source:
    """Builds the errors of one file."""

    def __init__(self, name: str) -> None:
        self.name = name

    def at(self, line: int, message: str) -> str:
        return f"{self.name}, line {line}: {message}"

    def error(self, line: int, message: str) -> InputError:
        return InputError(self.at(line, message))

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
        rows = [line.split() for line in text.split("\n")]
        try:
            return np.array([float(x) for row in rows for x in row]), [len(row) for row in rows]
        except ValueError:
            number, line = next(line for line, row in zip(lines, rows, strict=True) if not is_numeric(row))
            word = next((x for x in re.split(r"[\s,;]+", line) if x and not is_numeric([x])), line)
            message = f"{word[:30]!r} is not a number. Correct it, or start a comment with '!'."
            raise self.error(number, message) from None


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


def table(columns: Array, separator: str) -> list[str]:
    """Each row at full precision, in the fewest digits that read back exactly."""
    return [separator.join(map(repr, row)) for row in columns.tolist()]
