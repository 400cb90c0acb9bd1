"""A lot's results as files.

The command line reads this table as it starts, so this module imports almost nothing, and each writer is imported
when it is used.
"""

from collections.abc import Callable, Iterator
from importlib import import_module
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from trdlab.production.outcome import Outcome
    from trdlab_schemas.records import Trace

FetchTrace: TypeAlias = Callable[[str], "Trace"]  # a corrected sweep, by its measurement's id

CHUNK_BYTES = 2**16  # a writer's pieces are joined up to this, since a download pays for each piece


class OutputFormat(NamedTuple):
    """One way to write a lot. Its name in `FORMATS` is also its flag on the command line."""

    suffixes: tuple[str, ...]
    writer: str  # the module that has its `stream(outcome, trace)`, which yields the file in pieces of bytes
    help: str  # of its flag


FORMATS = {
    "junit": OutputFormat((".xml",), f"{__name__}.junit", "Write JUnit XML."),
    "stdf": OutputFormat((".stdf", ".std"), f"{__name__}.stdf", "Write STDF V4."),
    "csv": OutputFormat((".csv",), f"{__name__}.csv", "Write every attempt as CSV."),
    "html": OutputFormat((".html",), f"{__name__}.html", "Write a self-contained report."),
}
SUFFIXES = {suffix: name for name, format in FORMATS.items() for suffix in format.suffixes}


def check_format(format: str) -> None:
    """Raise `InputError` unless `format` is the name of one."""
    from trdlab.errors import InputError

    if format not in FORMATS:
        raise InputError(f"A lot is written as one of {', '.join(FORMATS)}, not {format!r}.")


def stream(format: str, outcome: "Outcome", trace: FetchTrace) -> Iterator[bytes]:
    """A lot's file in the `format` of that name, a chunk at a time.

    Only a writer that draws sweeps calls `trace`. All drawing, and any refusal, are over when this returns.
    """
    check_format(format)
    chunks = _joined(import_module(FORMATS[format].writer).stream(outcome, trace))
    return chain([next(chunks)], chunks)


def _joined(pieces: Iterator[bytes]) -> Iterator[bytes]:
    chunk = bytearray()
    for piece in pieces:
        chunk += piece
        if len(chunk) >= CHUNK_BYTES:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)


def render(format: str, outcome: "Outcome", trace: FetchTrace) -> bytes:
    """All that `stream` gives."""
    return b"".join(stream(format, outcome, trace))
