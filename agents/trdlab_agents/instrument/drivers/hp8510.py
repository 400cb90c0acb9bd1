"""HP 8510B and 8510C. It is not IEEE 488.2, and one unknown mnemonic halts its bus until a device clear."""

import time
from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec.structs import replace

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.sweep import Array
from trdlab_agents.instrument.drivers.base import Tick, time_limit
from trdlab_agents.instrument.drivers.hp import CONFIGURE_TIMEOUT, MEMORY_TIMEOUT, HPDriver, check_list, span_commands
from trdlab_agents.instrument.drivers.hp8510_source import read_attenuation, read_power, set_source
from trdlab_schemas.kit import Stimulus

POINTS = (51, 101, 201, 401, 801)
MAX_LIST_POINTS = 792
BYTES_PER_FREQUENCY = 8  # in FORM3
SWEEP_DONE_BIT = 16  # in the first status byte
SYNTAX_ERROR_BIT = 32  # in the first status byte
POWER_ON_BIT = 4  # in the second status byte
TERM_PAUSE = 0.3  # seconds; the analyzer drops a cal array that follows the last within about 0.1 s
PROBE_TIMEOUT = 0.5  # seconds; an analyzer that is merely slower than this is asked again, and given longer

# What not every 8510 may know, each with a query that changes no setting.
PROBES = {
    "sweep mode": "SWEM?;",
    "averaging": "AVER?;",
    "power": "POWE;OUTPACTI;",
    "attenuation": "ATTP1;ATTP2;OUTPACTI;",
    "frequencies": "FORM3;OUTPFREL;",
}

# Rough times in seconds, which set only the progress bar and the time limit.
RAMP_SWEEP_TIME = 0.4
STEP_TIME = 0.05  # to lock at one point
READING_TIME = 0.00018  # for each reading that is averaged there

# There is no DENOB2, so the switch terms are measured upside down.
FORWARD_SWITCH_RATIO = "USER2;DRIVPORT1;LOCKA1;NUMEB2;DENOA2;CONVS;REDD;"
REVERSE_SWITCH_RATIO = "USER1;DRIVPORT2;LOCKA2;NUMEB1;DENOA1;CONVS;REDD;"


def _sweep_command(stimulus: Stimulus) -> tuple[str, float]:
    """What starts one averaged sweep, and about how many seconds that takes."""
    if stimulus.mode == "step":  # it averages at each point
        return "SING;", stimulus.points * (STEP_TIME + READING_TIME * stimulus.averaging)
    if stimulus.averaging == 1:
        return "SING;", RAMP_SWEEP_TIME
    groups = stimulus.averaging + 1  # a ramp needs one more sweep than its averaging factor
    return f"NUMG {groups};", RAMP_SWEEP_TIME * groups


def check_points(stimulus: Stimulus) -> None:
    """Raise `InputError` if no 8510 can sweep that many points."""
    check_list(stimulus, MAX_LIST_POINTS)
    if not stimulus.segments and stimulus.points not in POINTS:
        raise InputError(f"An 8510 cannot sweep {stimulus.points} points: use {', '.join(map(str, POINTS))}.")


