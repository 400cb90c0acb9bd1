"""Prometheus metrics. An unknown value is left out, never reported as 0."""

from collections.abc import Callable

from trdlab_agents.web.feed import Feed
from trdlab_schemas.records import now
from trdlab_schemas.station import StationState

_BY_STATION: dict[str, tuple[str, Callable[[StationState], float | None]]] = {
    "fault": ("1 if its analyzer or supply cannot be reached", lambda x: x.state == "fault"),
    "prompt": ("1 if it waits for an operator", lambda x: x.state == "prompt"),
    "leased": ("1 if it is held", lambda x: x.holder is not None),
    "sweeps_total": ("Two-port sweeps since its agent started", lambda x: x.sweeps),
    "faults_total": ("Instrument faults since its agent started", lambda x: x.faults),
    "unstored": ("Records that wait on its disk", lambda x: x.unstored),
    "calibration_age_seconds": (
        "Age of the active calibration",
        lambda x: (now() - x.calibration.time).total_seconds() if x.calibration else None,
    ),
    "verification_passed": ("1 if the last one passed", lambda x: x.check.verification.passed if x.check else None),
    "drift": ("Bound on |dS| at the last verification", lambda x: x.check.verification.drift if x.check else None),
}


def render(feed: Feed) -> str:
    lines: list[str] = []

    def family(name: str, text: str, samples: dict[str, float | None]) -> None:
        lines.extend(
            [
                f"# HELP trdlab_{name} {text}",
                f"# TYPE trdlab_{name} {'counter' if name.endswith('_total') else 'gauge'}",
            ]
        )
        lines.extend(
            f"trdlab_{name}{labels} {float(value)!r}" for labels, value in samples.items() if value is not None
        )

    def label(name: str) -> str:
        return '{station="' + name.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"}'

    states = [x for x in feed.latest.values() if isinstance(x, StationState)]
    alive = {agent.name for agent in feed.agents}
    family("broker_up", "1 if the broker answers", {"": feed.connected})
    family("web_viewers", "Open pages", {"": feed.viewers})
    family("web_events_missed_total", "Events that the broker dropped for this agent", {"": feed.missed})
    family("station_up", "1 if its agent is in the directory", {label(x.name): x.name in alive for x in states})
    for name, (text, value) in _BY_STATION.items():
        family(f"station_{name}", text, {label(x.name): value(x) for x in states if x.name in alive})
    return "\n".join(lines) + "\n"
