"""Questions that need a line of text, or a yes."""

from collections.abc import Callable
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widgets import Input, Static

from trdlab import errors
from trdlab_agents.console.text import BAD, hints, words
from trdlab_agents.console.widgets import Panel

MAX_ANSWER = 200  # characters; enough for a path or a serial
NO_CONTROL_CODES = r"[^\x00-\x1f\x7f-\x9f]*"


class Ask(ModalScreen[None]):
    """Asks for a line of text. `accept` raises InputError to keep the question open."""

    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss")]

    def __init__(self, title: str, text: str, accept: Callable[[str], object], value: str = "") -> None:
        super().__init__()
        self._heading = title
        self._text = text
        self._accept = accept
        self._value = value

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Static(words((self._heading, "bold")))
            yield Static(words(self._text))
            yield Input(self._value, restrict=NO_CONTROL_CODES, max_length=MAX_ANSWER, compact=True)
            yield Panel(hints(("Enter", "accept"), ("Esc", "back")))

    def on_mount(self) -> None:
        self.query_one(Input).cursor_blink = False

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if not self.is_active:  # a second Enter was already on its way
            return
        try:
            self._accept(event.value.strip())
        except errors.InputError as error:
            self.query_one(Panel).show(words((str(error), BAD)))
        else:
            self.dismiss()


class Confirm(ModalScreen[None]):
    """Asks for a yes, and then calls `agreed`."""

    BINDINGS: ClassVar[list[BindingType]] = [("y", "agree"), ("n,escape", "dismiss")]

    def __init__(self, title: str, text: str, agreed: Callable[[], object]) -> None:
        super().__init__()
        self._heading = title
        self._text = text
        self._agreed = agreed

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Static(words((self._heading, "bold")))
            yield Static(words(self._text), classes="question")
            yield Static(hints(("y", "yes"), ("n", "no")))

    def action_agree(self) -> None:
        if self.is_active:
            self._agreed()
            self.dismiss()
