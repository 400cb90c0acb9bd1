"""What the drivers of SCPI analyzers share: messages, the error queue, blocks, the stimulus and the wait."""

from collections.abc import Sequence

import numpy as np

from trdlab.errors import InstrumentError
from trdlab.rf.sweep import Array
from trdlab_agents.instrument.drivers.base import Tick, VisaDriver
from trdlab_agents.instrument.link import is_no_error
from trdlab_schemas.kit import Stimulus

MAX_ERRORS_READ = 100  # so that an analyzer that always has an error cannot hold us for ever
MAX_ERRORS_SHOWN = 3  # the later ones mostly follow from the first
SLOW_REPLY = 60.0  # seconds after saving, recalling or configuring; no manual gives a figure, so it is generous
RETRACE_SECONDS = 0.1  # a rough allowance for what an analyzer's own sweep time leaves out
SOURCE_PORTS = 2  # it sweeps once from each
REAL = np.dtype("<f8")  # in a block, once the driver has asked for 64 bits and swapped bytes
COMPLEX = np.dtype("<c16")


def message(*commands: str) -> str:
    """Several commands as one message, each from the root of the command tree."""
    return ";".join(command if command.startswith("*") else f":{command}" for command in commands)


def block(values: Array) -> bytes:
    """Complex values as an IEEE 488.2 block of definite length."""
    size = str(COMPLEX.itemsize * values.size)
    return f"#{len(size)}{size}".encode() + values.astype(COMPLEX).tobytes()


def range_commands(stimulus: Stimulus) -> list[str]:
    """Set channel 1's start, stop and points. The start goes twice, in case the old stop held it down at first."""
    start = f"SENS1:FREQ:STAR {stimulus.start:.0f}"
    return [start, f"SENS1:FREQ:STOP {stimulus.stop:.0f}", start, f"SENS1:SWE:POIN {stimulus.points}"]


def averaging_commands(stimulus: Stimulus) -> list[str]:
    return [f"SENS1:AVER:COUN {stimulus.averaging}", f"SENS1:AVER:STAT {int(stimulus.averaging > 1)}"]


class Replies:
    """The answers to the queries of one message, each looked up by its query."""

    def __init__(self, resource: str, answers: dict[str, str]) -> None:
        self._resource = resource
        self._answers = answers

    def text(self, query: str) -> str:
        """In upper case, without quotes."""
        return self._answers[query].strip().strip("\"'").upper()

    def numbers(self, query: str) -> list[float]:
        """A list with commas."""
        try:
            return [float(number) for number in self.text(query).split(",")]
        except ValueError:
            answer = self._answers[query][:40]
            raise InstrumentError(f"{self._resource} answered {query!r} with {answer!r}, not a number.") from None

    def number(self, query: str) -> float:
        return self.numbers(query)[0]

    def is_on(self, query: str) -> bool:
        if self.text(query) in ("ON", "TRUE", "OFF", "FALSE"):
            return self.text(query) in ("ON", "TRUE")
        return bool(self.number(query))


class ScpiDriver(VisaDriver):
    """The base of a SCPI family's driver, which works on channel 1.

    Attributes:
        models: Pieces of text, of which the reply to *IDN? must contain one.
        binary_format: The commands that ask for blocks of little-endian 64-bit numbers.
        axis_query: The query whose reply is a block of the sweep's frequencies.
    """

    models: Sequence[str] = ()
    binary_format: Sequence[str] = ("FORM REAL,64", "FORM:BORD SWAP")
    axis_query = ""

    def open(self) -> None:
        self.link.open()
        self.link.clear()
        self.recognise(self.link.query("*IDN?"), self.models)
        self.link.write("*CLS")

    def ask_identity(self) -> str:
        return self.link.query("*IDN?")

    @property
    def slow_timeout(self) -> float:
        """The seconds allowed for a reply that follows saving, recalling or configuring."""
        return max(SLOW_REPLY, self.settings.timeout or 0)

    def send(self, *commands: str) -> None:
        """Write commands as one message. An analyzer may drop those that follow one that it does not know."""
        if commands:
            self.link.write(message(*commands))

    def ask(self, *queries: str, slow: bool = False) -> Replies:
        """Make several queries in one round trip. No answer may be a block, or hold a semicolon."""
        reply = self.link.query(message(*queries), self.slow_timeout if slow else None)
        answers = reply.split(";")
        if len(answers) != len(queries):
            raise InstrumentError(
                f"{self.link.resource} gave {len(answers)} answers to the {len(queries)} queries {message(*queries)!r} "
                f"({self.errors() or 'it reports no error'}): check the model and the driver with `trdlab doctor`."
            )
        return Replies(self.link.resource, dict(zip(queries, answers, strict=True)))

    def errors(self, slow: bool = False) -> str:
        """Empty the error queue, and return the first few that it held. `slow` allows `slow_timeout`."""
        errors: list[str] = []
        for _ in range(MAX_ERRORS_READ):
            reply = self.link.query("SYST:ERR?", self.slow_timeout if slow else None)
            if is_no_error(reply):
                break
            errors.append(reply)
        return "; ".join(errors[:MAX_ERRORS_SHOWN])

    def check(self, doing: str, slow: bool = False) -> None:
        """Raise `InstrumentError` if the analyzer has queued an error. `doing` follows the word "while"."""
        if errors := self.errors(slow):
            raise InstrumentError(f"The analyzer reported {errors} while {doing}: put that right, and try again.")

    def catalogue(self, query: str) -> list[str]:
        """The items of a reply that is one quoted list."""
        return self.link.query(query).strip("\"'").split(",")

    def read_trace(self, query: str, points: int) -> Array:
        """A block of one complex value for each point."""
        return np.frombuffer(self._read_block(query, points, COMPLEX.itemsize), COMPLEX).astype(complex)

    def read_reals(self, query: str, points: int) -> Array:
        """A block of one real value for each point."""
        return np.frombuffer(self._read_block(query, points, REAL.itemsize), REAL).astype(float)

    def _read_block(self, query: str, points: int, bytes_per_point: int) -> bytes:
        self.link.write(query)
        size = points * bytes_per_point
        head = self.link.read(2)
        is_block = head[:1] == b"#" and head[1:] in b"123456789"
        digits = self.link.read(int(head[1:])) if is_block else b""
        if not digits.isdigit() or int(digits) != size:
            raise InstrumentError(
                f"{query} began with {head + digits!r}, not a block of {points} points: leave the front panel "
                "alone during a sweep, and check the link with `trdlab doctor`."
            )
        return self.link.read(size + 1)[:size]  # and its final LF

    def frequencies(self, stimulus: Stimulus) -> Array:
        if stimulus.spacing == "linear" and not stimulus.segments:
            return stimulus.frequencies()
        self.send(*self.binary_format)
        return self.read_reals(self.axis_query, stimulus.points)

    def run_sweeps(self, start: str, sweeps: int, sweep_time: float, tick: Tick) -> None:
        """Send the overlapped command `start`, and wait for it. `sweep_time` is the analyzer's own, for one port.

        This empties the error queue, so `check` goes before it.
        """
        expected = SOURCE_PORTS * (sweep_time + RETRACE_SECONDS) * sweeps
        self.complete(message("*CLS", "*ESE 1", start, "*OPC"), message(start, "*OPC?"), expected, tick)
