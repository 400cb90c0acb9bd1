"""Setting and reading the stimulus of a Keysight PNA, without letting a port's power overshoot on the way."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from trdlab.errors import InputError, InstrumentError
from trdlab.stimulus import LEVEL_ROUNDING, check_stimulus
from trdlab_agents.instrument.drivers.base import PRESET_ADVICE
from trdlab_agents.instrument.drivers.scpi import Replies, ScpiDriver, averaging_commands, message, range_commands
from trdlab_schemas.kit import Segment, Stimulus

LEVELS = ("SOUR1:POW1?", "SOUR1:POW2?")
ATTENUATORS = ("SOUR1:POW1:ATT?", "SOUR1:POW2:ATT?")
POWER_SWEEP_ENDS = ("SOUR1:POW:STAR?", "SOUR1:POW:STOP?")
SETTINGS = (
    *("SENS1:SWE:TYPE?", "SENS1:FREQ:STAR?", "SENS1:FREQ:STOP?", "SENS1:SWE:POIN?", "SENS1:SWE:GEN?"),
    *("SENS1:AVER:COUN?", "SENS1:AVER:STAT?", "SENS1:BWID?", "SOUR1:POW:SLOP:STAT?", *LEVELS),
)
# A row of the segment table is its state, points, start, stop, bandwidth and dwell time, and a power for each port.
SEGMENT_POWERS = slice(6, 8)


@dataclass(frozen=True)
class Reading:
    """Channel 1, as it was read.

    Attributes:
        stimulus: If there is more than one power, it has the lowest, which is safe to give to every port and point.
        has_one_power: False with a power sweep, a slope, or ports or segments that each have their own.
    """

    stimulus: Stimulus
    has_one_power: bool


class PNAStimulus(ScpiDriver):
    """The half of the PNA's driver that deals with the stimulus."""

    axis_query = "SENS1:X?"  # the newer CALC1:X? needs a selected measurement

    def find_settings(self, may_have_attenuators: bool) -> None:
        """Set `can_set`. Source attenuators are an option, so the analyzer is asked."""
        self.can_set = {"power", "if_bandwidth", "spacing", "segments"}
        if not may_have_attenuators:
            return
        # *ESE? makes sure of a reply, even from an analyzer that refuses the second query.
        query = "SOUR1:POW1:ATT? MAX"
        _, _, most = self.link.query(message("*ESE?", query)).partition(";")
        if not most:
            self.errors()
        elif Replies(self.link.resource, {query: most}).number(query) > 0:
            self.can_set = {*self.can_set, "attenuation"}

    def stimulus(self) -> Stimulus:
        return self.read_channel().stimulus

    def read_channel(self) -> Reading:
        """One round trip, or two for a segmented sweep or a power sweep."""
        attenuators = ATTENUATORS if "attenuation" in self.can_set else ()
        replies = self.ask(*SETTINGS, *attenuators)
        stimulus = self._plain_stimulus(replies)
        if attenuators:
            stimulus = replace(stimulus, attenuation=tuple(map(replies.number, attenuators)))
        sweep_type = replies.text("SENS1:SWE:TYPE?")
        powers = [replies.number(query) for query in LEVELS]
        power_varies = replies.is_on("SOUR1:POW:SLOP:STAT?")
        if sweep_type.startswith("SEGM"):
            stimulus, segment_powers = self._read_segments(stimulus)
            power_varies |= bool(segment_powers)
            powers = segment_powers or powers
        elif sweep_type.startswith("POW"):
            power_varies = True
            powers = list(map(self.ask(*POWER_SWEEP_ENDS).number, POWER_SWEEP_ENDS))
        has_one_power = not power_varies and max(powers) - min(powers) <= LEVEL_ROUNDING
        is_describable = has_one_power and sweep_type.startswith(("LIN", "LOG", "SEGM"))
        if not is_describable:
            stimulus = replace(stimulus, points=0, segments=())
        return Reading(replace(stimulus, power=min(powers)), has_one_power)

    @staticmethod
    def _plain_stimulus(replies: Replies) -> Stimulus:
        is_averaging = replies.is_on("SENS1:AVER:STAT?")
        return Stimulus(
            start=replies.number("SENS1:FREQ:STAR?"),
            stop=replies.number("SENS1:FREQ:STOP?"),
            points=round(replies.number("SENS1:SWE:POIN?")),
            mode="step" if replies.text("SENS1:SWE:GEN?").startswith("STEP") else "ramp",
            averaging=round(replies.number("SENS1:AVER:COUN?")) if is_averaging else 1,
            if_bandwidth=replies.number("SENS1:BWID?"),
            spacing="log" if replies.text("SENS1:SWE:TYPE?").startswith("LOG") else "linear",
        )

    def _read_segments(self, plain: Stimulus) -> tuple[Stimulus, list[float]]:
        """`plain` with the segments that are on, and their own powers if those are in force."""
        self.send("FORM ASC,0")
        replies = self.ask("SENS1:SEGM:COUN?", "SENS1:SEGM:POW:CONT?", "SENS1:SEGM:BWID:CONT?", "SENS1:SEGM:LIST?")
        values = replies.numbers("SENS1:SEGM:LIST?")
        count = round(replies.number("SENS1:SEGM:COUN?"))
        if count < 1 or len(values) % count or len(values) // count < SEGMENT_POWERS.stop:
            raise InstrumentError(f"The analyzer listed {len(values)} values for {count} segments. {PRESET_ADVICE}")
        width = len(values) // count
        rows = [values[first : first + width] for first in range(0, len(values), width) if values[first]]
        powers = []
        if replies.is_on("SENS1:SEGM:POW:CONT?"):
            powers = [power for row in rows for power in row[SEGMENT_POWERS]]
        if not rows or replies.is_on("SENS1:SEGM:BWID:CONT?"):
            return replace(plain, points=0), powers
        whole = Stimulus.of_segments([Segment(start, stop, round(points)) for _, points, start, stop, *_ in rows])
        try:
            check_stimulus(whole)
        except InputError:  # the panel allows segments that overlap, or run backwards
            return replace(plain, points=0), powers
        return replace(plain, start=whole.start, stop=whole.stop, points=whole.points, segments=whole.segments), powers

    def configure(self, stimulus: Stimulus) -> None:
        self.send("ABOR", "SENS1:CORR:STAT OFF")
        self.errors(slow=True)
        self.set_source(stimulus)
        if stimulus.segments:
            self._set_segments(stimulus)
        else:
            self.send("SENS1:SWE:TYPE LIN", *range_commands(stimulus))
            if stimulus.spacing == "log":
                self.send("SENS1:SWE:TYPE LOG")
        self.send(f"SENS1:SWE:GEN {'STEP' if stimulus.mode == 'step' else 'ANAL'}")
        self.send(*averaging_commands(stimulus))
        self.errors(slow=True)  # what it made of them shows in the read-back

    def _set_segments(self, stimulus: Stimulus) -> None:
        rows = ",".join(f"1,{x.points},{x.start:.0f},{x.stop:.0f}" for x in stimulus.segments)
        # In one message, so that the sweep does not begin if a segment's own power could not be switched off.
        self.send(
            *("SENS1:SEGM:POW:CONT OFF", "SENS1:SEGM:BWID:CONT OFF", "FORM ASC,0"),
            f"SENS1:SEGM:LIST SSTOP,{len(stimulus.segments)},{rows}",
            "SENS1:SWE:TYPE SEGM",
        )

    def set_source(self, wanted: Stimulus) -> None:
        """Give both ports and every point one power, and set the attenuators and the IF bandwidth."""
        before = self.read_channel()
        present = before.stimulus
        moves_attenuator = wanted.attenuation not in (None, present.attenuation)
        if before.has_one_power and not moves_attenuator:
            self._send_levels(wanted)
        else:
            power = present.power if wanted.power is None else wanted.power
            self._rearrange_source(replace(wanted, power=power), before)
        if wanted.if_bandwidth is not None:
            self.send(f"SENS1:BWID {wanted.if_bandwidth:.10g}")

    def _rearrange_source(self, wanted: Stimulus, before: Reading) -> None:
        """With RF off, since no order of these commands is safe from every state. Too high a level is undone."""
        with self.rf_off():
            if not before.has_one_power:
                self.send("SENS1:SWE:TYPE LIN", "SOUR1:POW:SLOP:STAT OFF")
            self._send_levels(wanted)
            self.errors(slow=True)
            found = max(map(self.ask(*LEVELS).number, LEVELS))
            is_too_high = wanted.power is not None and found > wanted.power + LEVEL_ROUNDING
            if is_too_high:
                self._send_levels(before.stimulus)
        if is_too_high:
            raise InputError(
                f"The analyzer was asked for {wanted.power:g} dBm, and can give no less than {found:g} dBm with that "
                "attenuation: give more attenuation under [stimulus], or a higher power only if the part can take it."
            )

    def _send_levels(self, wanted: Stimulus) -> None:
        """The attenuators go first. Setting one stops it following the level, which would void a calibration."""
        if wanted.attenuation and "attenuation" in self.can_set:
            port1, port2 = wanted.attenuation
            if port1 != port2:
                self.send("SOUR1:POW:COUP OFF")
            self.send(f"SOUR1:POW1:ATT {port1:g}", f"SOUR1:POW2:ATT {port2:g}")
        if wanted.power is not None:
            self.send(f"SOUR1:POW1 {wanted.power:.10g}", f"SOUR1:POW2 {wanted.power:.10g}")

    @contextlib.contextmanager
    def rf_off(self) -> Iterator[None]:
        """Switch RF off for a `with` block. If the block fails, the level is in doubt, and so RF stays off."""
        was_on = self.ask("OUTP?").is_on("OUTP?")
        self.send("OUTP OFF")
        yield
        if was_on:
            self.send("OUTP ON")
