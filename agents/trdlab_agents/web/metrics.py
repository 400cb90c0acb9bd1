"""Prometheus metrics. An unknown value is left out, never reported as 0."""

from collections.abc import Callable

from trdlab import wording
from trdlab_agents.web.feed import Feed
from trdlab_schemas.station import StationState

_BY_STATION: dict[str, tuple[str, Callable[[StationState], float | None]]] = {
    "fault": ("1 if its analyzer or supply cannot be reached", lambda x: x.state == "fault"),
    "prompt": ("1 if it waits for an operator", lambda x: x.state == "prompt"),
    "leased": ("1 if it is held", lambda x: x.holder is not None),
    "sweeps_total": ("Two-port sweeps since its agent started", lambda x: x.sweeps),
    "faults_total": ("Instrument faults since its agent started", lambda x: x.faults),
    "unstored": ("Records that wait on its disk", lambda x: x.unstored),
    "calibration_age_seconds": ("Age of the active calibration", wording.calibration_seconds),
    "clock_skew_seconds": ("How far its clock is ahead of the broker's", lambda x: x.clock_skew),
    "verification_passed": ("1 if the last one passed", lambda x: x.check.verification.passed if x.check else None),
    "drift": ("Bound on |dS| at the last verification", lambda x: x.check.verification.drift if x.check else None),
}


def render(feed: Feed) -> str:
    """Every metric, in Prometheus's text format. Of a station whose agent has gone, only that is reported."""
    states = [body for body in feed.latest.values() if isinstance(body, StationState)]
    alive = {agent.name for agent in feed.agents}
    is_up: dict[str, float | None] = {_station_label(state): state.name in alive for state in states}
    lines = [
        *_family("broker_up", "1 if the broker answers", {"": feed.connected}),
        *_family("web_viewers", "Open pages", {"": feed.viewer_count}),
        *_family("web_events_missed_total", "Events that the broker dropped for this agent", {"": feed.missed}),
        *_family("station_up", "1 if its agent is in the directory", is_up),
    ]
    for name, (description, value_of) in _BY_STATION.items():
        samples = {_station_label(state): value_of(state) for state in states if state.name in alive}
        lines += _family(f"station_{name}", description, samples)
    return "\n".join(lines) + "\n"


def _family(name: str, description: str, samples: dict[str, float | None]) -> list[str]:
    """The lines of one metric, whose `samples` are by their labels."""
    metric_type = "counter" if name.endswith("_total") else "gauge"  # Prometheus's own naming rule
    return [
        f"# HELP trdlab_{name} {description}",
        f"# TYPE trdlab_{name} {metric_type}",
        *(f"trdlab_{name}{labels} {float(value)!r}" for labels, value in samples.items() if value is not None),
    ]


def _station_label(state: StationState) -> str:
    escaped = state.name.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return f'{{station="{escaped}"}}'
