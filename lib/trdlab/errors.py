"""Every error that trdlab raises on purpose. A message names the cause and the fix."""

from collections.abc import Iterable

from trdlab_schemas.findings import Finding


class Error(Exception):
    """The base of every error that trdlab raises on purpose. Its text names the cause and the fix.

    Attributes:
        code: A word for the kind of error, as the wire and `--json` give it.
        exit_code: The status with which a command ends on this error.
    """

    code = "fault"
    exit_code = 3


class InputError(Error, ValueError):
    """A file, an argument or a setting is wrong. It is also a `ValueError`."""

    code = "invalid"
    exit_code = 2


class NotFound(InputError):
    """No record, lot or prompt has the id that was given."""

    code = "not-found"


class Occupied(InputError):
    """A cal set would be overwritten without consent."""

    code = "occupied"


class Refused(InputError):
    """The data cannot give a right answer, so none is given.

    Args:
        findings: Everything that was noticed, which is kept as the list `findings`. Those whose severity is "error"
            are the reasons, and make the error's text.

    Example:
        >>> thru, reflect, delay = (trdlab.read(f"raw/{name}.s2p") for name in ("thru", "reflect", "delay"))
        >>> try:
        ...     trdlab.solve(delay, reflect, [(thru, 707.39e-6)], switch_terms=trdlab.read("raw/switch-terms.s2p"))
        ... except trdlab.Refused as refusal:
        ...     print(refusal.findings[-1].code)
        standards-swapped
    """

    code = "refused"

    def __init__(self, findings: Iterable[Finding]) -> None:
        self.findings = list(findings)
        reasons = [finding for finding in self.findings if finding.severity == "error"]
        super().__init__(" ".join(f"[{reason.code}] {reason.message}" for reason in reasons))

    def __reduce__(self) -> tuple[type["Refused"], tuple[list[Finding]]]:
        return Refused, (self.findings,)  # so that it crosses a multiprocessing pool


class LabError(Error):
    """A fault of the lab: an agent, the broker, a disk or an instrument."""


class InstrumentError(LabError):
    """An instrument failed or cannot be reached, or it sent data that cannot be trusted."""

    code = "instrument"


class OverCurrent(LabError):
    """A supply rail reached its current limit."""

    code = "over-current"


class OverDissipation(OverCurrent):
    """A part reached the limit on its dissipation."""

    code = "over-dissipation"


class BiasNotReached(LabError):
    """No voltage within a rail's range gives the current that was asked for."""

    code = "bias-not-reached"


class Unavailable(LabError):
    """Nobody answers. The request is safe to repeat under the same id."""

    code = "unavailable"


class Expired(Unavailable):
    """The request was not started before its deadline."""

    code = "expired"


class Busy(Unavailable):
    """The broker or the agent has no room for another request just now."""

    code = "busy"


class NotStoredYet(Unavailable):
    """The sweep is safe on its station's disk, and storage has not acknowledged it yet."""

    code = "pending"


class OutcomeUnknown(LabError):
    """The agent died with the request under way. It is not repeated."""

    code = "outcome-unknown"


class Forbidden(LabError):
    """The role of this key does not allow the request."""

    code = "forbidden"


class StationHeld(LabError):
    """Somebody else holds the station's lease, or ours has lapsed."""

    code = "held"


class Cancelled(LabError):
    """The request was stopped: by its caller, by another client, or because its lease ended."""

    code = "cancelled"


class FileWarning(UserWarning):
    """A file was read or written, but something about it needs the user's eye."""


class PlanWarning(UserWarning):
    """A plan can be run, but has a limit that no ordinary part could reach or miss."""


class FigureWarning(UserWarning):
    """A figure was calculated, but the data does not bear out what it assumes."""
