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
DEFAULT_OHM = 50.0  # the reference impedance of a file that states none
QUOTED = 30  # characters of a bad word in a message: enough to find it by, even if it is a megabyte long


class Source:
    """Reads the numbers of one file, and words its errors and warnings.

    Args:
        name: The file's path, as messages give it.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def _at(self, line: int, message: str) -> str:
        return f"{self.name}, line {line}: {message}"

    def error(self, line: int, message: str) -> InputError:
        """Word an error in the file.

        Args:
            line: The line's number, from 1.
            message: The cause and the fix.

        Returns:
            An error to raise, which names the file and the line.
        """
        return InputError(self._at(line, message))

    def warn(self, line: int, message: str) -> None:
        """Give a `FileWarning` that names the file and the line.

        Args:
            line: The line's number, from 1.
            message: What is doubtful, and what was done about it.
        """
        warnings.warn(self._at(line, message), FileWarning, stacklevel=2)

    def too_many_points(self) -> InputError:
        """Word the refusal of a file that is too long.

        Returns:
            An error to raise, which names the file and the limit.
        """
        return InputError(f"{self.name} is past the limit of {MAX_POINTS:,} points: export fewer to a file.")

    def check_frequencies(self, f: Array, lines: Sequence[int]) -> None:
        """Refuse impossible frequencies, and warn of any that repeat or fall.

        Args:
            f: The frequencies, in Hz.
            lines: The number of the line that each came from.

        Raises:
            InputError: A frequency is negative or not finite.
        """
        impossible = np.flatnonzero(~np.isfinite(f) | (f < 0))
        if impossible.size:
            raise self.error(lines[impossible[0]], "the frequency must be a finite number, 0 or more.")
        falls = np.flatnonzero(np.diff(f) <= 0) + 1
        if falls.size:
            self.warn(
                lines[falls[0]],
                f"the frequency, {units.frequency(f[falls[0]])}, repeats or falls ({falls.size} place(s) in all). "
                "Every row is kept, in the file's order. If these are several sweeps, save each in a file of its own; "
                "if they are segments that overlap, sweep without the overlap before calibrating.",
            )

    def count(self, line: int, text: str) -> int:
        """Read a count of points or ports.

        Args:
            line: The line's number, from 1.
            text: The count as it is written.

        Returns:
            A whole number, from 1 to the limit on points.

        Raises:
            InputError: The text is anything else.
        """
        digits = text.strip()
        if not re.fullmatch(r"[0-9]{1,18}", digits) or int(digits) == 0:
            raise self.error(line, f"{digits[:QUOTED]!r} is not a count. Write a whole number above 0.")
        count = int(digits)
        if count > MAX_POINTS:
            raise self.error(line, f"{count:,} is past the limit of {MAX_POINTS:,} points. Export fewer to a file.")
        return count

    def rows(self, lines: Sequence[Line]) -> tuple[Array, list[int]]:
        """Read lines of numbers, with spaces, commas or semicolons between them, and decimal points or commas.

        Args:
            lines: Each line's number and its text, with no comment.

        Returns:
            All the values in one flat array, and how many each line holds.

        Raises:
            InputError: A word is not a number.
        """
        text = _plain_spelling("\n".join(line for _, line in lines))
        rows = [",".join(line.split()) for line in text.split("\n")]
        try:
            values = _floats(",".join(rows))
        except ValueError:
            bad_lines = (line for line, row in zip(lines, rows, strict=True) if not is_numeric(row.split(",")))
            raise self._not_a_number(*next(bad_lines)) from None
        return values, [row.count(",") + 1 for row in rows]

    def _not_a_number(self, number: int, line: str) -> InputError:
        word = next((word for word in split_words(line) if not is_numeric([word])), line)
        return self.error(
            number,
            f"{word[:QUOTED]!r} is not a number. Correct it if it is data. Only a remark may start with '!'.",
        )


def _plain_spelling(text: str) -> str:
    """The same numbers as Python spells them, with only white space between them."""
    text = text.replace(";", " ").replace("−", "-")
    if "," in text:
        text = text.replace(",", "." if _has_decimal_commas(text) else " ")
    text = text.replace("D", "E").replace("d", "e")  # Fortran's exponent
    return text.replace("_", "?")  # float() would take 1_0 for 10


def _has_decimal_commas(text: str) -> bool:
    """A decimal comma has digits on both sides, comes once in a number, and never beside a point."""
    if "." in text or re.search(r",(?!\d)|(?<!\d),|,[^\s,]*,", text):
        return False
    first_line = text.partition("\n")[0]
    return len(first_line.split()) > 1  # else the commas are all that separates its numbers


def split_words(line: str) -> list[str]:
    """Split at white space, commas and semicolons."""
    return line.replace(",", " ").replace(";", " ").split()


def _floats(text: str) -> Array:
    """JSON's parser is as exact as float() and much quicker, but takes no `.5`, `+1` or `nan`."""
    if not text:
        raise ValueError("no number")
    try:
        return np.array(msgspec.json.decode(f"[{text}]", type=list[float]))
    except (msgspec.DecodeError, UnicodeError):
        return np.array(list(map(float, text.split(","))))


def is_numeric(words: Sequence[str]) -> bool:
    """Whether every word is a number."""
    try:
        for word in words:
            float(word.replace("_", "?"))
    except ValueError:
        return False
    return True


@np.errstate(all="ignore")
def to_complex(first: Array, second: Array, form: str) -> Any:
    """Complex values from two columns. `form` is "ri", or "ma" or "db" with the angle in degrees."""
    if form == "ri":
        return np.stack([first, second], axis=-1).view(complex)[..., 0]
    magnitude = 10 ** (first / 20) if form == "db" else first
    return magnitude * np.exp(1j * np.radians(second))


def table(columns: Array, separator: str, missing: str = "nan") -> list[str]:
    """Each row in the fewest digits that read back exactly, with `missing` for what is not finite."""
    text = msgspec.json.encode(columns.tolist()).decode()  # several times quicker than repr()
    lines = text[2:-2].replace("],[", "\n")  # from [[1,2],[3,4]]
    return lines.replace(",", separator).replace("null", missing).split("\n")
