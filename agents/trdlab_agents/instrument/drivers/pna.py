"""Keysight PNA, on channel 1, through measurements of its own so that the operator's stay as they are."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from trdlab.errors import InstrumentError
from trdlab.rf.sweep import PARAMETERS, Array
from trdlab_agents.instrument.drivers.base import Tick, VisaDriver
from trdlab_agents.instrument.link import is_no_error
from trdlab_schemas.kit import Stimulus

# HP's order. A PNA names the receiving port first.
TERMS = [
    *("EDIR,1,1", "ESRM,1,1", "ERFT,1,1", "EXTLK,2,1", "ELDM,2,1", "ETRT,2,1"),
    *("EDIR,2,2", "ESRM,2,2", "ERFT,2,2", "EXTLK,1,2", "ELDM,1,2", "ETRT,1,2"),
]
SWITCH_RATIOS = ("a2/b2,1", "a1/b1,2")  # each with its source port
MODELS = (",N52", ",E83", ",M937", ",M98", ",P937", ",P50")  # how the second field of *IDN? begins

BYTES_PER_POINT = 16  # in REAL,64: two doubles
MAX_ERRORS_READ = 100  # so that an analyzer that always has an error cannot hold us for ever
MAX_ERRORS_SHOWN = 3  # the later ones mostly follow from the first
RETRACE_SECONDS = 0.1  # a rough allowance for what its own sweep time leaves out
SOURCE_PORTS = 2  # it sweeps once from each


def _measurement_name(parameter: str) -> str:
    return "trdlab_" + "".join(filter(str.isalnum, parameter))


def _block(values: Array) -> bytes:
    """An IEEE 488.2 block of definite length."""
    size = str(BYTES_PER_POINT * values.size)
    return f"#{len(size)}{size}".encode() + values.astype("<c16").tobytes()


class PNA(VisaDriver):
    """The PNA and the modular analyzers that share its SCPI commands."""

    slots = range(1, 9)  # cal sets named trdlab1 to trdlab8
    _points = 0  # as last read back

    def open(self) -> None:
        self.link.open()
        self.link.clear()
        self.recognise(self.link.query("*IDN?"), MODELS)
        self.link.write("*CLS")

    def _send(self, *commands: str) -> None:
        """Several commands in one message, each from the root of the command tree."""
        self.link.write(";".join(command if command.startswith("*") else f":{command}" for command in commands))

    def _errors(self) -> str:
        """Empty the error queue, and return the first few that it held."""
        errors: list[str] = []
        for _ in range(MAX_ERRORS_READ):
            reply = self.link.query("SYST:ERR?")
            if is_no_error(reply):
                break
            errors.append(reply)
        return "; ".join(errors[:MAX_ERRORS_SHOWN])

    def _check(self, doing: str) -> None:
        if errors := self._errors():
            raise InstrumentError(f"The analyzer reported {errors} while {doing}: put that right, and try again.")

    def _catalogue(self, query: str) -> list[str]:
        return self.link.query(query).strip('"').split(",")

    def configure(self, stimulus: Stimulus) -> None:
        start = f"SENS1:FREQ:STAR {stimulus.start:.0f}"
        stop = f"SENS1:FREQ:STOP {stimulus.stop:.0f}"
        generation = "STEP" if stimulus.mode == "step" else "ANAL"
        # The start is sent twice, in case the old stop held it down the first time.
        self._send("ABOR", "SENS1:CORR:STAT OFF", "SENS1:SWE:TYPE LIN", start, stop, start)
        self._send(f"SENS1:SWE:POIN {stimulus.points}", f"SENS1:SWE:GEN {generation}")
        self._send(f"SENS1:AVER:COUN {stimulus.averaging}", f"SENS1:AVER:STAT {int(stimulus.averaging > 1)}")
        self._errors()  # what it made of them shows in the read-back

    def stimulus(self) -> Stimulus:
        names = ("FREQ:STAR", "FREQ:STOP", "SWE:POIN", "AVER:COUN", "AVER:STAT")
        start, stop, points, count, averaging = (self.link.number(f"SENS1:{name}?") for name in names)
        self._points = round(points) if self.link.query("SENS1:SWE:TYPE?").startswith("LIN") else 0
        mode: Literal["ramp", "step"] = "step" if self.link.query("SENS1:SWE:GEN?").startswith("STEP") else "ramp"
        return Stimulus(start, stop, self._points, mode, round(count) if averaging else 1)

    def _define(self, parameters: Sequence[str]) -> None:
        """Make our own measurement of each parameter, unless it is there already."""
        self._errors()  # from the front panel, or another program
        known = self._catalogue("CALC1:PAR:CAT:EXT?")
        for parameter in parameters:
            if _measurement_name(parameter) not in known:
                self._send(f"CALC1:PAR:EXT '{_measurement_name(parameter)}','{parameter}'")
        self._send("FORM REAL,64", "FORM:BORD SWAP", f"CALC1:PAR:SEL '{_measurement_name(parameters[0])}'")
        self._check(f"defining {' and '.join(parameters)}")

    def _measure(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        """One averaged sweep, and the trace of each parameter. Correction stays as it is."""
        sweeps = stimulus.averaging
        # Fixturing and port extensions act on SDATA even with correction off.
        self._send("CALC1:FSIM:STAT OFF", "SENS1:CORR:EXT OFF", "TRIG:SOUR IMM", "SENS1:SWE:MODE HOLD")
        self._send("SENS1:AVER:CLE", f"SENS1:SWE:GRO:COUN {sweeps}")
        expected = SOURCE_PORTS * (self.link.number("SENS1:SWE:TIME?") + RETRACE_SECONDS) * sweeps
        self._check("preparing a sweep")
        start = f":SENS1:SWE:MODE {'GRO' if sweeps > 1 else 'SING'}"
        self.complete(f"*CLS;*ESE 1;{start};*OPC", f"{start};*OPC?", expected, tick)
        traces = []
        for parameter in parameters:
            self._send(f"CALC1:PAR:SEL '{_measurement_name(parameter)}'")
            traces.append(self._read_block("CALC1:DATA? SDATA"))
        self._check("sweeping")
        return traces

    def _read_block(self, query: str) -> Array:
        self.link.write(query)
        size = BYTES_PER_POINT * self._points
        head = self.link.read(2)
        is_block = head[:1] == b"#" and head[1:] in b"123456789"
        digits = self.link.read(int(head[1:])) if is_block else b""
        if not digits.isdigit() or int(digits) != size:
            raise InstrumentError(
                f"{query} began with {head + digits!r}, not a block of {self._points} points: leave the front panel "
                "alone during a sweep, and check the link with `trdlab doctor`."
            )
        return np.frombuffer(self.link.read(size + 1)[:size], "<c16").astype(complex)  # and its final LF

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        self._define(parameters)
        self._send("SENS1:CORR:STAT OFF")
        return self._measure(parameters, stimulus, tick)

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array | None:
        terms = np.array(self.sweep(SWITCH_RATIOS, stimulus, tick))
        self._send(*(f"CALC1:PAR:DEL '{_measurement_name(parameter)}'" for parameter in SWITCH_RATIOS))
        return terms

    def idle(self) -> None:
        self._send("SENS1:SWE:MODE CONT")
        self.link.local()

    def occupied(self, slot: int) -> bool:
        return f"trdlab{slot}" in self._catalogue("SENS:CORR:CSET:CAT? NAME")

    def upload(self, terms: Array, slot: int) -> None:
        self._define(list(PARAMETERS))
        if self.occupied(slot):
            self._send("SENS1:CORR:CSET:DEAC", f"SENS:CORR:CSET:DEL 'trdlab{slot}'")
            self._errors()  # if it could not be deleted, making it again says so
        self._send(f"SENS1:CORR:CSET:CRE 'trdlab{slot}'")
        self._check("making the cal set")
        for name, term in zip(TERMS, terms, strict=True):
            self.link.write(f"SENS1:CORR:CSET:DATA {name},", _block(term))
        self._send("SENS1:CORR:CSET:SAVE")
        self._recall(slot)

    def _recall(self, slot: int) -> None:
        """Turn a cal set on, with its own stimulus."""
        self._send(f"SENS1:CORR:CSET:ACT 'trdlab{slot}',1", "SENS1:CORR:STAT OFF", "SENS1:CORR:STAT ON")
        self._check(f"turning on cal set trdlab{slot}")

    def download(self, slot: int) -> Array:
        self._define(list(PARAMETERS))
        self._recall(slot)
        self.stimulus()
        return np.array([self._read_block(f"SENS1:CORR:CSET:DATA? {name}") for name in TERMS])

    def corrected(self, slot: int, stimulus: Stimulus, tick: Tick) -> list[Array]:
        self._define(list(PARAMETERS))
        self._recall(slot)
        return self._measure(list(PARAMETERS), stimulus, tick)

    def show(self, traces: Sequence[Array], slot: int) -> None:
        """SDATA is written to the raw buffer, so correction must be off."""
        self._define(list(PARAMETERS))
        self._send("SENS1:SWE:MODE HOLD", "SENS1:CORR:STAT OFF")
        self._display()
        for parameter, trace in zip(PARAMETERS, traces, strict=True):
            self._send(f"CALC1:PAR:SEL '{_measurement_name(parameter)}'")
            self.link.write("CALC1:DATA SDATA,", _block(trace))
        self._check("taking the traces")
        self.link.local()

    def _display(self) -> None:
        """Show our measurements in a window of their own. One that is shown already raises a harmless error."""
        self._send("DISP:WIND4:STAT ON")
        for number, parameter in enumerate(PARAMETERS, 1):
            self._send(f"DISP:WIND4:TRAC{number}:FEED '{_measurement_name(parameter)}'")
        self._errors()
