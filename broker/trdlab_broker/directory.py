"""The agents that are alive. Heartbeats rebuild it after a restart."""

import time
from collections import deque
from dataclasses import dataclass

import structlog

from trdlab_schemas.directory import SILENCE, AgentInfo, DatabaseInfo, Heartbeat

log = structlog.get_logger()

MAX_LISTED_STATIONS = 20  # in an error message, which should stay a line or two


@dataclass
class Member:
    """A running agent, its connection, and when it was last heard from on the monotonic clock."""

    info: AgentInfo
    instance: str
    peer: bytes
    heard: float
    expects: str = ""
    database: DatabaseInfo | None = None


class Agents:
    """The running agents, by name and by kind."""

    def __init__(self) -> None:
        self.by_name: dict[str, Member] = {}
        self._by_kind: dict[str, deque[str]] = {}

    def beat(self, heartbeat: Heartbeat, peer: bytes) -> Member:
        """Note a heartbeat, which may be an agent's first."""
        info = heartbeat.agent
        instance = heartbeat.instance
        known = self.by_name.get(info.name)
        if not known or (known.instance, known.info.kind) != (instance, info.kind):
            self.drop(info.name, "replaced")
            self._by_kind.setdefault(info.kind, deque()).append(info.name)
            log.info("agent joined", name=info.name, kind=info.kind, host=info.host, pid=info.pid)
        member = Member(info, instance, peer, time.monotonic(), heartbeat.expects, heartbeat.database)
        self.by_name[info.name] = member
        return member

    def of_kind(self, kind: str) -> list[Member]:
        """The agents of that kind, from the one that `pick` gave last."""
        return [self.by_name[name] for name in self._by_kind.get(kind, ())]

    def drop(self, name: str, reason: str) -> None:
        """Take an agent out, if it is in. The reason is for the log."""
        if member := self.by_name.pop(name, None):
            self._by_kind[member.info.kind].remove(name)
            log.info("agent left", name=name, reason=reason)

    def expire(self) -> None:
        """Drop the agents whose heartbeats have stopped."""
        oldest = time.monotonic() - SILENCE
        for name, member in list(self.by_name.items()):
            if member.heard < oldest:
                self.drop(name, "silent")

    def pick(self, to: str) -> Member | None:
        """The next agent of that kind in turn, or the one of that name. Stations are never interchangeable."""
        names = self._by_kind.get(to)
        if names and to != "instrument":
            names.rotate()
            return self.by_name[names[0]]
        return self.by_name.get(to)

    def missing(self, to: str) -> str:
        """What to tell a client when `pick` finds nobody."""
        if to in ("calibration", "storage", "sequencer"):
            return (
                f"No {to} agent is running: start one with the lab's own file, as in `trdlab up LAB.toml` or "
                f"`trdlab agent {to} --config LAB.toml`."
            )
        stations = ", ".join(sorted(self._by_kind.get("instrument", ()))[:MAX_LISTED_STATIONS]) or "none"
        return f"No station named {to!r} is running (running: {stations}): check the name, or start its agent."
