"""One record of the history: its trace, or for a calibration its findings."""

import threading
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import VerticalScroll

from trdlab import convert, errors, units, wording
from trdlab.lab.lab import Lab
from trdlab_agents.console.background_calls import BackgroundCalls
from trdlab_agents.console.findings import listed
from trdlab_agents.console.text import BAD, DIM, GOOD, WARN, clock, lines, reason, words
from trdlab_agents.console.traces import Traces
from trdlab_agents.console.widgets import Panel, View
from trdlab_schemas.records import Entry, Trace

Contents = tuple[list[Text], Trace | None]


def _fetch(lab: Lab, entry: Entry) -> Contents:
    if entry.kind in ("audit", "amendment"):
        return [words(entry.summary)], None
    if entry.kind == "family":
        how = f"Its points are among the measurements. Plot it on the web page, or run `trdlab export {entry.id}`."
        notes = [words((note, WARN)) for note in lab.family(entry.id).notes]
        return [words(entry.summary), *notes, words((how, DIM))], None
    if entry.kind == "raw":
        warning = words((f"A raw sweep of the {entry.summary}, not corrected", WARN))
        return [warning], convert.to_trace(lab.raw(entry.id))
    if entry.kind == "calibration":
        try:
            findings = lab.calibration(entry.id).findings
        except errors.Refused as refusal:
            findings = refusal.findings
        return [words(entry.summary), Text(), *listed(findings)], None
    return _measurement_contents(lab, entry)


def _measurement_contents(lab: Lab, entry: Entry) -> Contents:
    measurement = lab.measurement(entry.id)
    bias = "".join(f", {x.rail} {x.volts:g} V" for x in measurement.bias)
    rows = [words((f"Length {units.length(measurement.length)}, calibration {measurement.calibration}{bias}", DIM))]
    rows += [words((note, WARN)) for note in measurement.notes]
    if result := measurement.verification:
        verdict, *_ = wording.verification(result)
        rows.append(words((verdict, GOOD if result.passed else BAD)))
    return rows, convert.to_trace(measurement.sweep)


class Record(View):
    """Shows one stored record."""

    DEFAULT_CSS = "Record.plotted VerticalScroll { height: auto; max-height: 4; }"
    BINDINGS: ClassVar[list[BindingType]] = [("p", "phase"), ("z", "zoom")]

    def __init__(self, lab: Lab, calls: BackgroundCalls, id: str) -> None:
        super().__init__(id=id)
        self._lab = lab
        self._calls = calls
        self._give_up = threading.Event()
        self.traces = Traces()

    def compose(self) -> ComposeResult:
        yield self.traces
        with VerticalScroll():
            yield Panel()

    def hints(self) -> list[tuple[str, str]]:
        keys = [("p", "dB/phase"), ("z", "zoom")] if self.traces.trace else [("↑↓", "scroll")]
        return [*keys, ("Esc", "back to the history")]

    def open(self, entry: Entry) -> None:
        """Fetch the record of `entry` in the background, and show it."""
        self._give_up.set()
        facts = ", ".join(filter(None, [entry.station, clock(entry.time), entry.operator, entry.id]))
        title = words((f"Stored {entry.kind} {entry.serial}".strip(), "bold"), (f"  {facts}", DIM))

        def show(contents: Contents) -> None:
            rows, trace = contents
            self.set_class(bool(trace), "plotted")
            self.traces.display = bool(trace)
            self.traces.show(trace, title)
            self.query_one(Panel).show(lines(rows if trace else [title, Text(), *rows]))

        def done(contents: Contents) -> None:
            if not give_up.is_set():
                show(contents)

        def failed(error: Exception) -> None:
            done(([words((reason(error), BAD))], None))

        show(([words(("Asking storage…", DIM))], None))
        give_up = self._calls.start(lambda: _fetch(self._lab, entry), done, failed)
        self._give_up = give_up
        self.query_one(VerticalScroll).focus().scroll_home(animate=False)

    def action_phase(self) -> None:
        self.traces.toggle_phase()

    def action_zoom(self) -> None:
        self.traces.next_zoom()
