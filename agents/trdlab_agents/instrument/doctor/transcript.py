"""The transcript's file: text for a person, which holds enough to be replayed. See docs/transcripts.md."""

import base64
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trdlab.errors import InputError
from trdlab.files import disk

MAGIC = "trdlab transcript"
VERSION = 1
LONGEST_TEXT = 1000  # bytes of a message that are written in place; a longer one would bury the commands around it
PREVIEW_BYTES = 40  # of a message that is kept at the end of the file: enough for a command and a block's header

# The kinds of event.
SENT = ">"
RECEIVED = "<"
POLLED = "?"
BUS = "*"
ERROR = "!"
# How a call ends.
RETURNED = "returned"
RAISED = "raised"
UNFINISHED = "unfinished"


@dataclass
class Event:
    """One thing that happened on a link.

    Attributes:
        seconds: Since the recording began.
        link: "analyzer", or "supply1" and so on.
        kind: `SENT`, `RECEIVED`, `POLLED`, `BUS` or `ERROR`.
        data: The bytes that were sent or received, or an error's message.
        word: A poll's status byte, a bus command, or the method of `Link` that failed.
        repeats: How many polls in a row gave that status.
        line: Its line in the file, once it has been read from one.
    """

    seconds: float
    link: str
    kind: str
    data: bytes = b""
    word: str = ""
    repeats: int = 1
    line: int = 0


@dataclass
class Call:
    """One call of a driver, with all that it caused on the links. With no `operation`, it is the doctor's own."""

    operation: str = ""
    arguments: list[Any] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    ending: str = UNFINISHED
    result: Any = None  # what it returned, or the message of what it raised
    line: int = 0  # of its ending


@dataclass
class RecordedStep:
    """One step of the report, with the calls that led to it."""

    name: str
    status: str
    detail: str
    calls: list[Call]


@dataclass
class Recording:
    """All that the doctor did at one station."""

    settings: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    steps: list[RecordedStep] = field(default_factory=list)


def quoted(data: bytes) -> str:
    """Bytes as a JSON string, in which each character stands for one byte."""
    return json.dumps(data.decode("latin-1"))


class _Writer:
    """Turns recordings into lines. Long and binary messages go at the end, each once."""

    def __init__(self) -> None:
        self._blocks: dict[bytes, int] = {}

    def lines(self, recordings: Sequence[Recording]) -> Iterator[str]:
        yield f"{MAGIC} {VERSION}"
        for recording in recordings:
            yield ""
            yield from (f"# {note}" for note in recording.notes)
            yield f"station {json.dumps(recording.settings)}"
            for step in recording.steps:
                yield from self._step(step)
        yield ""
        for data, number in self._blocks.items():
            yield f"block {number} {base64.b64encode(data).decode()}"
        yield "end"

    def _step(self, step: RecordedStep) -> Iterator[str]:
        yield ""
        yield f"step {json.dumps(step.name)}"
        for call in step.calls:
            if call.operation:
                yield f"  call {call.operation} {json.dumps(call.arguments)}"
            for event in call.events:
                yield f"  {event.seconds:9.3f} {event.link} {event.kind} {self._content(event)}"
            if call.operation:
                yield f"  {call.ending} {json.dumps(call.result)}"
        yield f"outcome {step.status} {json.dumps(step.detail)}"

    def _content(self, event: Event) -> str:
        if event.kind == POLLED:
            return f"{event.word} x{event.repeats}"
        if event.kind == BUS:
            return event.word
        if event.kind == ERROR:
            return f"{event.word} {quoted(event.data)}"
        is_short_text = event.data.isascii() and len(event.data) <= LONGEST_TEXT
        if is_short_text or len(event.data) <= PREVIEW_BYTES:
            return quoted(event.data)
        number = self._blocks.setdefault(event.data, len(self._blocks) + 1)
        return f"block {number} ({len(event.data)} bytes) {quoted(event.data[:PREVIEW_BYTES])}"


