"""HP 8510B and 8510C. It is not IEEE 488.2, and one unknown mnemonic halts its bus until a device clear."""

import time
from collections.abc import Sequence
from typing import Literal

import numpy as np

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.sweep import Array
from trdlab_agents.instrument.drivers.base import Tick, time_limit
from trdlab_agents.instrument.drivers.hp import HPDriver, span_commands
from trdlab_schemas.kit import Stimulus

POINTS = (51, 101, 201, 401, 801)
SWEEP_DONE_BIT = 16  # in the first status byte
SYNTAX_ERROR_BIT = 32  # in the first status byte
POWER_ON_BIT = 4  # in the second status byte
TERM_PAUSE = 0.3  # seconds; the analyzer drops a cal array that follows the last within about 0.1 s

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


class HP8510(HPDriver):
    """The 8510 has four samplers, so it measures its switch terms, and it keeps eight cal sets."""

    models = ("8510",)
    slots = range(8, 0, -1)
    _averaging = 1  # reading it back would switch it on

    def open(self) -> None:
        self.identify()
        self.link.write("CLES;")
        self.message()  # whatever was on the screen before we came

    def configure(self, stimulus: Stimulus) -> None:
        if stimulus.points not in POINTS:
            raise InputError(f"An 8510 cannot sweep {stimulus.points} points: use {', '.join(map(str, POINTS))}.")
        self._averaging = stimulus.averaging
        self.link.write(
            f"CORROFF;{stimulus.mode.upper()};{span_commands(stimulus)}POIN{stimulus.points};{self._averaging_commands}"
        )
        self.message()  # what it made of them shows in the read-back

    @property
    def _averaging_commands(self) -> str:
        return f"AVERON {self._averaging};" if self._averaging > 1 else "AVEROFF;"

    def stimulus(self) -> Stimulus:
        start, stop, points = (self.link.number(f"{name};OUTPACTI;") for name in ("STAR", "STOP", "POIN"))
        sweep = self.link.query("ENTO;SWEM?;").upper()
        if "RAMP" not in sweep and "STEP" not in sweep:
            points = 0  # a list or a single point: no linear sweep at all
        mode: Literal["ramp", "step"] = "ramp" if "RAMP" in sweep else "step"
        self.points = round(points)
        return Stimulus(start, stop, self.points, mode, self._averaging)

    def trigger(self, stimulus: Stimulus, tick: Tick, passes: int = 1) -> None:
        command, seconds = _sweep_command(stimulus)
        expected = seconds * passes
        limit = time_limit(expected)
        self.link.write(f"CLES;{command}")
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

    def _prepare_raw_sweep(self) -> None:
        self.link.write(f"CORROFF;SINC;CHAN1;{self._averaging_commands}")
        self.message()  # prompts from the front panel are not about our sweep

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        self._prepare_raw_sweep()
        traces = self.sweep_each([f"{name};" for name in parameters], stimulus, tick)
        self.check("sweeping")
        return traces

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array | None:
        self._prepare_raw_sweep()
        ratios = self.sweep_each([FORWARD_SWITCH_RATIO, REVERSE_SWITCH_RATIO], stimulus, tick)
        self.link.write("S11;")
        self.check("measuring the switch terms (set switch_terms = false if its test set cannot)")
        with np.errstate(all="ignore"):
            return np.asarray(1 / np.array(ratios))

    def occupied(self, slot: int) -> bool:
        self.link.write(f"CORROFF;CORRON;CALS{slot};")
        complaint = self.message()  # recalling an empty slot raises one
        cal_type = self.link.query("CALI?;").upper()
        active_slot = self.link.number("CALS?;")
        self.link.write("CORROFF;")
        has_cal_type = any(word in cal_type for word in ("PORT", "RESPONSE", "TRL"))
        return not complaint or active_slot == slot or has_cal_type

    def upload(self, terms: Array, slot: int) -> None:
        self.link.write(f"DELC;CALS{slot};")
        self.message()  # deleting an empty slot may raise a caution
        self.link.write("CORROFF;CAL1;CALIFUL2;")
        for number, term in enumerate(terms, 1):
            time.sleep(TERM_PAUSE)
            self.write_array(f"INPUCALC{number:02}", term)
        self.link.write(f"SAVC;CALS{slot};")
        self._recall(slot)

    def _recall(self, slot: int) -> None:
        """Turn a cal set on. The cal menus leave harmless prompts among the errors, so the outcome is what counts."""
        earlier_message = self.message()
        self.link.write(f"CORRON;CALS{slot};")
        messages = "; ".join(filter(None, [earlier_message, self.message()]))
        if self.link.number("CALS?;") != slot or "2-PORT" not in self.link.query("CALI?;"):
            raise InstrumentError(
                f"The analyzer did not turn on cal set {slot} ({messages}): if its memory is full, overwrite a set."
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
        self.write_raw(traces)
