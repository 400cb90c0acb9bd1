"""Findings, the last message and the station's facts, none of them cut short."""

from collections.abc import Iterable

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import VerticalScroll

from trdlab import units, wording
from trdlab_agents.console.station_session import StationSession
from trdlab_agents.console.text import DIM, KEY, SEVERITY, lines, words
from trdlab_agents.console.widgets import Panel, View
from trdlab_schemas.findings import Finding
from trdlab_schemas.station import StationState


def heading(text: str) -> Text:
    return words((text, f"bold {KEY}"))


def listed(findings: Iterable[Finding]) -> list[Text]:
    rows = []
    for x in sorted(findings, key=lambda x: ("error", "warning", "info").index(x.severity)):
        blame = f", blames the {x.standard}" if x.standard else ""
        rows += [words((x.severity, f"bold {SEVERITY[x.severity]}"), (f" {x.code}{blame}", DIM)), words(x.message)]
        rows.append(Text())
    return rows or [words(("No findings.", DIM)), Text()]


def facts(state: StationState) -> dict[str, str]:
    found = {"analyzer": state.instrument, **wording.station(state)}
    if cal := state.calibration:
        found |= {"kit": cal.kit.name, "usable": units.bands(cal.usable_hz, None)}
    return {name: text for name, text in found.items() if text}


class Findings(View):
    def compose(self) -> ComposeResult:
        with VerticalScroll():
            yield Panel()

    def enter(self, seat: StationSession) -> None:
        self.query_one(VerticalScroll).focus().scroll_home(animate=False)

    def sync(self, seat: StationSession) -> None:
        state, rows = seat.state, []
        cal, session = (state.calibration, state.session) if state else (None, None)
        if session and (not cal or (session.findings and session.findings != cal.findings)):
            rows += [heading("The standards as measured"), *listed(session.findings)]
        if cal:
            rows += [heading(f"The active calibration, {cal.id}"), *listed(cal.findings)]
        if not rows:
            rows += [heading("Findings"), words(("None: nothing has been calibrated here.", DIM)), Text()]
        if seat.notice.text:
            rows += [heading("The last message"), words((seat.notice.text, seat.notice.colour)), Text()]
        if state:
            rows += [heading(f"Station {state.name}"), *(words((f"{k:17}", DIM), v) for k, v in facts(state).items())]
        if state and state.check:
            rows += [
                Text(),
                heading("The last verification"),
                *map(words, wording.verification(state.check.verification)),
            ]
        self.query_one(Panel).show(lines(rows))
