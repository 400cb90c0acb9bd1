"""The console itself: the bars, the view between them, and the keys that work everywhere."""

import asyncio
from collections.abc import Sequence
from typing import ClassVar

from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.theme import Theme
from textual.widgets import ContentSwitcher, Input

from trdlab import scans
from trdlab.lab.lab import Lab
from trdlab_agents.console import bars, jobs, text
from trdlab_agents.console.background_calls import BackgroundCalls
from trdlab_agents.console.controller import StationController
from trdlab_agents.console.dialogs import MAX_ANSWER, Confirm
from trdlab_agents.console.feed import Feed
from trdlab_agents.console.findings import Findings
from trdlab_agents.console.flag_watch import FlagWatch
from trdlab_agents.console.help import Help
from trdlab_agents.console.history import History
from trdlab_agents.console.lot_watch import LotWatch
from trdlab_agents.console.main_screen import MainScreen
from trdlab_agents.console.production import Production
from trdlab_agents.console.record import Record
from trdlab_agents.console.scanner import KEY_GAP, Scan, Scanner
from trdlab_agents.console.stations import Stations
from trdlab_agents.console.widgets import Panel, View
from trdlab_schemas.station import Prompt

REDRAW_INTERVAL = 0.1  # seconds; frames that come faster are dropped
LEAVE_TIMEOUT = 2.0  # seconds for the station to hear that we leave; failing that, the lease expires
FEED_STOP_TIMEOUT = 0.5  # seconds; several of the feed's polls
WIDE_LAYOUT = 120  # columns from which the soft keys have room for the station's facts
BAR_PADDING = 2  # columns, as console.tcss has it

THEME = Theme(
    "trdlab",
    primary=text.KEY,
    secondary=text.LINE,
    warning=text.WARN,
    error=text.ALARM_RED,
    foreground=text.INK,
    background=text.BACK,
    surface=text.BACK,
    panel=text.PANEL,
)


