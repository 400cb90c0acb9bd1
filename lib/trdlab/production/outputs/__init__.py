"""A lot's results as files. Each writer is imported when it is used, for the report's libraries are slow to load."""

from collections.abc import Callable
from importlib import import_module

from trdlab.errors import InputError
from trdlab.production.outcome import Outcome
from trdlab_schemas.records import Trace

FORMATS = ("junit", "stdf", "csv", "html")


def render(format: str, outcome: Outcome, trace: Callable[[str], Trace]) -> bytes:
    """`trace` fetches a corrected sweep by its measurement's id. Only the HTML report calls it."""
    if format not in FORMATS:
        raise InputError(f"There is no output called {format!r}: choose from {', '.join(FORMATS)}.")
    writer = import_module(f"{__name__}.{format}")
    data: bytes = writer.render(outcome, trace) if format == "html" else writer.render(outcome)
    return data
