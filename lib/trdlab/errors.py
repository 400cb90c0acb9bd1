"""Every error that trdlab raises on purpose. A message names the cause and the fix."""

from collections.abc import Iterable

from trdlab_schemas.findings import Finding


class Error(Exception):
    """Base class. `code` is the reply code on the wire; `exit_code` is the command's."""

    code = "fault"
    exit_code = 3


class InputError(Error, ValueError):
    """A file, argument or setting is wrong."""

    code = "invalid"
    exit_code = 2


class NotFound(InputError):
    code = "not-found"


class Occupied(InputError):
    """A cal set would be overwritten without consent."""

    code = "occupied"


class Refused(InputError):
    """The data cannot give a right answer; `findings` says why."""

    code = "refused"

    def __init__(self, findings: Iterable[Finding]) -> None:
        self.findings = list(findings)
        super().__init__(" ".join(f"[{x.code}] {x.message}" for x in self.findings if x.severity == "error"))

    def __reduce__(self) -> tuple[type["Refused"], tuple[list[Finding]]]:
        return Refused, (self.findings,)  # so that it crosses a multiprocessing pool


class LabError(Error):
    """A fault of the lab: an agent, the broker, a disk or an instrument."""


class InstrumentError(LabError):
    code = "instrument"


class OverCurrent(LabError):
    code = "over-current"


class Unavailable(LabError):
    """Nobody answers. The request is safe to repeat under the same id."""

    code = "unavailable"


class Expired(Unavailable):
    """The request was not started before its deadline."""

    code = "expired"


class Busy(Unavailable):
    code = "busy"


class NotStoredYet(Unavailable):
    """The sweep is safe on its station's disk, and storage has not acknowledged it yet."""

    code = "pending"


class OutcomeUnknown(LabError):
    """The agent died with the request under way. It is not repeated."""

    code = "outcome-unknown"


class Forbidden(LabError):
    code = "forbidden"


class StationHeld(LabError):
    """Somebody else holds the station's lease, or ours has lapsed."""

    code = "held"


class Cancelled(LabError):
    code = "cancelled"


class FileWarning(UserWarning):
    """A file was read or written, but something about it needs the user's eye."""
