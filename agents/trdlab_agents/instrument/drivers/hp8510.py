"""HP 8510B and 8510C. It is not IEEE 488.2, and one unknown mnemonic halts its bus until a device clear."""

import time
from collections.abc import Sequence
from typing import Literal

import numpy as np

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.sweep import Array
from trdlab_agents.instrument.drivers.base import Tick, time_limit
from trdlab_agents.instrument.drivers.hp import HPDriver
from trdlab_schemas.kit import Stimulus

POINTS = (51, 101, 201, 401, 801)
SWEPT, SYNTAX = 16, 32
POWER_ON = 4  # in the second status byte
TERM_PAUSE = 0.3  # the analyzer drops a cal array that follows the last within about 0.1 s

# There is no DENOB2, so the ratios are measured upside down.
FORWARD = "USER2;DRIVPORT1;LOCKA1;NUMEB2;DENOA2;CONVS;REDD;"
REVERSE = "USER1;DRIVPORT2;LOCKA2;NUMEB1;DENOA1;CONVS;REDD;"


class HP8510(HPDriver):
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
        start, stop = f"STAR {stimulus.start:.0f};", f"STOP {stimulus.stop:.0f};"
        self._averaging = stimulus.averaging
        self.link.write(f"CORROFF;{stimulus.mode.upper()};{start}{stop}{start}POIN{stimulus.points};{self._average}")
        self.message()  # what it made of them shows in the read-back

    @property
    def _average(self) -> str:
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
        n = stimulus.averaging
        if stimulus.mode == "ramp":
            groups = n + 1 if n > 1 else 1
            command, expected = f"NUMG {groups};" if n > 1 else "SING;", 0.4 * groups * passes
        else:
            command, expected = "SING;", stimulus.points * (0.05 + 0.00018 * n) * passes
        limit = time_limit(expected)
        self.link.write(f"CLES;{command}")
        if self.link.can_poll:
            self.link.wait(self._swept, expected, limit, tick)
        self.link.write("OUTPSTAT;")  # held off until the sweep ends
        if not self.link.can_poll:
            self.link.wait(self.link.readable, expected, limit, tick)
        status = self.link.reply("OUTPSTAT;", limit).split(",")
        if len(status) != 2 or not all(x.strip().isdigit() for x in status):
            raise InstrumentError(f"The analyzer gave {status} as its status: check the link with `trdlab doctor`.")
        if int(status[1]) & POWER_ON:
            raise InstrumentError("The analyzer was switched off and on during the sweep: measure again.")

    def _swept(self) -> bool:
        status = self.link.poll()
        if status & SYNTAX:
            raise InstrumentError(
                "The analyzer stalled on a syntax error: check for noise or another controller on its bus."
            )
        return bool(status & SWEPT)

    def _plain(self) -> None:
        self.link.write(f"CORROFF;SINC;CHAN1;{self._average}")
        self.message()  # prompts from the front panel are not about our sweep

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        self._plain()
        traces = self.each([f"{name};" for name in parameters], stimulus, tick)
        self.check("sweeping")
        return traces

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array | None:
        self._plain()
        ratios = self.each([FORWARD, REVERSE], stimulus, tick)
        self.link.write("S11;")
        self.check("measuring the switch terms (set switch_terms = false if its test set cannot)")
        with np.errstate(all="ignore"):
            return np.asarray(1 / np.array(ratios))

    def occupied(self, slot: int) -> bool:
        self.link.write(f"CORROFF;CORRON;CALS{slot};")
        complaint, kind, on = self.message(), self.link.query("CALI?;").upper(), self.link.number("CALS?;")
        self.link.write("CORROFF;")
        return not complaint or on == slot or any(word in kind for word in ("PORT", "RESPONSE", "TRL"))

    def upload(self, terms: Array, slot: int) -> None:
        self.link.write(f"DELC;CALS{slot};")
        self.message()  # deleting an empty slot may raise a caution
        self.link.write("CORROFF;CAL1;CALIFUL2;")
        for n, term in enumerate(terms, 1):
            time.sleep(TERM_PAUSE)
            self.write_array(f"INPUCALC{n:02}", term)
        self.link.write(f"SAVC;CALS{slot};")
        self._recall(slot)

    def _recall(self, slot: int) -> None:
        """The cal menus leave harmless prompts among the errors, so the outcome is what counts."""
        said = self.message()
        self.link.write(f"CORRON;CALS{slot};")
        said = "; ".join(filter(None, [said, self.message()]))
        if self.link.number("CALS?;") != slot or "2-PORT" not in self.link.query("CALI?;"):
            raise InstrumentError(
                f"The analyzer did not turn on cal set {slot} ({said}): if its memory is full, overwrite a set."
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
