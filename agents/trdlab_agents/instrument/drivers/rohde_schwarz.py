"""Rohde & Schwarz ZNA, ZNB and ZVA, on channel 1.

Their S-parameters hold a factory calibration, and may lack the switch terms, so only ratios of waves are read.
"""

import re
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.sweep import Array
from trdlab.stimulus import LEVEL_ROUNDING
from trdlab_agents.instrument.drivers.base import Tick, share
from trdlab_agents.instrument.drivers.scpi import Replies, ScpiDriver, averaging_commands, message, range_commands
from trdlab_schemas.kit import Segment, Stimulus

PORTS = (1, 2)
RATIOS = {"S11": "B1D1/A1D1", "S21": "B2D1/A1D1", "S12": "B1D2/A2D2", "S22": "B2D2/A2D2"}  # D names the driven port
SWITCH_RATIOS = ("A2D1/B2D1", "A1D2/B1D2")
SWEEP_TYPES = {"linear": "LIN", "log": "LOG"}
OUT_OF_RANGE = "-222"  # SCPI's number for that error
ERROR_START = re.compile(r"; (?=[-+]?\d+,)")  # between two errors of a list

# Settings that depend on the model, its options and its firmware. `open` finds out which are there.
OFFSET = "SOUR1:POW{}:OFFS"
SLOPE = "SOUR1:POW{}:SLOP"
ATTENUATOR = "SOUR1:POW{}:ATT"
AUTO_ATTENUATOR = "SOUR1:POW{}:ATT:AUTO"
AUTO_ATTENUATION = "SOUR1:POW{}:ATT:AUTO:VAL"
GENERATION = "SENS1:SWE:GEN"
OPTIONAL = (OFFSET, SLOPE, ATTENUATOR, AUTO_ATTENUATOR, AUTO_ATTENUATION, GENERATION)

SWEEP_QUERIES = ("SENS1:SWE:TYPE?", "SENS1:FREQ:STAR?", "SENS1:FREQ:STOP?", "SENS1:SWE:POIN?")
RECEIVER_QUERIES = ("SENS1:AVER:STAT?", "SENS1:AVER:COUN?", "SENS1:BAND?")
RF_QUERIES = ("OUTP1?", "SOUR1:POW1:STAT?", "SOUR1:POW2:STAT?")
SEGMENT_CONTROLS = ("SENS1:SEGM:POW:CONT", "SENS1:SEGM:BWID:CONT")  # each gives every segment a setting of its own


def _query(setting: str, port: int) -> str:
    return setting.format(port) + "?"


def _trace_name(ratio: str) -> str:
    return "trdlab_" + ratio.replace("/", "_")


def _segment_commands(segments: Sequence[Segment]) -> list[str]:
    commands = ["SENS1:SEGM:DEL:ALL"]
    for number, segment in enumerate(segments, 1):
        row = f"SENS1:SEGM{number}"
        commands += [f"{row}:ADD", f"{row}:FREQ:STAR {segment.start:.0f}", f"{row}:FREQ:STOP {segment.stop:.0f}"]
        commands.append(f"{row}:SWE:POIN {segment.points}")
    return [*commands, *(f"{control} OFF" for control in SEGMENT_CONTROLS), "SENS1:SWE:TYPE SEGM"]


