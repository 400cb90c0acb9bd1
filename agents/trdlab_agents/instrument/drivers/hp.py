"""What HP's 8510 and 8753 families share: FORM3 blocks, OUTPERRO, and twelve INPUCALC arrays."""

import re
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.sweep import PARAMETERS, Array
from trdlab_agents.instrument.drivers.base import Tick, VisaDriver, share
from trdlab_schemas.kit import Segment, Stimulus

BYTES_PER_POINT = 16  # in FORM3: two big-endian doubles
TERM_COUNT = 12
CORRECTED_PASSES = 4  # with two-port correction on, each trace needs all four parameters swept
MAX_SEGMENTS = 30  # in a frequency list
SAME_POINT = 1e-7  # relative; far more than an analyzer's rounding to 1 Hz, and far less than any useful step

# Seconds for a reply that waits behind slow work. Public drivers allow from 10 to 60.
CONFIGURE_TIMEOUT = 20.0
MEMORY_TIMEOUT = 60.0  # saving, recalling or deleting a calibration


def _block_header(points: int) -> bytes:
    return b"#A" + (BYTES_PER_POINT * points).to_bytes(2, "big")


def span_commands(stimulus: Stimulus | Segment) -> str:
    """The start is sent twice, in case the old stop held it down the first time."""
    start = f"STAR {stimulus.start:.0f};"
    return f"{start}STOP {stimulus.stop:.0f};{start}"


def check_list(stimulus: Stimulus, most_points: int) -> None:
    """Raise `InputError` if the stimulus has segments that the frequency list cannot hold."""
    if stimulus.segments and (len(stimulus.segments) > MAX_SEGMENTS or stimulus.points > most_points):
        raise InputError(
            f"This analyzer's list holds {MAX_SEGMENTS} segments and {most_points} points, not "
            f"{len(stimulus.segments)} and {stimulus.points}: use fewer."
        )


def _segment_commands(segment: Segment) -> str:
    if segment.points == 1:
        return f"SADD;CWFREQ {segment.start:.0f};SDON;"
    return f"SADD;{span_commands(segment)}POIN {segment.points};SDON;"


def segments_of(f: Array, expected: Sequence[Segment]) -> list[Segment]:
    """Frequencies as evenly spaced runs. Many cuts give the same points, so the `expected` is taken if it does."""
    if expected:
        expected_f = Stimulus.of_segments(expected).frequencies()
        if expected_f.shape == f.shape and np.allclose(f, expected_f, rtol=SAME_POINT, atol=0):
            return list(expected)
    segments = []
    first = 0
    while first < len(f):
        last = min(first + 1, len(f) - 1)
        step = f[last] - f[first]
        while last + 1 < len(f) and abs(f[last + 1] - f[last] - step) <= SAME_POINT * f[last]:
            last += 1
        segments.append(Segment(float(f[first]), float(f[last]), last - first + 1))
        first = last + 1
    return segments


class HPDriver(VisaDriver):
    """An analyzer that speaks HP's mnemonics. Its identity must contain one of `models`."""

    models: tuple[str, ...] = ()
    points = 0  # as last read back
    _segments: Sequence[Segment] = ()  # as last written

    def identify(self) -> None:
        """Open the link, clear the analyzer, and check its model."""
        self.link.open()
        self.link.clear()
        self.recognise(self.link.query("OUTPIDEN;"), self.models)

    def ask_identity(self) -> str:
        return self.link.query("OUTPIDEN;")

    def message(self, after: str = "", timeout: float | None = None) -> str:
        """The analyzer's error or caution `after` those commands, which reading clears; empty if it has none."""
        if after:
            self.link.write(after)
        reply = self.link.query("OUTPERRO;", timeout)
        number = re.match(r"[\s+]*(\d+)", reply)
        is_no_error = number and int(number[1]) == 0
        return "" if is_no_error else reply

    def check(self, doing: str) -> None:
        """Raise `InstrumentError` if the analyzer has a message. `doing` follows the word "while"."""
        if message := self.message():
            raise InstrumentError(f"The analyzer reported {message} while {doing}: put that right, and try again.")

    def write_list(self, segments: Sequence[Segment]) -> None:
        """Replace the frequency list, and sweep it. What the analyzer made of it shows in the read-back."""
        self._segments = segments
        self.message("EDITLIST;CLEL;", CONFIGURE_TIMEOUT)
        for segment in segments:
            self.message(_segment_commands(segment), CONFIGURE_TIMEOUT)
        self.message("EDITDONE;LISFREQ;", CONFIGURE_TIMEOUT)

    def listed(self, f: Array) -> Stimulus:
        """The sweep of a frequency list that has been read from the analyzer."""
        return Stimulus.of_segments(segments_of(f, self._segments), mode="step")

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
    def trigger(self, selection: str, stimulus: Stimulus, tick: Tick, passes: int = 1) -> None:
        """One averaged sweep of what `selection` selects, ending in hold. It lasts for `passes` plain ones."""

    def sweep_each(self, selections: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        """One raw trace for each command in `selections`.

        With correction off, raw array 1 is whatever is selected, and is stale until it is swept.
        """
        traces = []
        for index, selection in enumerate(selections):
            tick(index / len(selections))
            self.trigger(selection, stimulus, share(tick, index, len(selections)))
            traces.append(self.read_array("OUTPRAW1"))
        return traces

    def read_terms(self) -> Array:
        """The twelve arrays of the cal set that is on."""
        return np.array([self.read_array(f"OUTPCALC{number:02}") for number in range(1, TERM_COUNT + 1)])

    def read_corrected(self, stimulus: Stimulus, tick: Tick) -> list[Array]:
        """Sweep and read the four parameters, through the cal set that is on."""
        traces = []
        for index, name in enumerate(PARAMETERS):
            self.trigger(f"{name};", stimulus, share(tick, index, len(PARAMETERS)), passes=CORRECTED_PASSES)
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
