"""`trdlab live` under bias: the command stays, as the bias's owner, and takes steps from the keyboard."""

import queue
import sys
import threading

import click

from trdlab import errors, units
from trdlab.bias import describe_readings
from trdlab.lab.live_bias import LiveBias
from trdlab_cli import output
from trdlab_cli.prompts import read_line

REFRESH = 0.2  # seconds between looks at the keyboard and at whether the bias is still on
ENDINGS = ("off", "q", "quit")
HOW = "Type a rail and a voltage to step it, as in `gate -0.4V`; Enter to read the rails; `off` or Ctrl-C to end."


def attend(live: LiveBias) -> str:
    """Carry out what is typed until the bias is to go off, and give a sentence on why. The end of input is no order."""
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()
    closed = threading.Event()

    def read() -> None:
        while (line := read_line(closed)) is not None and not closed.is_set():
            lines.put(line.strip())

    output.note(HOW)
    _show(live)
    threading.Thread(target=read, daemon=True).start()
    try:
        while (reason := live.wait(REFRESH if lines.empty() else 0)) is None:
            if lines.empty():
                continue
            line = lines.get()
            if line.lower() in ENDINGS:
                return ""
            _carry_out(live, line)
        return reason
    except (KeyboardInterrupt, click.Abort):  # the usual way to end it
        return ""
    finally:
        closed.set()


def _carry_out(live: LiveBias, line: str) -> None:
    rail, _, voltage = line.partition(" ")
    try:
        if voltage:
            live.set(rail, units.parse(voltage, "voltage"))
        elif line:
            raise errors.InputError(HOW)
    except errors.InputError as error:
        output.note(f"Nothing was changed. {error}", "yellow")
    else:
        _show(live)


def _show(live: LiveBias) -> None:
    if state := live.state():
        output.say(f"{describe_readings(state.readings)}; off in {units.duration(state.seconds_left)}")
        sys.stdout.flush()
