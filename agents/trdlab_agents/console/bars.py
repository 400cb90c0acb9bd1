"""The lines above and below every view: the station, what is wrong with it, and what it asks."""

from rich.console import Console
from rich.text import Text

from trdlab import units, wording
from trdlab.bias import describe_readings
from trdlab_agents.console import bias_keys
from trdlab_agents.console.controller import StationController
from trdlab_agents.console.text import (
    ALARM,
    BACK,
    BAD,
    DIM,
    KEY,
    SEVERITY,
    STATE,
    WARN,
    WORST_FIRST,
    clock,
    fit,
    lines,
    progress_bar,
    spread,
    words,
)
from trdlab_schemas.station import LiveBiasState, Prompt, StationState

MAX_COUNTS = 2  # of findings by severity; a third would crowd out the serial
SOFT_KEY_ANSWERS = words((" y ", "bold reverse"), " it is in   ", (" n ", "bold reverse"), " decline")
TYPED_ANSWERS = words("Scan it, or press ", (" Enter ", "bold reverse"), " when it is in")
_FINDING_NOUNS = {"error": "error", "warning": "warning", "info": "note"}


def holder(controller: StationController, state: StationState) -> str:
    """Who holds the station and why; empty if it is free."""
    if not state.holder:
        return ""
    if controller.holds(state):
        return f"you: {state.holder.note}"
    name = state.holder.operator or state.holder.user
    waiting = f"; {len(state.queue)} waiting" if state.queue else ""
    return f"{name}: {state.holder.note}".strip(": ") + waiting


def cal_age(state: StationState) -> str:
    if wording.has_other_analyzer(state):
        return "of another analyzer"
    return wording.calibration_age(state) if state.calibration else "none"


def title(controller: StationController, width: int) -> Text:
    """The station, its state and holder, and its calibration's age."""
    left = words(("trdlab", f"bold {KEY}"), "  ", (controller.name or "no station", "bold"))
    state = controller.state
    if not state:
        return left
    word = "stale" if controller.stale else state.state
    left += words("  ", (f" {word.upper()} ", f"bold {BACK} on {STATE[word]}"), "  ")
    if not controller.stale:
        held = holder(controller, state)
        colour = KEY if controller.holds(state) else WARN
        left += words((f"held by {held}", colour) if held else ("free", DIM))
    uncalibrated = "cal WITHDRAWN" if state.withdrawal else "not calibrated"
    right = words(("cal ", DIM), cal_age(state)) if state.calibration else words((uncalibrated, WARN))
    if state.unstored:
        right = words((f"{state.unstored} unstored  ", WARN)) + right
    if controller.flags:
        right = words(("DRIFT (f)  ", f"bold {WARN}")) + right
    if count := len(controller.feed.alerts):
        right = words((f"{count} alert{'s' * (count > 1)} (f)  ", f"bold {BAD}")) + right
    return spread(left, right, width)


def alarm(controller: StationController) -> str:
    """What is wrong enough to take the place of the settings; empty if nothing is."""
    state = controller.state
    if controller.stale:
        return f"STALE: {controller.stale}"
    if state and state.fault:
        return f"FAULT: {state.fault}"
    if controller.feed.agent_problem:
        return f"FAULT: {controller.feed.agent_problem}"
    stalled = controller.feed.stalled(controller.name)
    return f"STALE: {stalled}" if stalled else ""


def settings(controller: StationController, width: int) -> Text:
    """The device's serial and length, and a count of the findings."""
    if not controller.state:
        return Text()
    key = f"bold {KEY}"
    length = words(("e", key), (" length ", DIM), units.length(controller.length))
    serial = words(("i", key), (" serial ", DIM), controller.serial or ("none", DIM))
    if controller.state.rails:
        serial += words("   ", ("B", key), (" bias ", DIM), ("set", WARN) if controller.bias.volts else ("none", DIM))
    return spread(length + words("   ") + serial, words(("f ", key)) + _finding_counts(controller), width)


