"""What HP's 8510 and 8753 families share: FORM3 blocks, OUTPERRO, and twelve INPUCALC arrays."""

import re
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from trdlab.errors import InstrumentError
from trdlab.rf.sweep import PARAMETERS, Array
from trdlab_agents.instrument.drivers.base import Tick, VisaDriver, share
from trdlab_schemas.kit import Stimulus

BYTES_PER_POINT = 16  # in FORM3: two big-endian doubles
TERM_COUNT = 12
CORRECTED_PASSES = 4  # with two-port correction on, each trace needs all four parameters swept


def _block_header(points: int) -> bytes:
    return b"#A" + (BYTES_PER_POINT * points).to_bytes(2, "big")


def span_commands(stimulus: Stimulus) -> str:
    """The start is sent twice, in case the old stop held it down the first time."""
    start = f"STAR {stimulus.start:.0f};"
    return f"{start}STOP {stimulus.stop:.0f};{start}"


class HPDriver(VisaDriver):
    """An analyzer that speaks HP's mnemonics. Its identity must contain one of `models`."""

    models: tuple[str, ...] = ()
    points = 0  # as last read back

    def identify(self) -> None:
        """Open the link, clear the analyzer, and check its model."""
        self.link.open()
        self.link.clear()
        self.recognise(self.link.query("OUTPIDEN;"), self.models)

    def message(self) -> str:
        """The analyzer's error or caution, which reading clears; empty if it has none."""
        reply = self.link.query("OUTPERRO;")
        number = re.match(r"[\s+]*(\d+)", reply)
        is_no_error = number and int(number[1]) == 0
        return "" if is_no_error else reply

    def check(self, doing: str) -> None:
        """Raise `InstrumentError` if the analyzer has a message. `doing` follows the word "while"."""
        if message := self.message():
            raise InstrumentError(f"The analyzer reported {message} while {doing}: put that right, and try again.")

    def read_array(self, command: str) -> Array:
        self.link.write(f"FORM3;{command};")
        expected_head = _block_header(self.points)
        head = self.link.read(len(expected_head))
        if head != expected_head:
            raise InstrumentError(
                f"{command} began with {head!r}, not a block of {self.points} points: leave the front panel alone "
                "during a sweep, and check the link with `trdlab doctor`."
            )
        return np.frombuffer(self.link.read(BYTES_PER_POINT * self.points), ">c16").astype(complex)

    def write_array(self, command: str, values: Array) -> None:
        self.link.write(f"FORM3;{command};", _block_header(values.size) + values.astype(">c16").tobytes())

    @abstractmethod
    def trigger(self, stimulus: Stimulus, tick: Tick, passes: int = 1) -> None:
        """One averaged sweep of the selected parameter, ending in hold. It takes the time of `passes` plain ones."""

    def sweep_each(self, selections: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        """One raw trace for each command in `selections`.

        With correction off, raw array 1 is whatever is selected, and is stale until it is swept.
        """
        traces = []
        for index, selection in enumerate(selections):
            tick(index / len(selections))
            self.link.write(selection)
            self.trigger(stimulus, share(tick, index, len(selections)))
            traces.append(self.read_array("OUTPRAW1"))
        return traces

    def read_terms(self) -> Array:
        """The twelve arrays of the cal set that is on."""
        return np.array([self.read_array(f"OUTPCALC{number:02}") for number in range(1, TERM_COUNT + 1)])

    def read_corrected(self, stimulus: Stimulus, tick: Tick) -> list[Array]:
        """Sweep and read the four parameters, through the cal set that is on."""
        traces = []
        for index, name in enumerate(PARAMETERS):
            self.link.write(f"{name};")
            self.trigger(stimulus, share(tick, index, len(PARAMETERS)), passes=CORRECTED_PASSES)
            traces.append(self.read_array("OUTPDATA"))
        self.check("measuring with its correction on")
        return traces

    def write_raw(self, traces: Sequence[Array]) -> None:
        """Put four traces in place of the raw arrays, and hold them there."""
        self.link.write("HOLD;")
        for number, trace in enumerate(traces, 1):
            self.write_array(f"INPURAW{number}", trace)
        self.check("taking the traces")
        self.link.local()

    def idle(self) -> None:
        self.link.write("CONT;")
        self.link.local()
