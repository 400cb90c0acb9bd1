"""The lines above and below every view: the station, what is wrong with it, and what it asks."""

from rich.console import Console
from rich.text import Text

from trdlab import units, wording
from trdlab_agents.console.station_session import StationSession
from trdlab_agents.console.text import (
    BACK,
    BAD,
    DIM,
    KEY,
    LINE,
    SEVERITY,
    STATE,
    WARN,
    clock,
    fit,
    lines,
    spread,
    words,
)
from trdlab_schemas.records import now
from trdlab_schemas.station import StationState


def holder(seat: StationSession, state: StationState) -> str:
    return (
        f"you: {state.holder.note}" if state.holder and seat.holds(state) else wording.station(state).get("holder", "")
    )


def cal_age(state: StationState) -> str:
    cal = state.calibration
    return f"{units.duration(max(0, (now() - cal.time).total_seconds()))} old" if cal else "none"


def title(seat: StationSession, width: int) -> Text:
    left, state = words(("trdlab", f"bold {KEY}"), "  ", (seat.name or "no station", "bold")), seat.state
    if not state:
        return left
    word = "stale" if seat.stale else state.state
    left += words("  ", (f" {word.upper()} ", f"bold {BACK} on {STATE[word]}"), "  ")
    held = holder(seat, state)
    if not seat.stale:
        left += words((f"held by {held}", KEY if seat.holds(state) else WARN) if held else ("free", DIM))
    right = words(("cal ", DIM), cal_age(state)) if state.calibration else words(("not calibrated", WARN))
    if state.unstored:
        right = words((f"{state.unstored} unstored  ", WARN)) + right
    return spread(left, right, width)


def alarm(seat: StationSession) -> str:
    state = seat.state
    if seat.stale:
        return f"STALE: {seat.stale}"
    if state and state.fault:
        return f"FAULT: {state.fault}"
    return f"STALE: {stalled}" if (stalled := seat.feed.stalled(seat.name)) else ""


def settings(seat: StationSession, width: int) -> Text:
    """The device's serial and length, and a count of the findings."""
    if not seat.state:
        return Text()
    key, found = f"bold {KEY}", [x.severity for x in seat.findings]
    counts = [
        words((f"{n} {'note' if name == 'info' else name}{'s' * (n > 1)}", SEVERITY[name]))
        for name in ("error", "warning", "info")
        if (n := found.count(name))
    ]
    left = words(("e", key), (" length ", DIM), units.length(seat.length), "   ", ("i", key), (" serial ", DIM))
    right = words(("f ", key)) + (Text(", ").join(counts[:2]) or words(("no findings", DIM)))
    return spread(left + words(seat.serial or ("none", DIM)), right, width)


def message(seat: StationSession, console: Console, width: int, height: int) -> Text:
    """A prompt, or else the work in hand, and then the last notice."""
    state, prompt, rows = seat.state, seat.prompt, []
    progress = state.progress if state and not seat.stale else None
    if prompt and not prompt.handler:
        who = "" if seat.job or not state or not state.holder else f"for {holder(seat, state)}"
        keys = words((" y ", "bold reverse"), " it is in   ", (" n ", "bold reverse"), " decline")
        rows = _wrap(words((f"▶ {prompt.text}", "bold")), console, width, height - 1)
        rows += [Text()] * (height - 1 - len(rows))
        return lines([*rows, fit(keys + words(f"   {who}"), width)])
    if prompt:
        rows = [fit(words((f"▶ {prompt.text}", WARN), (": the handler answers", DIM)), width)]
    elif progress and progress.text:
        done = round(20 * (progress.fraction or 0))
        bar = words(("━" * done, KEY), ("─" * (20 - done), LINE), f" {progress.fraction or 0:4.0%}  {progress.text}")
        rows = [spread(bar, words(("x", f"bold {KEY}"), (" cancel", DIM)), width)]
    elif seat.job:
        rows = [spread(words(f"{seat.job.note.capitalize()}…"), words(("x", f"bold {KEY}"), (" cancel", DIM)), width)]
    last = seat.notice
    notice = words((f"{clock(last.time)} ", DIM), (last.text, last.colour)) if last.text else Text()
    if seat.feed.running is None and seat.feed.problem:
        notice = words((seat.feed.problem, BAD))
    elif state and state.fault and not seat.notice.text and not seat.stale:  # the alarm has room for its start only
        notice = words((state.fault, BAD))
    return lines(rows + _wrap(notice, console, width, height - len(rows)))


def _wrap(text: Text, console: Console, width: int, height: int) -> list[Text]:
    rows = list(text.wrap(console, max(1, width)))
    if len(rows) > height > 0:
        rows[height - 1 :] = [spread(rows[height - 1], words(("… f reads on", f"bold {KEY}")), width)]
    return rows
