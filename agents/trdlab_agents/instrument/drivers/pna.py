"""Keysight PNA, on channel 1, through measurements of its own so that the operator's stay as they are."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.sweep import PARAMETERS, Array
from trdlab.stimulus import with_source_of
from trdlab_agents.config import Station
from trdlab_agents.instrument.drivers.base import PRESET_ADVICE, Tick
from trdlab_agents.instrument.drivers.pna_stimulus import PNAStimulus
from trdlab_agents.instrument.drivers.scpi import Replies, block
from trdlab_schemas.kit import Stimulus

# HP's order. A PNA names the receiving port first.
TERMS = [
    *("EDIR,1,1", "ESRM,1,1", "ERFT,1,1", "EXTLK,2,1", "ELDM,2,1", "ETRT,2,1"),
    *("EDIR,2,2", "ESRM,2,2", "ERFT,2,2", "EXTLK,1,2", "ELDM,1,2", "ETRT,1,2"),
]
SWITCH_RATIOS = ("a2/b2,1", "a1/b1,2")  # each with its source port

# How the second field of *IDN? begins.
FACTORY_CORRECTED = (",E5080", ",P50", ",M98")
MODELS = (",N52", ",E83", ",M937", ",P937", *FACTORY_CORRECTED)
NO_RANGING = ",E5080A"  # its receivers' gain needs no fixing

FACTORY_CORRECTION = "SYST:FCOR:CHAN1:COUP:STAT"
RECEIVER_RANGING = "SYST:FCOR:CHAN1:RFR:STAT"
PORT_MODES = ("SOUR1:POW1:MODE?", "SOUR1:POW2:MODE?")
CAL_SET_PREFIX = "trdlab"


def _measurement_name(parameter: str) -> str:
    return "trdlab_" + "".join(filter(str.isalnum, parameter))


def _cal_set(slot: int) -> str:
    return f"{CAL_SET_PREFIX}{slot}"


def _is_off(answer: str) -> bool:
    return answer.lstrip("+") in ("OFF", "0")


class PNA(PNAStimulus):
    """The PNA, and the E5080, Streamline and modular analyzers that share its SCPI commands."""

    models = MODELS
    slots = range(1, 9)  # cal sets named trdlab1 to trdlab8

    def __init__(self, settings: Station, folder: Path) -> None:
        super().__init__(settings, folder)
        self._factory_settings: list[str] = []  # those that this model needs off
        self._to_put_back: dict[str, str] = {}  # what they were before we switched them off; it outlasts a reconnection

    def open(self) -> None:
        super().open()
        is_factory_corrected = any(model in self.identity for model in FACTORY_CORRECTED)
        self.find_settings(may_have_attenuators=not is_factory_corrected)
        self._factory_settings = []
        self.factory_correction = ""
        if is_factory_corrected:
            self._factory_settings.append(FACTORY_CORRECTION)
            if NO_RANGING not in self.identity:
                self._factory_settings.append(RECEIVER_RANGING)
            self.factory_correction = (
                "It is switched off for every sweep, with any ranging of the receivers' gain, and put back afterwards "
                "unless a cal set from trdlab is on."
            )

    def _factory_settings_on(self) -> dict[str, str]:
        """Those that are not off, each with its value."""
        if not self._factory_settings:
            return {}
        replies = self.ask(*(f"{setting}?" for setting in self._factory_settings), slow=True)
        values = {setting: replies.text(f"{setting}?") for setting in self._factory_settings}
        return {setting: value for setting, value in values.items() if not _is_off(value)}

    def _switch_off_factory_correction(self) -> None:
        """With it, the data fits no eight-term model. A preset or a power cycle brings it back, so ask each time."""
        found_on = self._factory_settings_on()
        if not found_on:
            return
        self._to_put_back |= found_on
        self.send(*(f"{setting} OFF" for setting in found_on))
        if still_on := self._factory_settings_on():
            raise InstrumentError(
                f"The analyzer did not switch off {' and '.join(still_on)}, so its data would not be raw: "
                "make channel 1 a standard S-parameter channel, and try again."
            )

    def _put_back_factory_correction(self) -> None:
        """Not while one of our cal sets is on, since its terms hold only for data without it."""
        if not self._to_put_back:
            return
        replies = self.ask("SENS1:CORR:STAT?", "SENS1:CORR:CSET:ACT? NAME")
        is_our_set = replies.text("SENS1:CORR:CSET:ACT? NAME").startswith(CAL_SET_PREFIX.upper())
        if is_our_set and replies.is_on("SENS1:CORR:STAT?"):
            return
        self.send(*(f"{setting} {value}" for setting, value in self._to_put_back.items()))
        if not self._to_put_back.items() <= self._factory_settings_on().items():
            raise InstrumentError(f"The analyzer did not switch its factory correction back on. {PRESET_ADVICE}")
        self._to_put_back = {}

    def _prepare(self, parameters: Sequence[str]) -> None:
        """Make our own measurement of each parameter, unless it is there already, and make the data raw."""
        self.errors()  # from the front panel, or another program
        self._switch_off_factory_correction()
        known = self.catalogue("CALC1:PAR:CAT:EXT?")
        for parameter in parameters:
            if _measurement_name(parameter) not in known:
                self.send(f"CALC1:PAR:EXT '{_measurement_name(parameter)}','{parameter}'")
        self.send(*self.binary_format, f"CALC1:PAR:SEL '{_measurement_name(parameters[0])}'")
        self.check(f"defining {' and '.join(parameters)}")

    def _measure(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        """One averaged sweep, and the trace of each parameter. Correction stays as it is."""
        sweeps = stimulus.averaging
        # Fixturing and port extensions act on SDATA even with correction off.
        self.send("CALC1:FSIM:STAT OFF", "SENS1:CORR:EXT OFF", "TRIG:SOUR IMM", "SENS1:SWE:MODE HOLD")
        self.send("SENS1:AVER:CLE", f"SENS1:SWE:GRO:COUN {sweeps}", *self.binary_format)
        replies = self.ask("SENS1:SWE:TIME?", "OUTP?", *PORT_MODES)
        self.check("preparing a sweep")
        self._check_rf_on(replies)
        start = f"SENS1:SWE:MODE {'GRO' if sweeps > 1 else 'SING'}"
        self.run_sweeps(start, sweeps, replies.number("SENS1:SWE:TIME?"), tick)
        traces = []
        for parameter in parameters:
            self.send(f"CALC1:PAR:SEL '{_measurement_name(parameter)}'")
            traces.append(self.read_trace("CALC1:DATA? SDATA", stimulus.points))
        self.check("sweeping")
        return traces

    def _check_rf_on(self, replies: Replies) -> None:
        """A sweep without it is noise. Whoever switched it off may have had a reason, so it is left to them."""
        used_ports = PORT_MODES[:1] if self.settings.one_path else PORT_MODES
        if not replies.is_on("OUTP?") or any(replies.text(query) == "OFF" for query in used_ports):
            raise InputError(
                "The analyzer's RF power is off, at one port or at all: check its level, and switch it on at the "
                "analyzer."
            )

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        self._prepare(parameters)
        self.send("SENS1:CORR:STAT OFF")
        return self._measure(parameters, stimulus, tick)

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array | None:
        terms = np.array(self.sweep(SWITCH_RATIOS, stimulus, tick))
        self.send(*(f"CALC1:PAR:DEL '{_measurement_name(parameter)}'" for parameter in SWITCH_RATIOS))
        return terms

    def idle(self) -> None:
        self._put_back_factory_correction()
        self.send("SENS1:SWE:MODE CONT")
        self.link.local()

    def occupied(self, slot: int) -> bool:
        return _cal_set(slot) in self.catalogue("SENS:CORR:CSET:CAT? NAME")

    def upload(self, terms: Array, slot: int) -> None:
        self._prepare(list(PARAMETERS))
        if self.occupied(slot):
            self.send("SENS1:CORR:CSET:DEAC", f"SENS:CORR:CSET:DEL '{_cal_set(slot)}'")
            self.errors(slow=True)  # if it could not be deleted, making it again says so
        self.send(f"SENS1:CORR:CSET:CRE '{_cal_set(slot)}'")
        self.check("making the cal set", slow=True)
        for name, term in zip(TERMS, terms, strict=True):
            self.link.write(f"SENS1:CORR:CSET:DATA {name},", block(term))
        self.send("SENS1:CORR:CSET:SAVE")
        self.check("saving the cal set", slow=True)
        self._recall(slot)

    def _recall(self, slot: int) -> Stimulus:
        """Turn a cal set on, and return its stimulus. It may bring its own power too, which is undone with RF off."""
        before = self.stimulus()
        with self.rf_off():
            self.send(f"SENS1:CORR:CSET:ACT '{_cal_set(slot)}',1")
            errors = self.errors(slow=True)
            found = self.read_channel()
            if not found.has_one_power or found.stimulus != with_source_of(found.stimulus, before):
                self.set_source(before)
        if errors:
            raise InstrumentError(f"The analyzer reported {errors} for cal set {_cal_set(slot)}: send it again.")
        self._switch_off_factory_correction()  # in case the set brought that back as well
        self.send("SENS1:CORR:STAT OFF", "SENS1:CORR:STAT ON")
        self.check(f"turning on cal set {_cal_set(slot)}", slow=True)
        return found.stimulus

    def download(self, slot: int) -> Array:
        self._prepare(list(PARAMETERS))
        points = self._recall(slot).points
        if not points:
            raise InstrumentError(f"Cal set {_cal_set(slot)} is for a kind of sweep that trdlab does not make.")
        self.send(*self.binary_format)
        return np.array([self.read_trace(f"SENS1:CORR:CSET:DATA? {name}", points) for name in TERMS])

    def corrected(self, slot: int, stimulus: Stimulus, tick: Tick) -> list[Array]:
        self._prepare(list(PARAMETERS))
        self._recall(slot)
        return self._measure(list(PARAMETERS), stimulus, tick)

    def show(self, traces: Sequence[Array], slot: int) -> None:
        """SDATA is written to the raw buffer, so correction must be off, and the factory's too."""
        self._prepare(list(PARAMETERS))
        self.send("SENS1:SWE:MODE HOLD", "SENS1:CORR:STAT OFF")
        self._display()
        for parameter, trace in zip(PARAMETERS, traces, strict=True):
            self.send(f"CALC1:PAR:SEL '{_measurement_name(parameter)}'")
            self.link.write("CALC1:DATA SDATA,", block(trace))
        self.check("taking the traces")
        self.link.local()

    def _display(self) -> None:
        """Show our measurements in a window of their own. One that is shown already raises a harmless error."""
        self.send("DISP:WIND4:STAT ON")
        for number, parameter in enumerate(PARAMETERS, 1):
            self.send(f"DISP:WIND4:TRAC{number}:FEED '{_measurement_name(parameter)}'")
        self.errors()