class RohdeSchwarz(ScpiDriver):
    """Measures through traces of its own, which no diagram shows, so that the operator's stay as they are."""

    models = (",ZNA", ",ZNB", ",ZVA")
    axis_query = "CALC1:DATA:STIM?"
    can_ramp = False
    _present: Sequence[str] = ()  # of `OPTIONAL`
    _is_zva = False  # whose manual was not seen to offer uncalibrated data

    def open(self) -> None:
        super().open()
        self._is_zva = ",ZVA" in self.identity
        self._present = [setting for setting in OPTIONAL if self._answers(setting)]
        self.link.write("*CLS")
        attenuation = ["attenuation"] if ATTENUATOR in self._present else []
        self.can_set = ["power", "if_bandwidth", "spacing", "segments", *attenuation]
        if self._is_zva:
            self.factory_correction = (
                "Ratios of waves are read with the user's correction off. If the factory calibration acts on them, it "
                "does so alike in every sweep and in the switch terms, so a calibration absorbs it."
            )
        else:
            self.factory_correction = "It stays on, and is bypassed: ratios of waves are read ahead of it (UCData)."

    def _answers(self, setting: str) -> bool:
        """Whether both ports have a setting. The first query makes sure of a reply, so that no timeout is needed."""
        queries = [_query(setting, port) for port in PORTS]
        return self.link.query(message("*ESE?", *queries)).count(";") == len(queries)

    def _for_ports(self, setting: str, *values: object) -> list[str]:
        """The commands that give port 1 and port 2 their values, if the analyzer has that setting."""
        if setting not in self._present:
            return []
        return [f"{setting.format(port)} {value}" for port, value in zip(PORTS, values, strict=True)]

    def configure(self, stimulus: Stimulus) -> None:
        self.link.write("*CLS")
        self._stop_other_channels()
        if stimulus.power is not None:
            # While offsets, attenuators and the kind of sweep change, the level is the lower of the old and the new.
            lower = min(stimulus.power, self.link.number("SOUR1:POW?"))
            self.send(f"SOUR1:POW {lower!r}", *self._for_ports(OFFSET, "0,CPAD", "0,CPAD"))
            self.send(*self._for_ports(SLOPE, 0, 0))
        self._set_sweep(stimulus)
        if stimulus.attenuation is not None:
            self.send(*self._for_ports(AUTO_ATTENUATOR, "OFF", "OFF"))
            self.send(*self._for_ports(ATTENUATOR, *stimulus.attenuation))
        all_in_range = self._check_taken()  # if not, an attenuator may be missing from the path
        if stimulus.power is not None and all_in_range:
            self._set_level(stimulus.power)

    def _set_sweep(self, stimulus: Stimulus) -> None:
        self.send("SENS1:SWE:TYPE LIN", *averaging_commands(stimulus))
        if GENERATION in self._present:
            self.send(f"{GENERATION} STEP")
        if stimulus.if_bandwidth is not None:
            self.send(f"SENS1:BAND {stimulus.if_bandwidth!r}")
        if stimulus.segments:
            self.send(*_segment_commands(stimulus.segments))
        else:
            self.send(*range_commands(stimulus), f"SENS1:SWE:TYPE {SWEEP_TYPES[stimulus.spacing]}")

    def _set_level(self, power: float) -> None:
        """A source that was off comes on only once it is known not to be too strong."""
        self.send(f"SOUR1:POW {power!r}")
        if self.ask("SOUR1:POW?", slow=True).number("SOUR1:POW?") <= power + LEVEL_ROUNDING:
            self.send(*(f"{query.rstrip('?')} ON" for query in RF_QUERIES))
        self._check_taken()

    def _check_taken(self) -> bool:
        """Whether every value was in range. One that was not is left to the read-back, which says what became of it."""
        errors = self.errors(slow=True)
        if any(not error.strip().startswith(OUT_OF_RANGE) for error in ERROR_START.split(errors) if error):
            raise InstrumentError(f"The analyzer reported {errors} while taking the stimulus: check its options.")
        return not errors

    def _stop_other_channels(self) -> None:
        """Each would put its own power on the part."""
        numbers = self.catalogue("CONF:CHAN:CAT?")[::2]
        self.send(*(f"CONF:CHAN{number}:MEAS OFF" for number in numbers if number.isdigit() and number != "1"))

    def stimulus(self) -> Stimulus:
        optional = dict.fromkeys(_query(setting, port) for setting in self._present for port in PORTS)
        replies = self.ask(*SWEEP_QUERIES, *RECEIVER_QUERIES, *RF_QUERIES, "SOUR1:POW?", *optional)
        sweep = self._sweep_from(replies)
        is_swept = GENERATION in self._present and replies.text(f"{GENERATION}?") != "STEP"
        return replace(
            sweep,
            points=sweep.points if self._has_one_level(replies) else 0,
            mode="ramp" if is_swept else "step",
            averaging=int(replies.number("SENS1:AVER:COUN?")) if replies.is_on("SENS1:AVER:STAT?") else 1,
            power=max(self._port_level(replies, port) for port in PORTS),
            if_bandwidth=replies.number("SENS1:BAND?"),
            attenuation=self._attenuation(replies),
        )

    def _sweep_from(self, replies: Replies) -> Stimulus:
        """The frequencies alone."""
        kind = replies.text("SENS1:SWE:TYPE?")
        start, stop, points = (replies.number(query) for query in SWEEP_QUERIES[1:])
        if kind == "SEGM" and (segments := self._segments()):
            return Stimulus.of_segments(segments)
        if kind not in SWEEP_TYPES.values():
            return Stimulus(start, stop, 0)
        return Stimulus(start, stop, int(points), spacing="log" if kind == "LOG" else "linear")

    def _segments(self) -> list[Segment]:
        """Those that are switched on; none if they have powers or bandwidths of their own."""
        controls = [f"{control}?" for control in SEGMENT_CONTROLS]
        table = self.ask("SENS1:SEGM:COUN?", *controls)
        count = int(table.number("SENS1:SEGM:COUN?"))
        if not count or any(map(table.is_on, controls)):
            return []
        fields = ("STAT?", "FREQ:STAR?", "FREQ:STOP?", "SWE:POIN?")
        rows = [[f"SENS1:SEGM{number}:{field}" for field in fields] for number in range(1, count + 1)]
        replies = self.ask(*(query for row in rows for query in row))
        return [
            Segment(replies.number(start), replies.number(stop), int(replies.number(points)))
            for state, start, stop, points in rows
            if replies.is_on(state)
        ]

    def _port_level(self, replies: Replies, port: int) -> float:
        """An offset is either added to the channel's level, or with ONLY takes its place."""
        level = replies.number("SOUR1:POW?")
        if OFFSET not in self._present:
            return level
        reply = replies.text(_query(OFFSET, port))
        number, _, kind = reply.partition(",")
        try:
            offset = float(number)
        except ValueError:
            raise InstrumentError(f"{self.link.resource} gave {reply[:40]!r} for a port's power offset.") from None
        return offset if kind.strip() == "ONLY" else level + offset

    def _has_one_level(self, replies: Replies) -> bool:
        """Whether both ports are on, with the same power at every frequency."""
        is_on = all(map(replies.is_on, RF_QUERIES))
        is_sloped = SLOPE in self._present and any(replies.number(_query(SLOPE, port)) for port in PORTS)
        return is_on and not is_sloped and self._port_level(replies, 1) == self._port_level(replies, 2)

    def _attenuation(self, replies: Replies) -> tuple[float, float] | None:
        """What is in the path, whether the operator or the analyzer chose it."""
        if ATTENUATOR not in self._present:
            return None
        reports_its_choice = AUTO_ATTENUATOR in self._present and AUTO_ATTENUATION in self._present

        def in_path(port: int) -> float:
            is_chosen = reports_its_choice and replies.is_on(_query(AUTO_ATTENUATOR, port))
            return replies.number(_query(AUTO_ATTENUATION if is_chosen else ATTENUATOR, port))

        return in_path(1), in_path(2)

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        return list(self._measure([RATIOS[parameter] for parameter in parameters], stimulus, tick))

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array:
        return self._measure(SWITCH_RATIOS, stimulus, tick)

    def _measure(self, ratios: Sequence[str], stimulus: Stimulus, tick: Tick) -> Array:
        """Shaped (ratios, points). Single sweeps are averaged here, since uncalibrated data may not be averaged."""
        self._prepare(ratios)
        sweep_time = self.link.number("SENS1:SEGM:SWE:TIME:SUM?" if stimulus.segments else "SENS1:SWE:TIME?")
        total = np.zeros((len(ratios), stimulus.points), dtype=complex)
        for index in range(stimulus.averaging):
            self.send("SENS1:AVER:CLE")
            self.run_sweeps("INIT1:IMM", 1, sweep_time, share(tick, index, stimulus.averaging))
            self.check("sweeping")
            total += [self._read(ratio, stimulus.points) for ratio in ratios]
            tick((index + 1) / stimulus.averaging)
        self.check("sending its traces")
        return total / stimulus.averaging

    def _prepare(self, ratios: Sequence[str]) -> None:
        """Hold channel 1, with a trace for each ratio."""
        self.send("*CLS", "INIT1:CONT OFF", "CONF:CHAN1:MEAS ON", "TRIG1:SOUR IMM", "SENS1:SWE:COUN 1")
        self.send(*self.binary_format)
        self._stop_other_channels()
        if self._is_zva:
            self.send("SENS1:CORR OFF")
        listed = self.catalogue("CALC1:PAR:CAT?")
        defined = dict(zip(listed[::2], listed[1::2], strict=False))
        for ratio in ratios:
            name = _trace_name(ratio)
            if name not in defined:
                self.send(f"CALC1:PAR:SDEF '{name}','{ratio}'")
            elif defined[name].upper().removesuffix("SAM") != ratio:  # SAM is the ordinary detector
                self.send(f"CALC1:PAR:MEAS '{name}','{ratio}'")
        self.check("setting up its traces", slow=True)

    def _read(self, ratio: str, points: int) -> Array:
        level = "SDAT" if self._is_zva else "UCD"
        return self.read_trace(message(f"CALC1:PAR:SEL '{_trace_name(ratio)}'", f"CALC1:DATA? {level}"), points)

    def idle(self) -> None:
        self.send("INIT1:CONT ON", "SYST:DISP:UPD ON")
        self.link.local()

    def cannot_send(self) -> InputError:
        return InputError(
            f"The {self.settings.driver} driver cannot send to an analyzer, since it is not confirmed whether terms "
            "would act before or after the factory calibration: export the result instead."
        )