def transcript_lines(recordings: Sequence[Recording]) -> list[str]:
    return list(_Writer().lines(recordings))


def write_transcript(path: disk.PathLike, recordings: Sequence[Recording]) -> None:
    """Save a transcript.

    Args:
        path: The file, which is replaced.
        recordings: The `recording` of each `Doctor` that has run.

    Raises:
        InputError: The file cannot be written.
    """
    disk.write_atomic(path, "\n".join(transcript_lines(recordings)) + "\n")


class _Reader:
    """Builds recordings from the lines of a file. A line that makes no sense raises `ValueError` or `LookupError`."""

    def __init__(self) -> None:
        self.recordings: list[Recording] = []
        self.blocks: dict[str, bytes] = {}
        self.awaiting_block: list[tuple[Event, str]] = []
        self.has_ended = False
        self._call: Call | None = None

    def take(self, line: str, number: int) -> None:
        keyword, _, rest = line.strip().partition(" ")
        word, _, value = rest.partition(" ")
        if not keyword or keyword.startswith("#"):
            return
        if keyword == "station":
            self.recordings.append(Recording(dict(json.loads(rest))))
        elif keyword == "step":
            self.recordings[-1].steps.append(RecordedStep(str(json.loads(rest)), "failed", "", []))
        elif keyword == "outcome":
            self._step.status = word
            self._step.detail = str(json.loads(value))
        elif keyword == "call":
            self._call = Call(word, list(json.loads(value)))
            self._step.calls.append(self._call)
        elif keyword in (RETURNED, RAISED, UNFINISHED):
            self._end_call(keyword, json.loads(rest), number)
        elif keyword == "block":
            self.blocks[word] = base64.b64decode(value, validate=True)
        elif keyword == "end":
            self.has_ended = True
        else:
            event = self._event(line, number)
            if self._call:
                self._call.events.append(event)

    @property
    def _step(self) -> RecordedStep:
        return self.recordings[-1].steps[-1]

    def _end_call(self, ending: str, result: Any, number: int) -> None:
        if not self._call:
            raise ValueError("no call has begun")
        self._call.ending = ending
        self._call.result = result
        self._call.line = number
        self._call = None

    def _event(self, line: str, number: int) -> Event:
        seconds, link, kind, content = line.split(maxsplit=3)
        event = Event(float(seconds), link, kind, line=number)
        word, _, rest = content.partition(" ")
        if kind == POLLED:
            event.word = str(int(word))
        elif kind == BUS:
            event.word = word
        elif kind == ERROR:
            event.word = word
            event.data = _unquoted(rest)
        elif kind not in (SENT, RECEIVED):
            raise ValueError(f"{kind!r} is no kind of event")
        elif word == "block":
            self.awaiting_block.append((event, rest.split()[0]))
        else:
            event.data = _unquoted(content)
        return event


def _unquoted(text: str) -> bytes:
    return str(json.loads(text)).encode("latin-1")


def read_transcript(path: Path) -> list[Recording]:
    """Raises `InputError` if the file is not a whole transcript of a version that is known here."""
    heading, *lines = disk.decode(disk.read_bytes(path), path, guess=False).split("\n")
    if not heading.startswith(MAGIC):
        raise InputError(f"{path} is not a transcript that can be replayed: record one with this `trdlab doctor`.")
    if heading.strip() != f"{MAGIC} {VERSION}":
        raise InputError(f"{path} is from a newer trdlab: upgrade this one.")
    reader = _Reader()
    for number, line in enumerate(lines, 2):
        try:
            reader.take(line, number)
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise InputError(f"{path}, line {number}, makes no sense ({error}): mend it, or record again.") from None
    if not reader.has_ended:
        raise InputError(f"{path} is cut short: get the whole file, whose last line is `end`.")
    for event, block in reader.awaiting_block:
        if block not in reader.blocks:
            raise InputError(f"{path}, line {event.line}, needs block {block}, which is missing: get the whole file.")
        event.data = reader.blocks[block]
    return reader.recordings