def _finding_counts(controller: StationController) -> Text:
    severities: list[str] = [finding.severity for finding in controller.findings]
    counts = []
    for severity in WORST_FIRST:
        if count := severities.count(severity):
            plural = "s" if count > 1 else ""
            counts.append(words((f"{count} {_FINDING_NOUNS[severity]}{plural}", SEVERITY[severity])))
    return Text(", ").join(counts[:MAX_COUNTS]) or words(("no findings", DIM))


def message(controller: StationController, console: Console, width: int, height: int, keys: Text) -> Text:
    """A prompt with the `keys` that answer it, or else the work in hand; and then the last notice."""
    prompt = controller.prompt
    if prompt and not prompt.handler:
        return lines(_prompt_rows(controller, prompt, console, width, height, keys))
    rows = _work_rows(controller, width)
    return lines(rows + _wrap(_notice(controller), console, width, height - len(rows)))


def _prompt_rows(
    controller: StationController, prompt: Prompt, console: Console, width: int, height: int, keys: Text
) -> list[Text]:
    state = controller.state
    whose = ""
    if state and state.holder and not controller.job:
        whose = f"for {holder(controller, state)}"
    rows = _wrap(words((f"▶ {prompt.text}", "bold")), console, width, height - 1)
    notice = controller.notice
    if notice.prompt == prompt.id:  # such as the refusal of a scan
        rows = rows[:1] + _wrap(words((notice.text, ALARM)), console, width, height - 1)
    padding = [Text()] * (height - 1 - len(rows))
    return [*rows, *padding, fit(keys + words(f"   {whose}"), width)][:height]


def _work_rows(controller: StationController, width: int) -> list[Text]:
    """One row on what the station is doing, or none."""
    state = controller.state
    progress = state.progress if state and not controller.stale else None
    cancel = words(("x", f"bold {KEY}"), (" cancel", DIM))
    if prompt := controller.prompt:
        return [fit(words((f"▶ {prompt.text}", WARN), (": the handler answers", DIM)), width)]
    if state and state.live_bias and not controller.stale:
        return [_bias_row(controller, state.live_bias, width)]
    if progress and progress.text:
        fraction = progress.fraction or 0
        bar = progress_bar(fraction) + words(f" {fraction:4.0%}  {progress.text}")
        return [spread(bar, cancel, width)]
    if controller.job:
        return [spread(words(f"{controller.job.note.capitalize()}…"), cancel, width)]
    return []


def _bias_row(controller: StationController, bias: LiveBiasState, width: int) -> Text:
    """The readings. At the console that holds the bias, the rail that the arrows step is marked."""
    chosen = bias_keys.rail_at(bias, controller.stepped_rail) if controller.live_bias else ""
    row = words((" BIAS ON ", ALARM))
    for reading in bias.readings:
        row += words("  ", (describe_readings([reading]), f"bold underline {KEY}" if reading.rail == chosen else ""))
    return spread(row, words((f"{units.duration(bias.seconds_left)} left", DIM)), width)


def _notice(controller: StationController) -> Text:
    feed = controller.feed
    if feed.running is None and feed.problem:
        return words((feed.problem, BAD))
    notice = controller.notice
    if notice.text:
        return words((f"{clock(notice.time)} ", DIM), (notice.text, notice.colour))
    state = controller.state
    if state and state.fault and not controller.stale:  # the alarm has room for its start only
        return words((state.fault, BAD))
    if feed.agent_problem and not controller.stale:
        return words((feed.agent_problem, BAD))
    return Text()


def _wrap(text: Text, console: Console, width: int, height: int) -> list[Text]:
    rows = list(text.wrap(console, max(1, width)))
    if len(rows) > height > 0:
        rows[height - 1 :] = [spread(rows[height - 1], words(("… f reads on", f"bold {KEY}")), width)]
    return rows
