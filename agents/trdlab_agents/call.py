"""One request while it is being served."""

import time
from collections.abc import Callable

from trdlab import errors
from trdlab.bus import wire
from trdlab_schemas.envelope import RIGHTS, Header, Right
from trdlab_schemas.station import Progress

_QUEUED = Progress("Waiting for its turn")


class Call:
    __slots__ = ("_deadline", "_post", "cancelled", "header", "progress")

    def __init__(self, header: Header, deadline: float, post: Callable[[wire.Frames], None]) -> None:
        self.header, self._deadline, self._post = header, deadline, post
        self.progress = _QUEUED
        self.cancelled = ""  # why

    @property
    def id(self) -> str:
        return self.header.id

    @property
    def user(self) -> str:
        return self.header.user

    @property
    def operator(self) -> str:
        return self.header.operator

    def require(self, right: Right) -> None:
        if right not in RIGHTS.get(self.header.role, ()):
            raise errors.Forbidden(
                f"The key of {self.user} has the role {self.header.role}, which may not {right}: ask the lab's admin."
            )

    def renew(self, retry: "Call") -> None:
        """A retry joins the work under way. It may come over a new connection."""
        if (retry.header.type, retry.user) != (self.header.type, self.user):
            raise errors.InputError(f"The id {self.id} belongs to another request: give each a new one.")
        self.header, self._deadline = retry.header, retry._deadline
        self.report(self.progress)

    def report(self, progress: Progress) -> None:
        self.progress = progress
        self._post(wire.answer(self.header, progress, "working"))

    def check_deadline(self) -> None:
        if time.monotonic() > self._deadline:
            raise errors.Expired("The request was not started before its deadline.")