class HP8510(HPDriver):
    """The 8510 has four samplers, so it measures its switch terms, and it keeps eight cal sets."""

    models = ("8510",)
    slots = range(8, 0, -1)
    recall_sets_power = True
    _probed = ""  # the identity of the analyzer that `_known` describes
    _known: frozenset[str] = frozenset()  # keys of PROBES
    _uploaded_slot: int | None = None  # the only set whose power is known
    # What was last set, for an analyzer that cannot be asked.
    _mode: Literal["ramp", "step"] = "ramp"
    _averaging_is_on = False

    def open(self) -> None:
        self._connect()  # and drop whatever was on the screen before we came
        if self._probed != self.identity:
            self._known = frozenset(name for name, query in PROBES.items() if self._answers(query))
            self._probed = self.identity
            self.link.write("ENTO;")
        settings = {"power", "attenuation"} & self._known
        if {"sweep mode", "frequencies"} <= self._known:  # without both, a list cannot be read back
            settings.add("segments")
        self.can_set = settings

    def _connect(self) -> str:
        """Open the link afresh, which ends a stall. Returns the message that was on the screen."""
        self.identify()
        return self.message("CLES;")

    def _answers(self, query: str) -> bool:
        """Whether it knows a query. If not, it stalls and shows a message."""
        try:
            self._try(query, PROBE_TIMEOUT)
        except InstrumentError:
            if self._connect():
                return False
            self._try(query, CONFIGURE_TIMEOUT)
        return True

    def _try(self, query: str, timeout: float) -> None:
        if query == PROBES["frequencies"]:
            self._read_frequencies()
        else:
            self.link.query(query, timeout)

    def configure(self, stimulus: Stimulus) -> None:
        check_points(stimulus)
        # What it made of each of these shows in the read-back.
        set_source(self.link, stimulus.power, stimulus.attenuation)
        self._mode = stimulus.mode
        commands = f"CORROFF;{self._averaging_commands(stimulus)}"
        if stimulus.segments:
            self.message(f"{commands}STEP;", CONFIGURE_TIMEOUT)
            self.write_list(stimulus.segments)
        else:
            sweep = f"{stimulus.mode.upper()};{span_commands(stimulus)}POIN{stimulus.points};"
            self.message(commands + sweep, CONFIGURE_TIMEOUT)
        self._averaging_is_on = stimulus.averaging > 1

    @staticmethod
    def _averaging_commands(stimulus: Stimulus) -> str:
        return f"AVERON {stimulus.averaging};" if stimulus.averaging > 1 else "AVEROFF;"

    @property
    def _mode_command(self) -> str:
        """An analyzer that cannot be asked for its sweep mode is told it again before it matters."""
        return "" if "sweep mode" in self._known else f"{self._mode.upper()};"

    def stimulus(self) -> Stimulus:
        power, attenuation = self._read_source()
        averaging = self._read_averaging()
        sweep = self._read_sweep()
        self.points = sweep.points
        return replace(sweep, averaging=averaging, power=power, attenuation=attenuation)

    def _read_source(self) -> tuple[float | None, tuple[float, float] | None]:
        power = read_power(self.link) if "power" in self._known else None
        attenuation = read_attenuation(self.link) if "attenuation" in self._known else None
        return power, attenuation

    def _read_averaging(self) -> int:
        """Asking for the factor switches averaging on, so it is asked only if averaging is on already."""
        is_on = self.link.number("AVER?;") if "averaging" in self._known else self._averaging_is_on
        return round(self.link.number("AVERON;OUTPACTI;")) if is_on else 1

    def _read_sweep(self) -> Stimulus:
        kind = self.link.query("SWEM?;").upper() if "sweep mode" in self._known else self._mode.upper()
        if "LIST" in kind and "segments" in self.can_set:
            return self.listed(self._read_frequencies())
        start = self.link.number("STAR;OUTPACTI;")
        stop = self.link.number("STOP;OUTPACTI;")
        points = round(self.link.number("POIN;OUTPACTI;"))
        if "RAMP" in kind:
            return Stimulus(start, stop, points, "ramp")
        return Stimulus(start, stop, points if "STEP" in kind else 0, "step")

    def _read_frequencies(self) -> Array:
        self.link.write(PROBES["frequencies"])
        head = self.link.read(4)
        size = int.from_bytes(head[2:], "big")
        if head[:2] != b"#A" or size % BYTES_PER_FREQUENCY:
            raise InstrumentError(f"OUTPFREL began with {head!r}, not a block: check the link with `trdlab doctor`.")
        return np.frombuffer(self.link.read(size), ">f8").astype(float)

    def frequencies(self, stimulus: Stimulus) -> Array:
        return self._read_frequencies() if stimulus.segments else stimulus.frequencies()

    def trigger(self, selection: str, stimulus: Stimulus, tick: Tick, passes: int = 1) -> None:
        command, seconds = _sweep_command(stimulus)
        expected = seconds * passes
        limit = time_limit(expected)
        self.link.write(f"{selection}CLES;{command}")
        if self.link.can_poll:
            self.link.wait(self._swept, expected, limit, tick)
        self.link.write("OUTPSTAT;")  # held off until the sweep ends
        if not self.link.can_poll:
            self.link.wait(self.link.readable, expected, limit, tick)
        status = self.link.reply("OUTPSTAT;", limit).split(",")
        if len(status) != 2 or not all(byte.strip().isdigit() for byte in status):
            raise InstrumentError(f"The analyzer gave {status} as its status: check the link with `trdlab doctor`.")
        if int(status[1]) & POWER_ON_BIT:
            raise InstrumentError("The analyzer was switched off and on during the sweep: measure again.")

    def _swept(self) -> bool:
        status = self.link.poll()
        if status & SYNTAX_ERROR_BIT:
            raise InstrumentError(
                "The analyzer stalled on a syntax error: check for noise or another controller on its bus."
            )
        return bool(status & SWEEP_DONE_BIT)

    def _prepare_raw_sweep(self, stimulus: Stimulus) -> None:
        # Prompts from the front panel are not about our sweep.
        self.message(f"CORROFF;SINC;CHAN1;{self._mode_command}{self._averaging_commands(stimulus)}")

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        self._prepare_raw_sweep(stimulus)
        traces = self.sweep_each([f"{name};" for name in parameters], stimulus, tick)
        self.check("sweeping")
        return traces

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array | None:
        self._prepare_raw_sweep(stimulus)
        ratios = self.sweep_each([FORWARD_SWITCH_RATIO, REVERSE_SWITCH_RATIO], stimulus, tick)
        self.link.write("S11;")
        self.check(
            "measuring the switch terms (if its test set cannot, set switch_terms = false, and give them from "
            "`trdlab switch-terms` instead)"
        )
        with np.errstate(all="ignore"):
            return np.asarray(1 / np.array(ratios))

    def occupied(self, slot: int) -> bool:
        if self.settings.max_power is not None:
            return True  # only a recall would tell, and that may bring any power
        power, attenuation = self._read_source()
        # Recalling an empty slot raises a complaint. In hold, nothing is swept with another's settings.
        complaint = self.message(f"HOLD;CORROFF;CORRON;CALS{slot};HOLD;", MEMORY_TIMEOUT)
        cal_type = self.link.query("CALI?;").upper()
        active_slot = self.link.number("CALS?;")
        self.link.write("CORROFF;")
        set_source(self.link, power, attenuation)
        has_cal_type = any(word in cal_type for word in ("PORT", "RESPONSE", "TRL"))
        return not complaint or active_slot == slot or has_cal_type

    def upload(self, terms: Array, slot: int) -> None:
        self.message(f"DELC;CALS{slot};", MEMORY_TIMEOUT)  # deleting an empty slot may raise a caution
        self.link.write(f"CORROFF;{self._mode_command}CAL1;CALIFUL2;")
        for number, term in enumerate(terms, 1):
            time.sleep(TERM_PAUSE)
            self.write_array(f"INPUCALC{number:02}", term)
            self.link.query("OUTPSTAT;", MEMORY_TIMEOUT)  # so that the pause begins once the array has left any adapter
        self.link.write(f"SAVC;CALS{slot};")
        self._turn_on(slot)
        self._uploaded_slot = slot

    def _recall(self, slot: int) -> None:
        """Turn a cal set on, unless that could break the station's `max_power`."""
        if self.settings.max_power is not None and slot != self._uploaded_slot:
            raise InputError(
                f"Cal set {slot} may bring a power above this station's max_power, so it is not recalled: "
                "send it again, with --slot and --overwrite."
            )
        self._turn_on(slot)

    def _turn_on(self, slot: int) -> None:
        """The cal menus leave harmless prompts among the errors, so the outcome is what counts."""
        earlier_message = self.message(timeout=MEMORY_TIMEOUT)
        later_message = self.message(f"CORRON;CALS{slot};", MEMORY_TIMEOUT)
        messages = "; ".join(filter(None, [earlier_message, later_message]))
        if self.link.number("CALS?;") != slot or "2-PORT" not in self.link.query("CALI?;"):
            raise InstrumentError(
                f"The analyzer did not turn on cal set {slot} ({messages}): if its memory is full, overwrite "
                "a set that nobody needs, since it cannot be got back."
            )

    def download(self, slot: int) -> Array:
        self._recall(slot)
        self.stimulus()  # the set brings its own
        return self.read_terms()

    def corrected(self, slot: int, stimulus: Stimulus, tick: Tick) -> list[Array]:
        self._recall(slot)
        return self.read_corrected(stimulus, tick)

    def show(self, traces: Sequence[Array], slot: int) -> None:
        self._recall(slot)
        self.link.write("ENTO;")
        self.write_raw(traces)

    def idle(self) -> None:
        self.link.write("ENTO;")  # or the knob would change whatever was read back last
        super().idle()
