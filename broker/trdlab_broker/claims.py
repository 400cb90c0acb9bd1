"""Hardware that only one agent may have."""

import time
from collections.abc import Callable

from trdlab import errors
from trdlab_broker.directory import Agents, Member
from trdlab_schemas.directory import BEAT, SILENCE, Heartbeat

RETURN_SECONDS = SILENCE + 2 * BEAT  # in which every agent of an earlier broker has found this one


class Claims:
    """Who has claimed what. A claim lasts while its agent is among `agents`, and `is_alive` says so."""

    def __init__(self, agents: Agents, is_alive: Callable[[Member], bool]) -> None:
        self._agents = agents
        self._is_alive = is_alive
        self._owners: dict[str, tuple[str, str]] = {}  # the name and the instance, by claim
        self._newcomers: set[str] = set()  # instances that joined while earlier owners may still be on their way
        self._all_back_at = time.monotonic() + RETURN_SECONDS

    def take(self, heartbeat: Heartbeat) -> None:
        """Grant a heartbeat's claims, or raise `InputError` and grant none."""
        name = heartbeat.agent.name
        is_early = time.monotonic() < self._all_back_at
        if is_early and not heartbeat.was_admitted:
            self._newcomers.add(heartbeat.instance)
        has_returned = is_early and heartbeat.instance not in self._newcomers
        for claim in heartbeat.claims:
            owner = self._owner(claim)
            if not owner or owner.info.name == name:
                continue
            if not self._is_alive(owner):
                continue
            if has_returned and owner.instance in self._newcomers:
                self._agents.drop(owner.info.name, "its hardware's owner is back")
                continue
            self._agents.drop(name, "its hardware has another owner")
            what = "analyzer" if heartbeat.agent.kind == "instrument" else "hardware"
            raise errors.InputError(
                f"The {what} of {name} belongs to {owner.info.name}, which is process {owner.info.pid} on "
                f"{owner.info.host}: correct the address in the lab file, or stop {owner.info.name}."
            )
        self._owners.update(dict.fromkeys(heartbeat.claims, (name, heartbeat.instance)))

    def _owner(self, claim: str) -> Member | None:
        name, instance = self._owners.get(claim, ("", ""))
        member = self._agents.by_name.get(name)
        return member if member and member.instance == instance else None
