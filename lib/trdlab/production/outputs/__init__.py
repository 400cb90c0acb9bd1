"""A lot's results as files.

The command line reads this table as it starts, so this module imports almost nothing, and each writer is imported
when it is used.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from trdlab.production.outcome import Outcome
    from trdlab_schemas.records import Trace

FetchTrace: TypeAlias = Callable[[str], "Trace"]  # a corrected sweep, by its measurement's id


class OutputFormat(NamedTuple):
    """One way to write a lot. Its name in `FORMATS` is also its flag on the command line."""

    suffixes: tuple[str, ...]
    writer: str  # the module that has its `render(outcome, trace) -> bytes`
    help: str  # of its flag


FORMATS = {
    "junit": OutputFormat((".xml",), f"{__name__}.junit", "Write JUnit XML."),
    "stdf": OutputFormat((".stdf", ".std"), f"{__name__}.stdf", "Write STDF V4."),
    "csv": OutputFormat((".csv",), f"{__name__}.csv", "Write every attempt as CSV."),
    "html": OutputFormat((".html",), f"{__name__}.html", "Write a self-contained report."),
}
SUFFIXES = {suffix: name for name, format in FORMATS.items() for suffix in format.suffixes}


def render(format: str, outcome: "Outcome", trace: FetchTrace) -> bytes:
    """The bytes of a lot's file in the `format` of that name. Only a writer that draws sweeps calls `trace`."""
    from trdlab.errors import InputError

    if format not in FORMATS:
        raise InputError(f"A lot is written as one of {', '.join(FORMATS)}, not {format!r}.")
    data: bytes = import_module(FORMATS[format].writer).render(outcome, trace)
    return data
