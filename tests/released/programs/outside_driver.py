"""A driver of another package, for the simulated PNA, written as the released manual says. Do not modernise it."""

import numpy as np

from trdlab.errors import InstrumentError
from trdlab_agents.instrument.drivers.base import VisaDriver
from trdlab_schemas.kit import Stimulus


class Outside(VisaDriver):
    def __init__(self, settings, folder):
        super().__init__(settings, folder)
        self.label = f"outside driver at {settings.resource}"

    def open(self):
        self.link.open()
        self.link.clear()
        self.recognise(f"{self.link.query('*IDN?')}, {self.label}", [",N52", ",E83"])

    def configure(self, stimulus):
        self.link.write(f"SENS1:FREQ:STOP {stimulus.stop:.0f};:SENS1:FREQ:STAR {stimulus.start:.0f}")
        self.link.write(f"SENS1:SWE:POIN {stimulus.points};:SENS1:SWE:GEN ANAL")

    def stimulus(self):
        start, stop, points = (self.link.number(f"SENS1:{name}?") for name in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN"))
        return Stimulus(start, stop, round(points), "ramp", 1)

    def sweep(self, parameters, stimulus, tick):
        known = self.link.query("CALC1:PAR:CAT:EXT?")
        for parameter in parameters:
            if f"{parameter}_outside" not in known:
                self.link.write(f"CALC1:PAR:EXT '{parameter}_outside','{parameter}'")
        self.link.write("SENS1:CORR:STAT OFF;:FORM ASC,0;:TRIG:SOUR IMM;:SENS1:SWE:MODE HOLD")
        self.complete("*CLS;*ESE 1;:SENS1:SWE:MODE SING;*OPC", "SENS1:SWE:MODE SING;*OPC?", 1.0, tick)
        return [self._trace(parameter, stimulus.points) for parameter in parameters]

    def switch_terms(self, stimulus, tick):
        return np.array(self.sweep(["a2/b2,1", "a1/b1,2"], stimulus, tick))

    def _trace(self, parameter, points):
        self.link.write(f"CALC1:PAR:SEL '{parameter}_outside'")
        numbers = np.array(self.link.query("CALC1:DATA? SDATA").split(","), float)
        if numbers.size != 2 * points:
            raise InstrumentError(f"{parameter} came with {numbers.size} numbers, for {points} points.")
        return numbers.view(complex)
