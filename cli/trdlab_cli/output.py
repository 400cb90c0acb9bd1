"""Results go to stdout; notes and progress to stderr."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from trdlab_schemas.findings import Finding

COLOURS = {"error": "red", "warning": "yellow"}  # by a finding's severity
ERASE_LINE = "\r\x1b[K"
# Columns. With the brackets and the percentage, a progress line fits a terminal of 80 and does not wrap.
BAR_WIDTH = 24
TEXT_WIDTH = 46

Summary = tuple[dict[str, Any], list[tuple[str, str]]]  # the keys for --json, and the rows of the table


def plain(text: object) -> str:
    """Text with no control codes, so that a serial or a file's comment cannot drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def say(text: str = "") -> None:
    """Print a line of the result, on stdout."""
    click.echo(plain(text))


def note(text: str, colour: str | None = None) -> None:
    """Print a line that is not part of the result, on stderr."""
    click.secho(plain(text), err=True, fg=colour)


def warn(text: str) -> None:
    """Print a warning that is no finding, on stderr."""
    note(f"warning: {text}", COLOURS["warning"])


def document(value: object) -> None:
    """Print `value` as one JSON document, with arrays as lists."""
    import msgspec

    compact = msgspec.json.encode(value, enc_hook=lambda array: array.tolist())
    click.echo(msgspec.json.format(compact).decode())


def findings(found: "Iterable[Finding]") -> None:
    """Print each finding on stderr, in the colour of its severity."""
    for finding in found:
        note(f"{finding.severity} [{finding.code}]: {finding.message}", COLOURS.get(finding.severity))


def table(rows: Iterable[Sequence[object]]) -> None:
    """Print rows in aligned columns."""
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


class Progress:
    """One line that is redrawn on a terminal. Elsewhere, each new text is a line of its own."""

    def __init__(self) -> None:
        self._text = ""
        self._drawn = False

    def show(self, text: str, fraction: float | None = None) -> None:
        if sys.stderr.isatty() and fraction is not None:
            bar = ("#" * round(BAR_WIDTH * fraction)).ljust(BAR_WIDTH, "-")
            click.echo(f"{ERASE_LINE}[{bar}] {fraction:4.0%} {plain(text)[:TEXT_WIDTH]}", nl=False, err=True)
            self._drawn = True
        elif text and text != self._text:
            self.clear()
            note(text)
        self._text = text

    def clear(self) -> None:
        if self._drawn:
            click.echo(ERASE_LINE, nl=False, err=True)
        self._drawn = False


@contextmanager
def progress() -> Iterator[Progress]:
    """A progress line that is erased at the end of the block."""
    line = Progress()
    try:
        yield line
    finally:
        line.clear()


def result(as_json: bool, value: Any, *lines: str) -> None:
    """Print a command's result: `value` as JSON, or else the `lines`."""
    if as_json:
        document(value)
    else:
        for line in lines:
            say(line)
