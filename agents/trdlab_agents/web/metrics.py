"""Prometheus metrics. An unknown value is left out, never reported as 0."""

from collections import Counter
from collections.abc import Callable, Mapping

from trdlab import wording
from trdlab_agents.web.feed import Feed
from trdlab_schemas import alerts
from trdlab_schemas.directory import AgentInfo
from trdlab_schemas.production import LotStatus
from trdlab_schemas.station import StationState

ENDED_LOTS = 20  # the newest; each lot is a new series, and the broker remembers thousands

_ENDED = ("done", "aborted")
_BY_STATION: dict[str, tuple[str, Callable[[StationState], float | None]]] = {
    "fault": ("1 if its analyzer or supply cannot be reached", lambda x: x.state == "fault"),
    "prompt": ("1 if it waits for an operator", lambda x: x.state == "prompt"),
    "leased": ("1 if it is held", lambda x: x.holder is not None),
    "bias_unconfirmed": ("1 if its bias could not be confirmed off", lambda x: x.bias_off is False),
    "sweeps_total": ("Two-port sweeps since its agent started", lambda x: x.sweeps),
    "faults_total": ("Instrument faults since its agent started", lambda x: x.faults),
    "unstored": ("Records that wait on its disk", lambda x: x.unstored),
    "calibration_age_seconds": ("Age of the active calibration", wording.calibration_seconds),
    "clock_skew_seconds": ("How far its clock is ahead of the broker's", lambda x: x.clock_skew),
    "verification_passed": ("1 if the last one passed", lambda x: x.check.verification.passed if x.check else None),
    "drift": ("Bound on |dS| at the last verification", lambda x: x.check.verification.drift if x.check else None),
}


_BY_LOT: dict[str, tuple[str, Callable[[LotStatus], float | None]]] = {
    "stalled": ("1 if it has paused, or has no station fit for its parts", lambda x: x.state == "stalled" or x.paused),
    "held_up": ("1 if it waits for something other than a prompt", lambda x: any(w.cause != "prompt" for w in x.waits)),
    "ended": ("1 if it is done, or somebody aborted it", lambda x: x.state in _ENDED and not x.paused),
    "yield": ("Final yield, from 0 to 1", lambda x: x.final_yield),
    "judged_parts": ("Parts with a final PASS or FAIL", lambda x: x.counts.get("PASS", 0) + x.counts.get("FAIL", 0)),
}


def render(feed: Feed) -> str:
    """Every metric, in Prometheus's text format. Of a station whose agent has gone, only that is reported."""
    states = [body for body in feed.latest.values() if isinstance(body, StationState)]
    alive = {agent.name for agent in feed.agents}
    is_up: dict[str, float | None] = {_labels(station=state.name): state.name in alive for state in states}
    lines = [
        *_family("broker_up", "1 if the broker answers", {"": feed.connected}),
        *_family("web_viewers", "Open pages", {"": feed.viewer_count}),
        *_family("web_events_missed_total", "Events that the broker dropped for this agent", {"": feed.missed}),
        *_family("station_up", "1 if its agent is in the directory", is_up),
    ]
    for name, (description, value_of) in _BY_STATION.items():
        samples = {_labels(station=state.name): value_of(state) for state in states if state.name in alive}
        lines += _family(f"station_{name}", description, samples)
    lines += [*_agent_families(feed.agents), *_lot_families(feed), *_alert_families(feed)]
    return "\n".join(lines) + "\n"


def _agent_families(agents: list[AgentInfo]) -> list[str]:
    counts = Counter(_labels(kind=agent.kind) for agent in agents)
    free = {_labels(agent=agent.name, host=agent.host): agent.disk_free for agent in agents}
    return [
        *_family("agents", "Running agents of that kind", counts),
        *_family("agent_disk_free_bytes", "Room on the disk of its spool or its SQLite database", free),
    ]


def _lot_families(feed: Feed) -> list[str]:
    """With no sequencer, the last word on an unfinished lot is stale."""
    lots = sorted((body for body in feed.latest.values() if isinstance(body, LotStatus)), key=lambda lot: lot.time)
    shown = [lot for lot in lots if lot.state in _ENDED][-ENDED_LOTS:]
    if any(agent.kind == "sequencer" for agent in feed.agents):
        shown += [lot for lot in lots if lot.state not in _ENDED]
    lines = []
    for name, (description, value_of) in _BY_LOT.items():
        lines += _family(f"lot_{name}", description, {_labels(lot=lot.id): value_of(lot) for lot in shown})
    return lines


def _alert_families(feed: Feed) -> list[str]:
    is_running = any(agent.kind == "alerts" for agent in feed.agents)
    latest = feed.latest.get(alerts.TOPIC) if is_running else None
    counts = Counter(_labels(kind=x.kind, station=x.station) for x in latest.alerts) if latest else Counter()
    return [
        *_family("alerts_open", "Open alerts of the alerts agent", counts),
        *_family("alerts_undelivered", "Messages that wait for a receiver", {"": latest and latest.undelivered}),
    ]


def _family(name: str, description: str, samples: Mapping[str, float | None]) -> list[str]:
    """The lines of one metric, whose `samples` are by their labels."""
    metric_type = "counter" if name.endswith("_total") else "gauge"  # Prometheus's own naming rule
    return [
        f"# HELP trdlab_{name} {description}",
        f"# TYPE trdlab_{name} {metric_type}",
        *(f"trdlab_{name}{labels} {float(value)!r}" for labels, value in samples.items() if value is not None),
    ]


def _labels(**values: str) -> str:
    return "{" + ",".join(f'{name}="{_escaped(value)}"' for name, value in values.items()) + "}"


def _escaped(value: str) -> str:
    return value.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