class Console(App[None]):
    """The terminal display of a lab, at `station` or at one that the operator chooses."""

    TITLE = "trdlab console"
    CSS_PATH = "console.tcss"
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = "MainScreen, Input"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (WIDE_LAYOUT, "-wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        ("y", "answer(True)"),
        ("n", "answer(False)"),
        ("x", "cancel"),
        ("f", "view('findings')"),
        ("s", "view('stations')"),
        ("h", "view('history')"),
        ("P,f2", "view('production')"),
        ("question_mark,f1", "view('help')"),
        ("escape", "back"),
        ("q", "quit"),
        Binding("ctrl+c", "quit", priority=True),
    ]

    def __init__(self, lab: Lab, station: str = "") -> None:
        super().__init__()
        self._lab = lab
        self._calls = BackgroundCalls()
        self.feed = Feed(lab)
        self._flag_watch = FlagWatch(lab, self._calls)
        self.controller = StationController(lab, self.feed, self._calls, station)
        self._choosing = not station  # until the directory tells whether there is a choice
        self._prompt: Prompt | None = None  # the one on the screen, so that a key never answers an unseen one
        self._title_bar = Panel(id="title")
        self._settings_bar = Panel(id="settings")
        self._message_bar = Panel(id="message")
        self._hints_bar = Panel(id="hints")
        self.scanner = Scanner()
        self._production = Production(LotWatch(lab, self.feed, self._calls), self._calls, self._take_line, "production")
        views = [
            MainScreen(self.controller, id="main"),
            Findings(id="findings"),
            Stations(id="stations"),
            History(lab, self._calls, id="history"),
            Record(lab, self._calls, id="record"),
            self._production,
            Help(id="help"),
        ]
        self._views: dict[str | None, View] = {view.id: view for view in views}
        self._switcher = ContentSwitcher(*views, initial="main")
        self.register_theme(THEME)
        self.theme = THEME.name

    @property
    def view(self) -> View:
        return self._views[self._switcher.current]

    def compose(self) -> ComposeResult:
        yield from (self._title_bar, self._settings_bar, self._switcher, self._message_bar, self._hints_bar)

    def on_mount(self) -> None:
        self.feed.thread.start()
        self._switcher.set_interval(REDRAW_INTERVAL, self._sync)

    async def on_unmount(self) -> None:
        self.feed.stop()
        self.controller.leave()
        await asyncio.to_thread(self._calls.finish, LEAVE_TIMEOUT)
        if self.feed.thread.is_alive():
            await asyncio.to_thread(self.feed.thread.join, FEED_STOP_TIMEOUT)

    async def on_event(self, event: events.Event) -> None:
        """Keys and pastes go through the scanner first, unless a dialog is asking for text."""
        if (
            not isinstance(event, events.Key | events.Paste)
            or (isinstance(event, events.Key) and event.is_forwarded)
            or isinstance(self.focused, Input)
        ):
            await super().on_event(event)
        elif isinstance(event, events.Paste):
            await self._deliver(self.scanner.paste(event.text, event.time))
        else:
            await self._deliver(self.scanner.key(event))
            if self.scanner.is_holding:  # behind any keys that are queued by then
                asyncio.get_running_loop().call_later(KEY_GAP, self.call_later, self._release, event)

    async def _release(self, key: events.Key) -> None:
        await self._deliver(self.scanner.release(key))

    async def _deliver(self, inputs: Sequence[events.Key | Scan]) -> None:
        for each in inputs:
            if isinstance(each, Scan):
                self._take_scan(each.text.strip())
            else:
                await super().on_event(each)

    def _take_scan(self, code: str) -> None:
        if len(self.screen_stack) > 1:
            self.controller.say("The scan was not taken: answer the question first.", text.WARN)
        elif len(code) > MAX_ANSWER or len(code.splitlines()) > 1:
            self.controller.say("That is not one serial: scan one part at a time.", text.BAD)
        elif self.view is self._production:
            line, self._production.typed = self._production.typed + code, ""  # a person may type the end of it fast
            self._take_line(code if self._prompt and code == self._prompt.serial else line)
        elif self._prompt:
            self._take_line(code)
        elif isinstance(self.view, MainScreen) and not (self.controller.state and self.controller.state.holder):
            self.controller.serial = code
            self.controller.say(f"The serial is now {code}. Press m to measure it.")
        else:
            self.controller.say(f"{code} was not taken: no part is asked for. For a lot, press P.", text.WARN)

    def _take_line(self, line: str) -> None:
        """A line means at a prompt what it means in a terminal."""
        prompt = self._prompt
        if not prompt:
            self._production.take_serial(self.controller, line)
        elif line != prompt.serial and line.lower() in scans.CONSENTS + scans.REFUSALS:
            self.controller.answer(prompt, line.lower() in scans.CONSENTS)
        else:
            self.controller.answer(prompt, True, scanned=line)

    def _sync(self) -> None:
        """Bring the screen up to date with the feed and the calls that have ended."""
        if not self.is_running:
            return
        self._calls.deliver()
        if self._choosing:
            self._choose_first_station()
        self._flag_watch.poll(self.controller)
        self._show_bars()
        self.view.sync(self.controller)

    def _choose_first_station(self) -> None:
        """Take the only station that runs, or ask which."""
        running = self.feed.running
        if not running:
            return
        self._choosing = False
        if len(running) == 1:
            self._select_station(*running)
        else:
            self.action_view("stations")

    def _show_bars(self) -> None:
        controller = self.controller
        width = self.size.width - BAR_PADDING
        self._title_bar.show(bars.title(controller, width))
        alarm = bars.alarm(controller)
        self._settings_bar.display = bool(alarm) or self.view is not self._production  # which has none of its keys
        self._settings_bar.set_class(bool(alarm), "alarm")
        self._settings_bar.show(text.fit(text.words(alarm), width) if alarm else bars.settings(controller, width))
        self._note_prompt(controller.prompt)
        self._message_bar.set_class(bool(self._prompt), "prompt")
        answers = bars.TYPED_ANSWERS if self.view is self._production else bars.SOFT_KEY_ANSWERS
        self._message_bar.show(bars.message(controller, self.console, width, self._message_bar.size.height, answers))
        unfinished_scan = [("Enter", f"takes the scan {self.scanner.text}"), ("Esc", "drops it")]
        self._hints_bar.show(text.hints(*(unfinished_scan if self.scanner.text else self.view.hints())))

    def _note_prompt(self, prompt: Prompt | None) -> None:
        """Keep the prompt that the operator is to answer, and ring for a new one."""
        if prompt and prompt.handler:
            prompt = None
        if prompt and prompt != self._prompt:
            self.bell()
        self._prompt = prompt

    def _select_station(self, name: str) -> None:
        self._choosing = False
        if name != self.controller.name:
            self.controller.leave()
            self.controller = StationController(self._lab, self.feed, self._calls, name)

    def on_stations_chosen(self, event: Stations.Chosen) -> None:
        if self.controller.job and event.name != self.controller.name:
            self.controller.say(
                f"Still {self.controller.job.note} at {self.controller.name}: wait, or press x to cancel.", text.WARN
            )
        else:
            self._select_station(event.name)
            self.action_view("main")

    def on_history_opened(self, event: History.Opened) -> None:
        self._switcher.current = "record"
        self._switcher.query_one(Record).open(event.entry)

    def action_view(self, name: str) -> None:
        self._switcher.current = name
        self.view.sync(self.controller)
        self.view.enter(self.controller)

    async def action_back(self) -> None:
        if self._switcher.current == "record":
            self._switcher.current = "history"
            self._switcher.query_one(History).resume()
        else:
            self.action_view("main")

    def action_answer(self, proceed: bool) -> None:
        if self._prompt:
            self.controller.answer(self._prompt, proceed)

    def action_cancel(self) -> None:
        controller = self.controller
        state = controller.state
        if controller.job:
            controller.cancel()
        elif controller.calibrating:
            controller.start(jobs.release())
        elif state and state.progress and not controller.stale:
            doing = f"This console did not start it: {state.progress.text or 'a job'}."
            self.push_screen(Confirm("Cancel someone else's work?", doing, controller.cancel))
        else:
            controller.say("Nothing is running.")
