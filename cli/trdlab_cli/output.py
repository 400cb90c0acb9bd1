"""Results go to stdout; notes and progress to stderr."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from trdlab_schemas.findings import Finding


def plain(text: object) -> str:
    """A serial or a file's comment must not be able to drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def say(text: str = "") -> None:
    click.echo(plain(text))


def note(text: str, colour: str | None = None) -> None:
    click.secho(plain(text), err=True, fg=colour)


def document(value: object) -> None:
    import msgspec

    click.echo(msgspec.json.format(msgspec.json.encode(value, enc_hook=lambda array: array.tolist())).decode())


def findings(found: "Iterable[Finding]") -> None:
    for x in found:
        note(f"{x.severity} [{x.code}]: {x.message}", {"error": "red", "warning": "yellow"}.get(x.severity))


def table(rows: Iterable[Sequence[object]]) -> None:
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


class Progress:
    """One line that is redrawn on a terminal. Elsewhere, each new text is a line of its own."""

    def __init__(self) -> None:
        self._text, self._drawn = "", False

    def show(self, text: str, fraction: float | None = None) -> None:
        if sys.stderr.isatty() and fraction is not None:
            filled = round(24 * fraction)
            click.echo(f"\r\x1b[K[{'#' * filled:-<24}] {fraction:4.0%} {plain(text)[:46]}", nl=False, err=True)
            self._drawn = True
        elif text and text != self._text:
            self.clear()
            note(text)
        self._text = text

    def clear(self) -> None:
        if self._drawn:
            click.echo("\r\x1b[K", nl=False, err=True)
        self._drawn = False


@contextmanager
def progress() -> Iterator[Progress]:
    try:
        yield (line := Progress())
    finally:
        line.clear()


def result(as_json: bool, value: Any, *lines: str) -> None:
    if as_json:
        document(value)
    else:
        for line in lines:
            say(line)
