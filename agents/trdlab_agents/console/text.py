"""The console's colours, and the one way by which words get on to the screen."""

import re
from datetime import datetime

from rich.text import Text

from trdlab import errors

BACK = "#10151c"
PANEL = "#1b232e"
LINE = "#4a586b"
SELECTED = "#27466b"
INK = "#dde4ec"
DIM = "#8d9bad"
KEY = "#6cb6ff"
GOOD = "#63d68b"
WARN = "#ffcb52"
BAD = "#ff7b72"
ALARM_RED = "#b62324"
ALARM = f"bold #ffffff on {ALARM_RED}"
SEVERITY = {"info": DIM, "warning": WARN, "error": BAD}
WORST_FIRST = ("error", "warning", "info")
STATE = {"idle": INK, "live": GOOD, "busy": KEY, "prompt": WARN, "fault": BAD, "stale": BAD}
PROGRESS_WIDTH = 20  # columns; at 80 that leaves most of the line to the text

# Control codes, line separators, the marks that reverse text, and surrogates, which cannot be encoded.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def words(*parts: str | tuple[str, str], style: str = "") -> Text:
    """Text is never parsed for markup, so a serial can neither style the screen nor drive the terminal."""
    text = Text(style=style)
    for part in parts:
        content, look = (part, "") if isinstance(part, str) else part
        text.append(_UNSAFE.sub(" ", content), look)
    return text


def fit(text: Text, width: int) -> Text:
    """`text`, cut or padded to `width`."""
    text = text.copy()
    text.truncate(max(width, 1), overflow="ellipsis", pad=True)
    return text


def spread(left: Text, right: Text, width: int) -> Text:
    """One line with a text at each end. The left one gives way."""
    return Text.assemble(fit(left, width - right.cell_len - 1), " ", right)


def progress_bar(fraction: float) -> Text:
    """A bar that is filled to `fraction`, from 0 to 1."""
    done = round(PROGRESS_WIDTH * fraction)
    return words(("━" * done, KEY), ("─" * (PROGRESS_WIDTH - done), LINE))


def lines(rows: list[Text]) -> Text:
    """The rows as one text."""
    return Text("\n").join(rows)


def series(items: list[str], conjunction: str) -> str:
    """Such as "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} {conjunction} {items[-1]}"


def hints(*pairs: tuple[str, str]) -> Text:
    """A line of keys, each with what it does."""
    return Text("  ").join(words((key, f"bold {KEY}"), (f" {does}", DIM)) for key, does in pairs)


def clock(time: datetime) -> str:
    """The local time, with the date unless it is today."""
    local = time.astimezone()
    return f"{local:%H:%M:%S}" if local.date() == datetime.now().date() else f"{local:%Y-%m-%d %H:%M}"


def reason(error: Exception) -> str:
    """What to say of `error`. One that trdlab did not raise on purpose is the console's own bug."""
    if not isinstance(error, errors.Error):
        return f"The console failed ({error!r}): report it."
    return str(error)
