"""Rows of numbers as instruments and spreadsheets write them."""

import re
import struct
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from trdlab import units
from trdlab.errors import FileWarning, InputError
from trdlab.files.disk import MAX_POINTS
from trdlab.files.plain_rows import Line as Line
from trdlab.files.plain_rows import PlainRows
from trdlab.rf.sweep import Array

BLANK = " \t,;"  # all that a spreadsheet leaves of an empty row
DEFAULT_OHM = 50.0  # the reference impedance of a file that states none
QUOTED = 30  # characters of a bad word in a message: enough to find it by, even if it is a megabyte long

_COMMA, _SPACE, _NEWLINE = b", \n"
_JSON_ENCODER = msgspec.json.Encoder()
_JSON_FLOATS = msgspec.json.Decoder(list[float])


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
        if f.size and f[0] >= 0 and f[-1] < np.inf and (f[1:] > f[:-1]).all():  # one pass settles most files
            return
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
        if isinstance(lines, PlainRows):
            return lines.values, lines.counts
        text = _plain_spelling("\n".join([line for _, line in lines]))
        with suppress(msgspec.DecodeError, UnicodeError):
            return _single_spaced_rows(text)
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


def plain_rows(text: str, first_number: int) -> PlainRows | None:
    """The lines of `text`, if each has only numbers as JSON spells them, one space apart. trdlab writes them so."""
    if "," in text or "\t" in text or "\r" in text:  # JSON would take these too
        return None
    first_line = text[: text.find("\n")]
    if first_line.startswith((" ", "+")) or "  " in first_line or " +" in first_line:  # which spares most a vain try
        return None
    try:
        return PlainRows(text, first_number, *_single_spaced_rows(text))
    except (msgspec.DecodeError, UnicodeError):
        return None


def _single_spaced_rows(text: str) -> tuple[Array, list[int]]:
    """As `Source.rows`, without a string for each word. Anything but JSON's numbers, one space apart, is an error."""
    listed = bytearray(f"[{text}\n", "utf-8")
    characters = np.frombuffer(listed, np.uint8)
    is_line_end = characters == _NEWLINE
    (gaps,) = (is_line_end | (characters == _SPACE)).nonzero()  # one follows each number
    (last_of_lines,) = is_line_end[gaps].nonzero()
    characters[gaps] = _COMMA
    characters[-1] = ord("]")
    values = _json_floats(listed)
    if not values.size:
        raise msgspec.DecodeError("only white space")
    return values, [int(last_of_lines[0]) + 1, *(last_of_lines[1:] - last_of_lines[:-1]).tolist()]


def _json_floats(listed: str | bytearray) -> Array:
    """JSON's parser is as exact as float() and much quicker, but takes no `.5`, `+1` or `nan`."""
    values = _JSON_FLOATS.decode(listed)
    array = np.empty(len(values))
    struct.pack_into(f"{len(values)}d", array.data, 0, *values)  # twice as quick as numpy's own conversion
    return array


def _floats(text: str) -> Array:
    """The numbers between the commas."""
    if not text:
        raise ValueError("no number")
    try:
        return _json_floats(f"[{_without_plus_signs(text)}]")
    except (msgspec.DecodeError, UnicodeError):
        return np.array(list(map(float, text.split(","))))


def _without_plus_signs(text: str) -> str:
    """Many analyzers sign every number. The signs stay if JSON would then take `+-1`, or drop the sign of a `-0`."""
    if "+" not in text or text == "+" or "+-" in text or ",-0," in f",{text},":
        return text
    return text.removeprefix("+").replace(",+", ",")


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
        values = np.empty(np.shape(first), complex)
        values.real, values.imag = first, second  # first + 1j * second would spread a NaN, and lose the sign of a 0
        return values
    magnitude = 10 ** (first / 20) if form == "db" else first
    return magnitude * np.exp(1j * np.radians(second))


def table(columns: Array, separator: str, missing: str = "nan") -> list[str]:
    """Each row in the fewest digits that read back exactly, with `missing` for what is not finite."""
    return table_text(columns, separator, missing).split("\n")


def row_text(values: Array, separator: str) -> str:
    """One line of `table`."""
    return msgspec.json.encode(values.tolist()).decode()[1:-1].replace(",", separator).replace("null", "nan")


def table_text(columns: Array, separator: str, missing: str = "nan") -> str:
    """The lines of `table` as one text, with no line end after the last. The `separator` is one character."""
    listed = bytearray()
    _JSON_ENCODER.encode_into(columns.ravel().tolist(), listed)  # several times quicker than repr()
    characters = np.frombuffer(listed, np.uint8)
    width = columns.shape[1]
    (commas,) = (characters == _COMMA).nonzero()
    if width > 1:
        characters[commas] = ord(separator)
    characters[commas[width - 1 :: width]] = _NEWLINE
    text = str(characters[1:-1].data, "ascii")  # without the brackets
    return text.replace("null", missing) if "n" in text else text  # one letter is far quicker to look for
