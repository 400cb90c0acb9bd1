"""The console's colours, and the one way by which words get on to the screen."""

import re
from datetime import datetime

from rich.text import Text

from trdlab import errors

BACK, PANEL, LINE, SELECTED = "#10151c", "#1b232e", "#4a586b", "#27466b"
INK, DIM, KEY = "#dde4ec", "#8d9bad", "#6cb6ff"
GOOD, WARN, BAD = "#63d68b", "#ffcb52", "#ff7b72"
ALARM = "bold #ffffff on #b62324"
SEVERITY = {"info": DIM, "warning": WARN, "error": BAD}
STATE = {"idle": INK, "live": GOOD, "busy": KEY, "prompt": WARN, "fault": BAD, "stale": BAD}

# Control codes, line separators, the marks that reverse text, and surrogates, which cannot be encoded.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")

# The station words its advice for the command line.
_ADVICE = {
    "wait for it with --wait": "wait for it",
    "run `trdlab calibrate` on it first": "press b to begin one",
    "begin one with a kit": "press b to begin one",
    "give a kit file": "press k to name a kit file",
}


def words(*parts: str | tuple[str, str], style: str = "") -> Text:
    """Text is never parsed for markup, so a serial can neither style the screen nor drive the terminal."""
    text = Text(style=style)
    for part in parts:
        content, look = (part, "") if isinstance(part, str) else part
        text.append(_UNSAFE.sub(" ", content), look)
    return text


def fit(text: Text, width: int) -> Text:
    text = text.copy()
    text.truncate(max(width, 1), overflow="ellipsis", pad=True)
    return text


def spread(left: Text, right: Text, width: int) -> Text:
    """One line with a text at each end. The left one gives way."""
    return Text.assemble(fit(left, width - right.cell_len - 1), " ", right)


def lines(rows: list[Text]) -> Text:
    return Text("\n").join(rows)


def hints(*pairs: tuple[str, str]) -> Text:
    return Text("  ").join(words((key, f"bold {KEY}"), (f" {does}", DIM)) for key, does in pairs)


def clock(time: datetime) -> str:
    local = time.astimezone()
    return f"{local:%H:%M:%S}" if local.date() == datetime.now().date() else f"{local:%Y-%m-%d %H:%M}"


def reason(error: Exception) -> str:
    if not isinstance(error, errors.Error):
        return f"The console failed ({error!r}): report it."
    message = str(error)
    for theirs, ours in _ADVICE.items():
        message = message.replace(theirs, ours)
    return message
