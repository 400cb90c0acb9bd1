"""One check and its outcome."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from trdlab import errors

Status: TypeAlias = Literal["ok", "failed", "lacks", "skipped"]
Check: TypeAlias = Callable[[], str]  # returns what it found, or raises what is wrong

# Advice for a station's operator that makes no sense in the doctor's own report.
_STATION_WORDS = (" with `trdlab doctor`", " Nothing was stored.")


class Step(NamedTuple):
    """One check, and what it found or why it failed.

    Attributes:
        name: What was checked, such as "identity".
        ok: False only if it failed.
        detail: What was found; or what is wrong, and what to do.
        status: "ok", "failed", "lacks" if the model has no such thing, or "skipped" if it was not safe to try.
        station: The station's name.
    """

    name: str
    ok: bool
    detail: str
    status: Status = "ok"
    station: str = ""

    @classmethod
    def of(cls, name: str, status: Status, detail: str) -> "Step":
        """A step whose `ok` follows from its status."""
        return cls(name, status != "failed", detail, status)


class Lacks(Exception):
    """Raised by a check of something that the model does not have."""


class Skipped(Exception):
    """Raised by a check that is not safe to make, or that rests on one which failed."""


def explain(error: Exception) -> str:
    """An error as a step's detail. One that is not trdlab's own is a fault in the driver."""
    if not isinstance(error, errors.Error):
        return f"The driver raised {error!r}: report it, with the transcript."
    text = str(error)
    for words in _STATION_WORDS:
        text = text.replace(words, "")
    return text


def attempt(name: str, check: Check) -> Step:
    """Make one check. Only an interrupt gets out of here."""
    try:
        return Step.of(name, "ok", check())
    except Lacks as reason:
        return Step.of(name, "lacks", str(reason))
    except Skipped as reason:
        return Step.of(name, "skipped", str(reason))
    except Exception as error:  # a driver that meets a real instrument for the first time may raise anything
        return Step.of(name, "failed", explain(error))
