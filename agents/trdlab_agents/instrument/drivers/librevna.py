"""A LibreVNA, through the SCPI server of its GUI, which has no error queue and answers each query on its own line."""

from collections.abc import Sequence

import numpy as np

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.sweep import Array
from trdlab_agents.instrument.drivers.base import Tick, VisaDriver, time_limit
from trdlab_schemas.kit import Stimulus

TRACE_PREFIX = "TRDLAB_"  # the GUI turns a name into upper case
TRACES = {name: TRACE_PREFIX + name for name in ("S11", "S12", "S21", "S22")}  # in the order that the GUI takes
TOUCHSTONE_ORDER = ("S11", "S21", "S12", "S22")
GIGAHERTZ = 1e9  # the unit of its Touchstone text
MOST_OTHER_LINES = 100  # in that text, which has a heading of a line or so; it bounds a reply that never ends
NO_CALIBRATION = "None"
NO_DEVICE = "Not connected"
ERROR_BITS = 16 | 32  # of the event register: an execution error and a command error
SOURCE_PORTS = 2  # it measures each point from both
POINT_SECONDS = 100e-6  # a rough allowance for retuning, besides the reading itself
SETUP_SECONDS = 0.1  # a rough allowance for the GUI to load a sweep into the device
AXIS_ROUNDING = 1e-5  # relative; the device steps in whole hertz, and its lowest frequency is 100 kHz

# The device's flags, each with what it means for the user.
FLAGS = {
    "DEV:STA:UNLEV?": "source is unlevelled, so the part did not get the power that was set: lower the power",
    "DEV:STA:ADCOVER?": "ADC is overloaded, so the trace is compressed: lower the power, and calibrate again",
    "DEV:STA:UNLO?": "synthesizer is unlocked: check its reference input",
}


