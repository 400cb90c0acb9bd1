"""A SCPI interpreter: compound messages, the common commands and the error queue."""

import re
from collections.abc import Callable, Mapping

from trdlab_agents.simulator.core.device import Device
from trdlab_agents.simulator.core.registers import COMMAND_ERROR, DEVICE_ERROR, EXECUTION_ERROR, QUERY_ERROR, Registers
from trdlab_agents.simulator.scpi.syntax import Argument, Call, ScpiError, header_pattern, take_unit

# A key is a header in the manual's notation and then, if it takes any, the most arguments it takes (* for no limit).
Handler = Callable[[Call], object]
Table = dict[str, Handler]

EVENTS = {1: COMMAND_ERROR, 2: EXECUTION_ERROR, 3: DEVICE_ERROR, 4: QUERY_ERROR}  # by an error's hundreds
ERROR_WAITING = 4
QUEUE_DEPTH = 100


def setting(header: str, owner: Callable[[Call], object], name: str, parse: Handler) -> Table:
    """The command and the query for one attribute."""

    def put(call: Call) -> None:
        setattr(owner(call), name, parse(call))

    return {f"{header} 1": put, f"{header}?": lambda call: getattr(owner(call), name)}


def _encoded(answer: object) -> bytes:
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
    def __init__(self, device: Device, commands: Mapping[str, Handler], *, forgiving: bool = False) -> None:
        """A command error discards the rest of its message, unless `forgiving`."""
        self._device, self._forgiving = device, forgiving
        self.status = Registers(QUEUE_DEPTH)
        self._commands: dict[str, tuple[re.Pattern[str], str, Handler]] = {}
        self.add(self._common())
        self.add(commands)
        self.restart()

    def add(self, commands: Mapping[str, Handler]) -> None:
        """Accept more commands. One whose key is known replaces the earlier one."""
        for key, handler in commands.items():
            notation, _, most = key.partition(" ")
            self._commands[key] = (header_pattern(notation), most or "0", handler)

    def power_on(self) -> None:
        self.status = Registers(QUEUE_DEPTH)
        self.restart()

    def restart(self) -> None:
        """The next command begins a message."""
        self._path = ""
        self._skipping = False
        self._answers: list[bytes] = []

    def status_byte(self) -> int:
        return self.status.byte(ERROR_WAITING * bool(self.status.errors), self._device.reply_waiting)

    def report(self, error: ScpiError) -> None:
        event = EVENTS[-error.code // 100]
        if len(self.status.errors) == QUEUE_DEPTH:
            self.status.errors.pop()
            error = ScpiError(-350)
        self.status.report(error.code, str(error), event)

    def execute(self, before: Callable[[], object] = bool) -> None:
        """Run the next command. `before` is called once it has arrived."""
        fields, last, fault = take_unit(self._device)
        before()
        try:
            if fault and not self._skipping:
                raise fault
            if not self._skipping:
                self._run(fields)
        except ScpiError as error:
            self.report(error)
            self._skipping = error.code > -200 and not self._forgiving
        if last:
            if self._answers:
                self._device.reply(b";".join(self._answers) + b"\n")
            self.restart()

    def _run(self, fields: list[Argument]) -> None:
        first, *arguments = fields
        if isinstance(first, bytes) or (arguments and not first.strip()):
            raise ScpiError(-102)
        if not first.strip():
            return
        if self._device.reply_waiting:
            self._device.reply(b"")
            self.report(ScpiError(-410))
        header, *rest = first.split(None, 1)
        arguments = [*rest, *arguments]
        # Without a leading colon, a header carries on from the branch of the one before it.
        common = header.startswith("*")
        header = (header if header.startswith(":") else f"{'' if common else self._path}:{header}").upper()
        for pattern, most, handler in self._commands.values():
            if found := pattern.fullmatch(header):
                if not common:
                    self._path = header.rpartition(":")[0]
                if most != "*" and len(arguments) > int(most):
                    raise ScpiError(-108)
                answer = handler(Call([int(x or 1) for x in found.groups()], arguments))
                if header.endswith("?"):
                    self._answers.append(_encoded(answer))
                return
        raise ScpiError(-113)

    def clear_status(self) -> None:
        self.status.events = 0
        self.status.errors.clear()

    def _next_error(self) -> str:
        code, text = self.status.errors.popleft() if self.status.errors else (0, "No error")
        return f'{code:+d},"{text}"'

    def _common(self) -> Table:
        return {
            "*CLS": lambda _: self.clear_status(),
            "*ESR?": lambda _: self.status.read_events(),
            "*STB?": lambda _: self.status_byte(),
            "*TST?": lambda _: 0,
            "SYSTem:ERRor[:NEXT]?": lambda _: self._next_error(),
            "SYSTem:ERRor:COUNt?": lambda _: len(self.status.errors),
            **setting("*ESE", lambda _: self.status, "event_mask", lambda call: call.integer(0, 255)),
            **setting("*SRE", lambda _: self.status, "request_mask", lambda call: call.integer(0, 255)),
        }
