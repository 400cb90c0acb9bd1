"""The conditions that the directory shows: agent-lost and disk-low."""

from collections.abc import Mapping

from trdlab import units
from trdlab_agents.alerts.ledger import Key, Ledger, Member
from trdlab_agents.alerts.picture import Picture
from trdlab_agents.alerts.settings import Alerts
from trdlab_agents.alerts.stations import page_of
from trdlab_agents.alerts.timers import Timers
from trdlab_schemas.directory import AgentInfo
from trdlab_schemas.records import now

UNWATCHED_KINDS = ("console", "simulator", "alerts", "broker")  # the first two come and go as people please
NEVER_FORGOTTEN = ("drift", "bias-unconfirmed")  # storage knows of one, and time does not mend the other
DISK_RECOVERY = 1.1  # times the limit, so that a disk that hovers at the limit is told of once


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:.2f} GB"


class MemberRules:
    """A station is known by its name, and any other agent by its kind, since its name is new at each start.

    Args:
        settings: The [alerts] table.
        ledger: Where alerts begin and end.
        timers: Those of the turn.
        named: What the lab file names, which is missed even if it has never run; and whether each is a station.
    """

    def __init__(self, settings: Alerts, ledger: Ledger, timers: Timers, named: Mapping[str, bool]) -> None:
        self._settings = settings
        self._ledger = ledger
        self._timers = timers
        self._named = {name: is_station for name, is_station in named.items() if name not in UNWATCHED_KINDS}
        self._awaited = set(self._named)  # not seen since this agent started

    def apply(self, picture: Picture) -> None:
        """Begin and end alerts. With no broker, nothing is known of anyone else."""
        broker = Key("agent-lost", subject="broker")
        if picture.agents is None:
            if self._timers.has_lasted(broker, self._settings.lost_after):
                self._ledger.begin(broker, "The broker does not answer, so the lab stands still: start it.", "/")
            return
        self._ledger.end(broker, "The broker answers again.")
        members = self._ledger.saved.members
        running: dict[str, list[AgentInfo]] = {}
        for agent in picture.agents:
            if agent.kind not in UNWATCHED_KINDS:
                is_station = agent.kind == "instrument"
                name = agent.name if is_station else agent.kind
                members.setdefault(name, Member(is_station))
                running.setdefault(name, []).append(agent)
        for name, is_station in self._named.items():
            members.setdefault(name, Member(is_station))
        is_coming_up = not self._awaited.isdisjoint(running)  # a large lab starts a few processes at a time
        self._awaited.difference_update(running)
        for name, member in list(members.items()):
            key = Key("agent-lost", station=name) if member.is_station else Key("agent-lost", subject=name)
            if name in running:
                member.missing_since = None
                self._ledger.end(key, f"The {name} agent is running again.")
                self._note_disks(member, running[name])
            elif not (is_coming_up and name in self._awaited):  # else its time starts again
                self._miss(key, name, member, picture)
        self._tell_of_disks()

    def _miss(self, key: Key, name: str, member: Member, picture: Picture) -> None:
        member.missing_since = member.missing_since or now()
        if not self._timers.has_lasted(key, self._settings.lost_after):
            return
        if name not in self._named and (now() - member.missing_since).total_seconds() > self._settings.forget_after:
            self._forget(key, name)
            return
        page = page_of(name) if member.is_station else "/"
        text = f"The {name} agent is not running: look at its machine and its log."
        self._ledger.begin(key, text, page, member.missing_since)
        last = picture.last_states.get(name)
        if last and last.rails and not last.bias_off:
            text = (
                f"{name} was lost before it said that its bias was off. Do not touch the fixture: look at the supply."
            )
            self._ledger.begin(Key("bias-unconfirmed", name), text, page)

    def _forget(self, key: Key, name: str) -> None:
        del self._ledger.saved.members[name]
        text = f"{name} has been away for over {units.duration(self._settings.forget_after)}, and is no longer watched."
        self._ledger.end(key, text)
        for alert in [alert for alert in self._ledger.saved.open if alert.station == name]:
            if alert.kind not in NEVER_FORGOTTEN:
                self._ledger.end(Key(alert.kind, name, alert.subject), text)

    def _note_disks(self, member: Member, agents: list[AgentInfo]) -> None:
        low = {}
        for agent in agents:
            was_low = agent.host in member.low_disks
            limit = self._settings.min_disk * (DISK_RECOVERY if was_low else 1)
            if agent.disk_free is not None and agent.disk_free < limit:
                low[agent.host] = member.low_disks.get(agent.host, agent.disk_free)
        member.low_disks = low

    def _tell_of_disks(self) -> None:
        """One alert for a machine, however many agents share its disk. An absent agent's disk stays as it was."""
        low = {host: free for member in self._ledger.saved.members.values() for host, free in member.low_disks.items()}
        for host, free in low.items():
            text = (
                f"The machine {host} has {_gigabytes(free)} free where it keeps records: make room. If it has the "
                "database, `trdlab db archive` moves old records to another disk."
            )
            self._ledger.begin(Key("disk-low", subject=host), text, "/")
        for key in self._ledger.keys("disk-low"):
            if key.subject not in low:
                self._ledger.end(key, f"No agent on the machine {key.subject} is short of room any more.")
