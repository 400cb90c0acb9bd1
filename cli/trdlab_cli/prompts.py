"""A person at a terminal, working one station."""

import os
import select
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import click

from trdlab import errors, scans
from trdlab.lab.interactive_call import Question
from trdlab.lab.lab import Lab
from trdlab.lab.station import PromptLike, Station
from trdlab_cli import output
from trdlab_schemas.station import Progress

INPUT_POLL = 0.1  # seconds between looks at whether a prompt was answered elsewhere: too short to notice


def read_line(closed: threading.Event | None = None) -> str | None:
    """A line of input, or None at its end. Unbuffered, so that it can give up once `closed` is set."""
    if sys.stdin is None:
        return None
    if os.name == "nt":
        return sys.stdin.readline() or None
    line = b""
    while not line.endswith(b"\n") and not (closed and closed.is_set()):
        readable, _, _ = select.select([sys.stdin], [], [], INPUT_POLL)
        if readable:
            byte = os.read(sys.stdin.fileno(), 1)
            if not byte:
                return line.decode(errors="replace") or None
            line += byte
    return line.decode(errors="replace")


def confirm(lead: str, serial: str, closed: threading.Event | None = None, *, part: str = "device") -> bool | None:
    """Show `lead`, and read whether the part is in; None at the end of input.

    A scan of anything but the `part` with that `serial` is refused, and the person is asked again.
    """
    while True:
        click.echo(lead, nl=False, err=True)
        line = read_line(closed)
        if not line or not sys.stdin.isatty():
            click.echo(err=True)
        if line is None:
            return None
        reply = line.strip()
        if reply == serial.strip() or reply.lower() in scans.CONSENTS or (closed and closed.is_set()):
            return True
        if reply.lower() in scans.REFUSALS:
            return False
        refusal = scans.refusal(reply, part, serial)
        if not refusal:
            return True
        output.note(refusal, "red")


@dataclass
class TerminalSession:
    """A leased station, and the way that its prompts are answered: "yes", "remote", or None for the keyboard."""

    lab: Lab
    station: Station
    line: output.Progress
    answer: str | None

    @property
    def prompt(self) -> PromptLike:
        """What to pass as `prompt` to the station's methods."""
        if self.answer == "yes":
            return self._agree
        if self.answer == "remote":
            return True
        return self._ask

    @property
    def interactive(self) -> bool:
        """Whether a person is at the keyboard, to be offered choices."""
        return not self.answer and sys.stdin is not None and sys.stdin.isatty()

    def _agree(self, question: Question) -> None:
        if question.reversed:
            raise errors.InputError("This station needs its fixture turned round by hand: leave out --yes.")

    def _ask(self, question: Question) -> None:
        is_in = confirm("  then press Enter (Ctrl-C stops) ", question.serial, question.closed, part=question.part)
        if is_in is None:
            raise errors.InputError(
                "Nobody is here to answer the prompt: give --remote to answer from a console, or --yes if the right "
                "part is in place already."
            )
        if not is_in:
            raise click.Abort

    def choose(self, text: str) -> str:
        """Ask the person, and return the reply in lower case."""
        self.line.clear()
        click.echo(f"{output.plain(text)} ", nl=False, err=True)
        if (reply := read_line()) is None:
            raise click.Abort
        return reply.strip().lower()


def only_station(lab: Lab) -> str:
    """The name of the lab's station, if it has exactly one."""
    names = lab.stations()
    if not names:
        raise errors.Unavailable(
            "The lab has no station running. If `trdlab up` has just started, wait until it says that the lab is "
            "ready. Otherwise, run it on a lab file that has a [[station]]."
        )
    if len(names) > 1:
        raise errors.InputError(f"The lab has several stations: choose with --station ({', '.join(names)}).")
    return names[0]


@contextmanager
def terminal_session(
    doing: str,
    *,
    url: str | None,
    key: Path | None,
    name: str | None,
    operator: str | None,
    wait: float,
    takeover: bool,
    answer: str | None = None,
) -> Iterator[TerminalSession]:
    """Connect, and lease a station with `doing` as the note. The keywords are `options.station`'s and `answers`'."""
    with Lab(url, key=key, operator=operator) as lab, output.progress() as line:

        def show(progress: Progress) -> None:
            line.show(progress.text, progress.fraction)

        station = lab.station(name or only_station(lab), progress=show)
        with station.lease(doing, wait=wait, takeover=takeover):
            try:
                yield TerminalSession(lab, station, line, answer)
            except BaseException as error:
                line.clear()
                for text in getattr(error, "__notes__", ()):  # such as where an interrupted sweep's points are
                    output.note(text)
                raise
