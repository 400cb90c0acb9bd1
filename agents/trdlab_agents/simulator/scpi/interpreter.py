"""A SCPI interpreter: compound messages, the common commands and the error queue."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from trdlab_agents.simulator.core.device import Device
from trdlab_agents.simulator.core.registers import (
    COMMAND_ERROR,
    MAX_MASK,
    Registers,
)
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.syntax import Call, Command, header_pattern, take_command

# A key is a header in the manual's notation and then, if it takes any, the most arguments it takes (* for no limit).
Handler = Callable[[Call], object]
Table = dict[str, Handler]

ERROR_WAITING = 4  # in the status byte
QUEUE_DEPTH = 100  # errors; after that, the last becomes "Queue overflow"


class Entry(NamedTuple):
    """One key of a table, parsed, with its handler."""

    header: re.Pattern[str]
    max_arguments: int | None
    handler: Handler


def setting(header: str, owner: Callable[[Call], object], name: str, parse: Handler) -> Table:
    """The command and the query for one attribute."""

    def put(call: Call) -> None:
        setattr(owner(call), name, parse(call))

    return {f"{header} 1": put, f"{header}?": lambda call: getattr(owner(call), name)}


def _encoded(answer: object) -> bytes:
    """A handler's result as it goes in a reply."""
    match answer:
        case bytes():
            return answer
        case bool():
            return b"%d" % answer
        case int():
            return b"%+d" % answer
        case float():
            return b"%+.11E" % answer
    return str(answer).encode("latin-1")


class Interpreter:
    """Runs an instrument's tables of commands on its input, and keeps its status registers."""

    def __init__(self, device: Device, commands: Mapping[str, Handler], *, forgiving: bool = False) -> None:
        """A command error discards the rest of its message, unless `forgiving`."""
        self._device = device
        self._forgiving = forgiving
        self.status = Registers(QUEUE_DEPTH)
        self._commands: dict[str, Entry] = {}
        self._match = lru_cache(self._search)  # a driver sends the same few headers again and again
        self.add(self._common())
        self.add(commands)
        self.restart()

    def add(self, commands: Mapping[str, Handler]) -> None:
        """Accept more commands. One whose key is known replaces the earlier one."""
        for key, handler in commands.items():
            notation, _, count = key.partition(" ")
            max_arguments = None if count == "*" else int(count or 0)
            self._commands[key] = Entry(header_pattern(notation), max_arguments, handler)
        self._match.cache_clear()

    def power_on(self) -> None:
        self.status = Registers(QUEUE_DEPTH)
        self.restart()

    def restart(self) -> None:
        """The next command begins a message."""
        self._path = ""
        self._skipping = False
        self._answers: list[bytes] = []

    def status_byte(self) -> int:
        own = ERROR_WAITING if self.status.errors else 0
        return self.status.byte(own, self._device.reply_waiting)

    def report(self, error: ScpiError) -> None:
        """Queue an error, and set its event bit even if the queue is full."""
        queued = error
        if len(self.status.errors) == QUEUE_DEPTH:
            self.status.errors.pop()
            queued = ScpiError(Code.QUEUE_OVERFLOW)
        self.status.report(queued.number, str(queued), error.event)

    def execute(self, before: Callable[[], object] | None = None) -> None:
        """Run the next command. `before` is called once it has arrived."""
        command = take_command(self._device)
        if before:
            before()
        if not self._skipping:
            try:
                self._run(command)
            except ScpiError as error:
                self.report(error)
                self._skipping = error.event == COMMAND_ERROR and not self._forgiving
        if command.ends_message:
            if self._answers:
                self._device.reply(b";".join(self._answers) + b"\n")
            self.restart()

    def _run(self, command: Command) -> None:
        if command.error:
            raise command.error
        first, *arguments = command.fields
        if isinstance(first, bytes) or (arguments and not first.strip()):
            raise ScpiError(Code.SYNTAX_ERROR)
        if not first.strip():
            return
        if self._device.reply_waiting:
            self._device.reply(b"")
            self.report(ScpiError(Code.QUERY_INTERRUPTED))
        header, *first_argument = first.split(None, 1)
        arguments = [*first_argument, *arguments]
        entry, suffixes = self._look_up(header)
        if entry.max_arguments is not None and len(arguments) > entry.max_arguments:
            raise ScpiError(Code.PARAMETER_NOT_ALLOWED)
        answer = entry.handler(Call(suffixes, arguments))
        if header.endswith("?"):
            self._answers.append(_encoded(answer))

    def _look_up(self, header: str) -> tuple[Entry, list[int]]:
        """A header's entry and its numeric suffixes, each 1 if it is left out.

        Without a leading colon, a header carries on from the branch of the one before it. A common command, such as
        *CLS, neither uses that branch nor changes it.
        """
        common = header.startswith("*")
        if common:
            header = f":{header}"
        elif not header.startswith(":"):
            header = f"{self._path}:{header}"
        header = header.upper()
        entry, suffixes = self._match(header)
        if not common:
            self._path = header.rpartition(":")[0]
        return entry, list(suffixes)

    def _search(self, header: str) -> tuple[Entry, list[int]]:
        for entry in self._commands.values():
            if found := entry.header.fullmatch(header):
                return entry, [int(digits or 1) for digits in found.groups()]
        raise ScpiError(Code.UNDEFINED_HEADER)

    def clear_status(self) -> None:
        self.status.events = 0
        self.status.errors.clear()

    def _next_error(self) -> str:
        code, text = self.status.errors.popleft() if self.status.errors else (0, "No error")
        return f'{code:+d},"{text}"'

    def _common(self) -> Table:
        """The commands that are the same on every instrument."""
        return {
            "*CLS": lambda _: self.clear_status(),
            "*ESR?": lambda _: self.status.read_events(),
            "*STB?": lambda _: self.status_byte(),
            "*TST?": lambda _: 0,
            "SYSTem:ERRor[:NEXT]?": lambda _: self._next_error(),
            "SYSTem:ERRor:COUNt?": lambda _: len(self.status.errors),
            **setting("*ESE", lambda _: self.status, "event_mask", lambda call: call.integer(0, MAX_MASK)),
            **setting("*SRE", lambda _: self.status, "request_mask", lambda call: call.integer(0, MAX_MASK)),
        }
