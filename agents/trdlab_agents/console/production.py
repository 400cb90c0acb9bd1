"""The production view: the part to insert, the last verdict, and how the lot stands."""

from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.events import Key

from trdlab import scans, wording
from trdlab.production.station_use import station_use
from trdlab_agents.console import large_letters
from trdlab_agents.console.background_calls import BackgroundCalls
from trdlab_agents.console.controller import StationController
from trdlab_agents.console.dialogs import MAX_ANSWER
from trdlab_agents.console.lot_watch import UNFINISHED, LotSnapshot, LotWatch
from trdlab_agents.console.text import (
    ALARM,
    BAD,
    DIM,
    GOOD,
    KEY,
    WARN,
    clock,
    fit,
    lines,
    progress_bar,
    reason,
    spread,
    words,
)
from trdlab_agents.console.widgets import Panel, View
from trdlab_schemas.production import Activity

COLOURS = {"PASS": GOOD, "FAIL": BAD}  # anything else is a warning
NO_LOT = "No lot is running here. Start one with `trdlab run`, and it appears by itself."
_BUSY = (Activity.TESTING, Activity.VERIFYING, Activity.CALIBRATING)


class Production(View, can_focus=True):
    """It has no soft keys. Whatever is typed goes into one line, so a scanner of any pace is safe here."""

    BINDINGS: ClassVar[list[BindingType]] = [("enter", "submit"), ("backspace", "rub_out")]

    def __init__(self, watch: LotWatch, calls: BackgroundCalls, submit: Callable[[str], None], id: str) -> None:
        """`submit` is given each line that is typed."""
        super().__init__(id=id)
        self.typed = ""
        self._watch = watch
        self._calls = calls
        self._submit = submit

    def compose(self) -> ComposeResult:
        yield Panel()

    def hints(self) -> list[tuple[str, str]]:
        keys = [("Enter", "it is in"), ("n", "declines")]
        if self._watch.snapshot and self._watch.snapshot.takes_serials:
            keys.append((scans.END_OF_LOT, "ends the lot"))
        return [*keys, ("Esc", "back")]

    def enter(self, controller: StationController) -> None:
        self.typed = ""
        self.focus()

    def on_key(self, event: Key) -> None:
        if event.is_printable:
            event.stop()
            event.prevent_default()
            self.typed = (self.typed + (event.character or ""))[:MAX_ANSWER]

    def action_rub_out(self) -> None:
        self.typed = self.typed[:-1]

    def action_submit(self) -> None:
        line, self.typed = self.typed, ""
        self._submit(line.strip())

    def take_serial(self, controller: StationController, line: str) -> None:
        """A line that came while no prompt was open: the next part of an open lot, or the lot's end."""
        snapshot = self._watch.snapshot
        if not line:
            return
        if snapshot and snapshot.takes_serials and line.lower() == scans.END_OF_LOT:
            call, said = snapshot.lot.close, "The lot takes no more serials."
        elif snapshot and _wants_serial(snapshot, controller) and line.lower() not in scans.CONSENTS + scans.REFUSALS:
            call, said = lambda: snapshot.lot.add(line, controller.name), ""
        else:
            controller.say(f"{line} was not taken: wait until a part is asked for.", WARN)
            return
        controller.say(said)
        self._calls.start(call, failed=lambda error: controller.say(reason(error), BAD))

    def sync(self, controller: StationController) -> None:
        self._watch.poll(controller.name)
        width, height = self.size
        snapshot = self._watch.snapshot
        foot = [words(("> ", f"bold {KEY}"), self.typed, ("▏", DIM))]
        if not snapshot:
            head = [Text(), words((self._watch.problem or NO_LOT, DIM))]
            middle = []
        else:
            head = [*_progress(snapshot, width), Text()]
            middle = _verdict(snapshot, width)
            waits = [
                words((x.text, WARN)) for x in snapshot.status.waits if x.cause != "prompt" or not controller.prompt
            ]
            if problem := self._watch.problem:
                waits = [words((" STALE ", ALARM), f" {problem}")]
            foot = [*self._wrapped(waits, width)[: max(height // 4, 1)], _next_step(snapshot, controller, width), *foot]
        room = max(height - len(head) - len(foot), 0)
        middle = self._wrapped(middle, width)[:room]
        self.query_one(Panel).show(lines([*head, *middle, *[Text()] * (room - len(middle)), *foot]))

    def _wrapped(self, rows: list[Text], width: int) -> list[Text]:
        return [line for row in rows for line in row.wrap(self.app.console, max(width, 1))]


def _wants_serial(snapshot: LotSnapshot, controller: StationController) -> bool:
    activity = station_use(snapshot.status, controller.name).activity
    return snapshot.takes_serials and activity not in _BUSY


def _progress(snapshot: LotSnapshot, width: int) -> list[Text]:
    status = snapshot.status
    title = words((f"Lot {status.lot_name or status.id}", "bold"), f"  {status.name}")
    tested = status.parts - status.left
    bar = progress_bar(tested / max(status.parts, 1)) + words(f"  {wording.lot_progress(status)}")
    counts = [words((f"{n} {verdict}", COLOURS.get(verdict, WARN))) for verdict, n in status.counts.items() if n]
    if status.suspect:
        counts.append(words((f"{status.suspect} SUSPECT", BAD)))
    if status.unverified:
        counts.append(words((f"{status.unverified} to be verified", DIM)))
    return [
        spread(title, words(("paused" if status.paused else status.state, DIM)), width),
        fit(bar, width),
        fit(Text("  ").join(counts), width),
    ]


def _verdict(snapshot: LotSnapshot, width: int) -> list[Text]:
    """The last part's. A pass that is in doubt is not shown as a pass."""
    result = snapshot.last
    if not result:
        return []
    word = "SUSPECT" if snapshot.is_suspect and result.verdict == "PASS" else result.verdict
    colour = COLOURS.get(word, WARN)
    letters = large_letters.large(word)
    rows = [words((row, colour)) for row in letters] if len(letters[0]) <= width else []
    again = "; it is to be tested again" if result.retest else ""
    caption = words((f"{word} {result.serial}", f"bold {colour}"), (f"  {clock(result.time)}{again}", DIM))
    return [*rows, caption, *(words(finding) for finding in snapshot.findings)]


def _next_step(snapshot: LotSnapshot, controller: StationController, width: int) -> Text:
    status = snapshot.status
    if prompt := controller.prompt:
        return fit(words((f"Next: {prompt.text}", f"bold {WARN}")), width)
    if status.paused:
        return fit(
            words(("The lot has paused after a run of failures: look at the probes or the fixture.", BAD)), width
        )
    if status.state not in UNFINISHED:
        return words((f"The lot is {status.state}.", "bold"))
    doing = status.stations.get(controller.name, "free")
    is_set_aside = station_use(status, controller.name).activity in (Activity.NOT_USED, Activity.HELD_BY_ANOTHER)
    if _wants_serial(snapshot, controller) and not is_set_aside:
        return words(("Next: scan a part", f"bold {WARN}"))
    return fit(words((f"{controller.name} is {doing}", BAD if is_set_aside else DIM)), width)
