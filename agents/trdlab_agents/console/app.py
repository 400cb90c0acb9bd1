"""The console itself: the bars, the view between them, and the keys that work everywhere."""

import asyncio
from typing import ClassVar

from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.theme import Theme
from textual.widgets import ContentSwitcher

from trdlab.lab.lab import Lab
from trdlab_agents.console import bars, jobs, text
from trdlab_agents.console.background_calls import BackgroundCalls
from trdlab_agents.console.dialogs import Confirm
from trdlab_agents.console.feed import Feed
from trdlab_agents.console.findings import Findings
from trdlab_agents.console.help import Help
from trdlab_agents.console.history import History
from trdlab_agents.console.main_screen import MainScreen
from trdlab_agents.console.record import Record
from trdlab_agents.console.station_session import StationSession
from trdlab_agents.console.stations import Stations
from trdlab_agents.console.widgets import Panel, View
from trdlab_schemas.station import Prompt

REDRAW = 0.1  # seconds; frames that come faster are dropped
GOODBYE = 2.0  # seconds for the station to hear that we leave; failing that, the lease expires

THEME = Theme(
    "trdlab",
    primary=text.KEY,
    secondary=text.LINE,
    warning=text.WARN,
    error="#b62324",
    foreground=text.INK,
    background=text.BACK,
    surface=text.BACK,
    panel=text.PANEL,
)


class Console(App[None]):
    TITLE = "trdlab console"
    CSS_PATH = "console.tcss"
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = "MainScreen, Input"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (120, "-wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        ("y", "answer(True)"),
        ("n", "answer(False)"),
        ("x", "cancel"),
        ("f", "view('findings')"),
        ("s", "view('stations')"),
        ("h", "view('history')"),
        ("question_mark,f1", "view('help')"),
        ("escape", "back"),
        ("q", "quit"),
        Binding("ctrl+c", "quit", priority=True),
    ]

    def __init__(self, lab: Lab, station: str = "") -> None:
        super().__init__()
        self._lab, self._calls, self.feed = lab, BackgroundCalls(), Feed(lab)
        self.seat = StationSession(lab, self.feed, self._calls, station)
        self._choosing = not station  # until the directory tells whether there is a choice
        self._prompt: Prompt | None = None  # the one on the screen, so that a key never answers an unseen one
        self._bars = {name: Panel(id=name) for name in ("title", "settings", "message", "hints")}
        views = [
            MainScreen(self.seat, id="desk"),
            Findings(id="findings"),
            Stations(id="stations"),
            History(lab, self._calls, id="history"),
            Record(lab, self._calls, id="record"),
            Help(id="help"),
        ]
        self._views: dict[str | None, View] = {view.id: view for view in views}
        self._switcher = ContentSwitcher(*views, initial="desk")
        self.register_theme(THEME)
        self.theme = THEME.name

    @property
    def view(self) -> View:
        return self._views[self._switcher.current]

    def compose(self) -> ComposeResult:
        title, settings, message, hints = self._bars.values()
        yield from (title, settings, self._switcher, message, hints)

    def on_mount(self) -> None:
        self.feed.thread.start()
        self._switcher.set_interval(REDRAW, self._sync)

    async def on_unmount(self) -> None:
        self.feed.stop()
        self.seat.leave()
        await asyncio.to_thread(self._calls.finish, GOODBYE)
        if self.feed.thread.is_alive():
            await asyncio.to_thread(self.feed.thread.join, 0.5)

    def _sync(self) -> None:
        if not self.is_running:
            return
        self._calls.deliver()
        if self._choosing and (running := self.feed.running):
            self._choosing = False
            if len(running) == 1:
                self._sit(*running)
            else:
                self.action_view("stations")
        seat, (title, settings, message, hints) = self.seat, self._bars.values()
        width, alarm, prompt = self.size.width - 2, bars.alarm(seat), seat.prompt
        title.show(bars.title(seat, width))
        settings.set_class(bool(alarm), "alarm")
        settings.show(text.fit(text.words(alarm), width) if alarm else bars.settings(seat, width))
        prompt = prompt if prompt and not prompt.handler else None
        if prompt and prompt != self._prompt:
            self.bell()
        self._prompt = prompt
        message.set_class(bool(prompt), "prompt")
        message.show(bars.message(seat, self.console, width, message.size.height))
        hints.show(text.hints(*self.view.hints()))
        self.view.sync(seat)

    def _sit(self, name: str) -> None:
        self._choosing = False
        if name != self.seat.name:
            self.seat.leave()
            self.seat = StationSession(self._lab, self.feed, self._calls, name)

    def on_stations_chosen(self, event: Stations.Chosen) -> None:
        if self.seat.job and event.name != self.seat.name:
            self.seat.say(f"Still {self.seat.job.note} at {self.seat.name}: wait, or press x to cancel.", text.WARN)
        else:
            self._sit(event.name)
            self.action_view("desk")

    def on_history_opened(self, event: History.Opened) -> None:
        self._switcher.current = "record"
        self._switcher.query_one(Record).open(event.entry)

    def action_view(self, name: str) -> None:
        self._switcher.current = name
        self.view.sync(self.seat)
        self.view.enter(self.seat)

    async def action_back(self) -> None:
        if self._switcher.current == "record":
            self._switcher.current = "history"
            self._switcher.query_one(History).resume()
        else:
            self.action_view("desk")

    def action_answer(self, proceed: bool) -> None:
        if self._prompt:
            self.seat.answer(self._prompt, proceed)

    def action_cancel(self) -> None:
        seat, state = self.seat, self.seat.state
        if seat.job:
            seat.cancel()
        elif seat.calibrating:
            seat.start(jobs.release())
        elif state and state.progress and not seat.stale:
            doing = f"This console did not start it: {state.progress.text or 'a job'}."
            self.push_screen(Confirm("Cancel someone else's work?", doing, seat.cancel))
        else:
            seat.say("Nothing is running.")
