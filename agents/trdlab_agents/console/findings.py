"""Findings, the last message and the station's facts, none of them cut short."""

from collections.abc import Iterable

from msgspec.structs import replace
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import VerticalScroll

from trdlab import units, wording
from trdlab_agents.console.controller import StationController
from trdlab_agents.console.feed import Feed
from trdlab_agents.console.text import DIM, KEY, SEVERITY, WORST_FIRST, lines, words
from trdlab_agents.console.widgets import Panel, View
from trdlab_schemas.findings import Finding
from trdlab_schemas.station import StationState

FACT_NAME_WIDTH = 17  # columns: the longest name, and a space


def heading(text: str) -> Text:
    """The title of a section."""
    return words((text, f"bold {KEY}"))


def listed(findings: Iterable[Finding]) -> list[Text]:
    """The rows that give `findings` in full, the worst first."""
    rows = []
    for finding in sorted(findings, key=lambda x: WORST_FIRST.index(x.severity)):
        blame = f", blames the {finding.standard}" if finding.standard else ""
        severity = (finding.severity, f"bold {SEVERITY[finding.severity]}")
        rows += [words(severity, (f" {finding.code}{blame}", DIM)), words(finding.message), Text()]
    return rows or [words(("No findings.", DIM)), Text()]


def facts(state: StationState) -> dict[str, str]:
    """What there is to say of a station, by heading."""
    found = {"analyzer": state.instrument, **wording.station(state)}
    if cal := state.calibration:
        found |= {"kit": cal.kit.name, "usable": units.bands(cal.usable_hz, None)}
    return {name: text for name, text in found.items() if text}


def facts_beyond_the_bars(state: StationState) -> dict[str, str]:
    """The facts that the bars do not show. A field that is blanked here gives no fact."""
    return facts(replace(state, state="", fault="", progress=None, holder=None))


class Findings(View):
    """The page that has room for everything that the bars cut short."""

    def compose(self) -> ComposeResult:
        with VerticalScroll():
            yield Panel()

    def enter(self, controller: StationController) -> None:
        self.query_one(VerticalScroll).focus().scroll_home(animate=False)

    def sync(self, controller: StationController) -> None:
        rows = _alert_rows(controller.feed) + _flag_rows(controller) + _findings_rows(controller.state)
        notice = controller.notice
        if notice.text:
            rows += [heading("The last message"), words((notice.text, notice.colour)), Text()]
        if controller.state:
            rows += _station_rows(controller.state)
        self.query_one(Panel).show(lines(rows))


def _alert_rows(feed: Feed) -> list[Text]:
    if not feed.alerts:
        return []
    title = "Open alerts" if feed.alerts_are_watched else "Open alerts, as last known: the alerts agent is not running"
    return [heading(title), *(words(wording.alert(alert)) for alert in feed.alerts), Text()]


def _flag_rows(controller: StationController) -> list[Text]:
    rows = [words(flag.text) for flag in controller.flags]
    return [heading("Drift"), *rows, Text()] if rows else []


def _findings_rows(state: StationState | None) -> list[Text]:
    calibration = state.calibration if state else None
    session = state.session if state else None
    rows = []
    if session:
        adds_something = not calibration or (session.findings and session.findings != calibration.findings)
        if adds_something:
            rows += [heading("The standards as measured"), *listed(session.findings)]
    if calibration:
        rows += [heading(f"The active calibration, {calibration.id}"), *listed(calibration.findings)]
    return rows or [heading("Findings"), words(("None: nothing has been calibrated here.", DIM)), Text()]


def _station_rows(state: StationState) -> list[Text]:
    rows = [heading(f"Station {state.name}")]
    rows += [words((name.ljust(FACT_NAME_WIDTH), DIM), fact) for name, fact in facts(state).items()]
    if state.check:
        rows += [Text(), heading("The last verification")]
        rows += [words(line) for line in wording.verification(state.check.verification)]
    return rows