class LibreVNA(VisaDriver):
    """Measures through traces of its own, and never touches the GUI's calibration, de-embedding or other traces."""

    can_set = ("power", "if_bandwidth", "spacing")
    can_ramp = False
    factory_correction = (
        "The device's stored amplitude calibration is left as it is. It is the same for every sweep, so a calibration "
        "absorbs it. A sweep is refused while a calibration is active in the GUI."
    )

    def open(self) -> None:
        if not self.link.is_socket:
            raise InputError(
                f"A LibreVNA is reached through its GUI's SCPI server, not {self.link.resource}: write the resource "
                "as in TCPIP::localhost::19542::SOCKET."
            )
        self.link.open()
        self.recognise(self.link.query("*IDN?"), ["LibreVNA"])
        if not self.link.query("*ESR?").isdigit():
            raise InputError("This LibreVNA-GUI is too old to report errors through *ESR?: update it.")
        serial = self.link.query(":DEV:CONN?")
        self._require_device(serial)
        self.identity = self.identity.replace("dummy_serial", serial)

    def ask_identity(self) -> str:
        return self.link.query("*IDN?").replace("dummy_serial", self.link.query(":DEV:CONN?"))

    def configure(self, stimulus: Stimulus) -> None:
        commands = []
        if stimulus.power is not None:  # first, since leaving a power sweep or another mode brings this level on
            commands.append(f"VNA:STIM:LVL {stimulus.power!r}")
        if stimulus.if_bandwidth is not None:
            commands.append(f"VNA:ACQ:IFBW {stimulus.if_bandwidth:.0f}")
        self._send(
            *commands,
            f"VNA:FREQ:START {stimulus.start:.0f}",
            f"VNA:FREQ:STOP {stimulus.stop:.0f}",
            f"VNA:ACQ:POINTS {stimulus.points}",
            f"VNA:ACQ:AVG {stimulus.averaging}",
            f"VNA:SWEEPTYPE {'LOG' if stimulus.spacing == 'log' else 'LIN'}",
            "VNA:SWEEP FREQUENCY",
        )
        if self._ask("DEV:MODE?") != ["VNA"]:
            self._send("DEV:MODE VNA")

    def stimulus(self) -> Stimulus:
        serial, mode, swept, spacing, *numbers = self._ask(
            *("DEV:CONN?", "DEV:MODE?", "VNA:SWEEP?", "VNA:SWEEPTYPE?"),
            *("VNA:FREQ:START?", "VNA:FREQ:STOP?", "VNA:ACQ:POINTS?", "VNA:ACQ:AVG?", "VNA:STIM:LVL?", "VNA:ACQ:IFBW?"),
        )
        self._require_device(serial)
        start, stop, points, averaging, power, bandwidth = self._numbers(numbers, "its settings").tolist()
        sweeps_frequency = mode == "VNA" and swept == "FREQUENCY"
        return Stimulus(
            start,
            stop,
            int(points) if sweeps_frequency else 0,
            mode="step",
            averaging=int(averaging),
            power=power,
            if_bandwidth=bandwidth,
            spacing="log" if spacing == "LOG" else "linear",
        )

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        self._require_no_calibration()
        self._create_traces()
        self._send("VNA:ACQ:SINGLE TRUE")
        reading = 1 / stimulus.if_bandwidth if stimulus.if_bandwidth else 0.0
        expected = SETUP_SECONDS + stimulus.averaging * stimulus.points * SOURCE_PORTS * (reading + POINT_SECONDS)
        self.link.wait(self._has_finished, expected, time_limit(expected), tick)
        self._check_flags()
        self._switch_deembedding_off()
        traces = self._read_traces(stimulus)
        self._require_no_calibration()
        return [traces[parameter] for parameter in parameters]

    def idle(self) -> None:
        self._delete_traces()
        self._send("VNA:ACQ:SINGLE FALSE", "VNA:ACQ:RUN")

    def cannot_send(self) -> InputError:
        return InputError(
            "The librevna driver cannot send to an analyzer, since the GUI has no command that takes error terms or "
            "a trace: export the result instead."
        )

    def _require_device(self, serial: str) -> None:
        """The GUI goes on answering when its USB cable is out."""
        if serial == NO_DEVICE:
            raise InstrumentError(
                f"The LibreVNA-GUI at {self.link.resource} has no device: plug it in, and connect to it in the GUI."
            )

    def _require_no_calibration(self) -> None:
        """The only command that switches a calibration off also deletes its measurements, so the user must do it."""
        (active,) = self._ask("VNA:CAL:ACTIVE?")
        if active != NO_CALIBRATION:
            raise InstrumentError(
                f"The LibreVNA-GUI has its calibration {active[:40]} on, so its traces are not raw: switch it off in "
                "the GUI, which keeps its measurements, and measure again."
            )

    def _create_traces(self) -> None:
        """New traces, since an old one may have been paused or given maths, which no query reveals."""
        self._delete_traces()
        for parameter, name in TRACES.items():
            self._send(f"VNA:TRAC:NEW {name}", f"VNA:TRAC:PARAM {name} {parameter}")

    def _delete_traces(self) -> None:
        # A GUI with no traces does not answer LIST?, so one is made first.
        self._send(f"VNA:TRAC:NEW {TRACE_PREFIX}")
        (listed,) = self._ask("VNA:TRAC:LIST?")
        self._send(*(f"VNA:TRAC:DEL {name}" for name in listed.split(",") if name.startswith(TRACE_PREFIX)))

    def _has_finished(self) -> bool:
        """Until it has also stopped, a setting that was changed a moment ago may yet restart the sweep."""
        return self._ask("VNA:ACQ:FIN?", "VNA:ACQ:RUN?") == ["TRUE", "FALSE"]

    def _check_flags(self) -> None:
        raised = [meaning for meaning, flag in zip(FLAGS.values(), self._ask(*FLAGS), strict=True) if flag != "FALSE"]
        if raised:
            raise InstrumentError(" ".join(f"The LibreVNA's {meaning}." for meaning in raised))

    def _switch_deembedding_off(self) -> None:
        """A trace holds its data both ways, so this can follow the sweep, which may have switched it on."""
        self._send(*(f"VNA:TRAC:DEEMB:ACT {name} FALSE" for name in TRACES.values()))
        if set(self._ask(*(f"VNA:TRAC:DEEMB:ACT? {name}" for name in TRACES.values()))) != {"FALSE"}:
            raise InstrumentError("The LibreVNA-GUI de-embeds its traces, so they are not raw: switch that off in it.")

    def _read_traces(self, stimulus: Stimulus) -> dict[str, Array]:
        """All four, as Touchstone text, which has twelve decimals where DATA? has six digits."""
        query = f":VNA:TRAC:TOUCHSTONE? {' '.join(TRACES.values())}"
        self.link.write(f"{query};*ESR?")  # whose answer marks the end of the text
        words = []
        for _ in range(stimulus.points + MOST_OTHER_LINES):
            line = self.link.reply(query)
            if line.isdigit():
                break
            if not line.startswith(("#", "!")):
                words += line.split()
        values = self._numbers(words, "its traces")
        columns = 1 + 2 * len(TOUCHSTONE_ORDER)
        if len(values) != columns * stimulus.points:
            raise InstrumentError(f"The LibreVNA's traces do not have {stimulus.points} points: measure again.")
        rows = values.reshape(stimulus.points, columns)
        if not np.allclose(GIGAHERTZ * rows[:, 0], stimulus.frequencies(), rtol=AXIS_ROUNDING, atol=0):
            raise InstrumentError("The LibreVNA swept other frequencies, as if its stimulus changed: measure again.")
        traces = rows[:, 1::2] + 1j * rows[:, 2::2]
        return dict(zip(TOUCHSTONE_ORDER, traces.T, strict=True))

    def _numbers(self, words: Sequence[str], what: str) -> Array:
        try:
            return np.array(words, dtype=np.float64)
        except ValueError:
            raise InstrumentError(f"{self.link.resource} gave {','.join(words)[:60]!r} for {what}.") from None

    def _ask(self, *queries: str) -> list[str]:
        """The replies to several queries, in one round trip."""
        self.link.write(";".join(f":{query}" for query in queries))
        replies = [self.link.reply(query) for query in queries]
        for query, reply in zip(queries, replies, strict=True):
            if reply.endswith("ERROR"):
                raise InstrumentError(f"The LibreVNA-GUI refused {query!r}: check its device, or update it.")
        return replies

    def _send(self, *commands: str) -> None:
        """Send commands, and check that all were taken."""
        message = ";".join(f":{command}" for command in commands)
        events = self.link.query(f"*CLS;{message};*ESR?")
        if not events.isdigit() or int(events) & ERROR_BITS:
            raise InstrumentError(f"The LibreVNA-GUI refused part of {message!r}: check its device, or update it.")
