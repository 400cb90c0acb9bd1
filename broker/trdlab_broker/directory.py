"""The agents that are alive. Heartbeats rebuild it after a restart."""

import time
from collections import deque
from dataclasses import dataclass

import structlog

from trdlab_schemas.directory import SILENCE, AgentInfo

log = structlog.get_logger()


@dataclass
class Member:
    info: AgentInfo
    instance: str
    peer: bytes
    heard: float


class Agents:
    def __init__(self) -> None:
        self.by_name: dict[str, Member] = {}
        self._by_kind: dict[str, deque[str]] = {}

    def beat(self, info: AgentInfo, instance: str, peer: bytes) -> None:
        known = self.by_name.get(info.name)
        if not known or (known.instance, known.info.kind) != (instance, info.kind):
            self.drop(info.name, "replaced")
            self._by_kind.setdefault(info.kind, deque()).append(info.name)
            log.info("agent joined", name=info.name, kind=info.kind, host=info.host, pid=info.pid)
        self.by_name[info.name] = Member(info, instance, peer, time.monotonic())

    def drop(self, name: str, reason: str) -> None:
        if member := self.by_name.pop(name, None):
            self._by_kind[member.info.kind].remove(name)
            log.info("agent left", name=name, reason=reason)

    def expire(self) -> None:
        for name in [name for name, x in self.by_name.items() if x.heard < time.monotonic() - SILENCE]:
            self.drop(name, "silent")

    def pick(self, to: str) -> Member | None:
        """The next agent of that kind in turn, or the one of that name. Stations are never interchangeable."""
        if to != "instrument" and (names := self._by_kind.get(to)):
            names.rotate()
            return self.by_name[names[0]]
        return self.by_name.get(to)

    def missing(self, to: str) -> str:
        if to in ("calibration", "storage", "sequencer"):
            return f"No {to} agent is running: start one with `trdlab agent {to}`, or with `trdlab up`."
        stations = ", ".join(sorted(self._by_kind.get("instrument", ()))[:20]) or "none"
        return f"No station named {to!r} is running (running: {stations}): check the name, or start its agent."
