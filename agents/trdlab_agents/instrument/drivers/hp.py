"""What HP's 8510 and 8753 families share: FORM3 blocks, OUTPERRO, and twelve INPUCALC arrays."""

import re
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from trdlab.errors import InstrumentError
from trdlab.rf.sweep import PARAMETERS, Array
from trdlab_agents.instrument.drivers.base import Tick, VisaDriver, share
from trdlab_schemas.kit import Stimulus


class HPDriver(VisaDriver):
    models: tuple[str, ...] = ()
    points = 0  # as last read back

    def identify(self) -> None:
        self.link.open()
        self.link.clear()
        self.recognise(self.link.query("OUTPIDEN;"), self.models)

    def message(self) -> str:
        """The analyzer's error or caution, which reading clears; empty if it has none."""
        reply = self.link.query("OUTPERRO;")
        number = re.match(r"[\s+]*(\d+)", reply)
        return "" if number and not int(number[1]) else reply

    def check(self, doing: str) -> None:
        if message := self.message():
            raise InstrumentError(f"The analyzer reported {message} while {doing}: put that right, and try again.")

    def read_array(self, command: str) -> Array:
        self.link.write(f"FORM3;{command};")
        head, size = self.link.read(4), 16 * self.points
        if head != b"#A" + size.to_bytes(2, "big"):
            raise InstrumentError(
                f"{command} began with {head!r}, not a block of {self.points} points: leave the front panel alone "
                "during a sweep, and check the link with `trdlab doctor`."
            )
        return np.frombuffer(self.link.read(size), ">c16").astype(complex)

    def write_array(self, command: str, values: Array) -> None:
        self.link.write(
            f"FORM3;{command};", b"#A" + (16 * values.size).to_bytes(2, "big") + values.astype(">c16").tobytes()
        )

    @abstractmethod
    def trigger(self, stimulus: Stimulus, tick: Tick, passes: int = 1) -> None:
        """One averaged sweep of the selected parameter, ending in hold."""

    def each(self, selections: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        """With correction off, raw array 1 is whatever is selected, and is stale until it is swept."""
        traces = []
        for index, selection in enumerate(selections):
            tick(index / len(selections))
            self.link.write(selection)
            self.trigger(stimulus, share(tick, index, len(selections)))
            traces.append(self.read_array("OUTPRAW1"))
        return traces

    def read_terms(self) -> Array:
        return np.array([self.read_array(f"OUTPCALC{n:02}") for n in range(1, 13)])

    def read_corrected(self, stimulus: Stimulus, tick: Tick) -> list[Array]:
        traces = []
        for index, name in enumerate(PARAMETERS):
            self.link.write(f"{name};")
            self.trigger(stimulus, share(tick, index, 4), passes=4)
            traces.append(self.read_array("OUTPDATA"))
        self.check("measuring with its correction on")
        return traces

    def write_raw(self, traces: Sequence[Array]) -> None:
        self.link.write("HOLD;")
        for n, trace in enumerate(traces, 1):
            self.write_array(f"INPURAW{n}", trace)
        self.check("taking the traces")
        self.link.local()

    def idle(self) -> None:
        self.link.write("CONT;")
        self.link.local()
