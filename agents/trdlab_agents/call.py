"""One request while it is being served."""

import contextvars
import time
from collections.abc import Callable

from trdlab import errors
from trdlab.bus import wire
from trdlab_schemas.envelope import RIGHTS, Header, Right
from trdlab_schemas.station import Progress

_QUEUED = Progress("Waiting for its turn")


class Call:
    """What a handler knows of the request that it serves, besides its fields. The agent makes one for each.

    Args:
        header: The request's header.
        deadline: When it is too late to start, in the seconds of `time.monotonic`.
        post: Sends a message to the broker, from any thread.

    Attributes:
        header: The header of the latest retry.
        progress: What was last reported.
        cancelled: Why the work should stop, or "" while it should not.
        understood: The capabilities that the sender can read in the reply, or None if that does not matter.
        began: When it first came, in the seconds of `time.monotonic`.
        context: The context variables of the thread that took it.
        is_routine: It is logged only at the level "debug".
    """

    __slots__ = (
        "_deadline",
        "_post",
        "began",
        "cancelled",
        "context",
        "header",
        "is_routine",
        "progress",
        "understood",
    )

    def __init__(self, header: Header, deadline: float, post: Callable[[wire.Frames], None]) -> None:
        self.header = header
        self._deadline = deadline
        self._post = post
        self.progress = _QUEUED
        self.cancelled = ""
        self.understood: list[str] | None = None
        self.began = time.monotonic()
        self.context = contextvars.copy_context()
        self.is_routine = False

    @property
    def id(self) -> str:
        """The request's id, which is the same in each retry."""
        return self.header.id

    @property
    def origin(self) -> str:
        """The id of the first request in the chain that led to this one. The logs go by it."""
        return self.header.cause or self.header.id

    @property
    def user(self) -> str:
        """The name on the sender's key, or "" in a lab without keys."""
        return self.header.user

    @property
    def operator(self) -> str:
        """The name that the sender gave for the records. Nothing vouches for it."""
        return self.header.operator

    def require(self, right: Right) -> None:
        """Insist on a right beyond the one that the request's class needs.

        Args:
            right: "read", "operate", "serve" or "take over".

        Raises:
            Forbidden: The sender's role does not have it.
        """
        if right not in RIGHTS.get(self.header.role, ()):
            raise errors.Forbidden(
                f"The key of {self.user} has the role {self.header.role}, which may not {right}: ask the lab's admin."
            )

    def renew(self, retry: "Call") -> None:
        """A retry joins the work under way. It may come over a new connection.

        Args:
            retry: The call that came with the same id.

        Raises:
            InputError: It is another type of request, or from another user.
        """
        if (retry.header.type, retry.user) != (self.header.type, self.user):
            raise errors.InputError(f"The id {self.id} belongs to another request: give each a new one.")
        self.header = retry.header
        self._deadline = retry._deadline
        self.report(self.progress)

    def report(self, progress: Progress) -> None:
        """Tell the client how the work is going.

        Args:
            progress: A text, and perhaps the fraction that is done or a prompt.
        """
        self.progress = progress
        self._post(wire.answer(self.header, progress, "working"))

    def check_deadline(self) -> None:
        """Call this before starting something that cannot be undone. Each retry moves the deadline on.

        Raises:
            Expired: The client has stopped asking.
        """
        if time.monotonic() > self._deadline:
            raise errors.Expired("The request was not started before its deadline.")
