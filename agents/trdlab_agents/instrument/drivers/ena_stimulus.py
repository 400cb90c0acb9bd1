"""The stimulus in the dialect of the Keysight ENA, which Copper Mountain's analyzers share."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from trdlab.errors import InputError, InstrumentError
from trdlab.stimulus import check_stimulus
from trdlab_agents.instrument.drivers.scpi import Replies, ScpiDriver, averaging_commands, message, range_commands
from trdlab_schemas.kit import Segment, Stimulus

# Settings that not every model is known to have, so `open` asks.
COUPLING = "SOUR1:POW:PORT:COUP"
SLOPE = "SOUR1:POW:SLOP:STAT"

# A segment table begins with its version, and five switches: rows by centre and span, and rows with their own
# bandwidth, power, delay and time. The count of rows follows.
PLAIN_HEADER = [5, 0, 0, 0, 0, 0]
SEGMENT_COLUMNS = 3  # start, stop and points; the columns that are switched on follow
ONE_WINDOW = ("D1", "1", "+1")  # the ENA's name for that layout, and Copper Mountain's number
UNDESCRIBED = Stimulus(0, 0, 0)

QUERIES = [
    *("SENS1:FREQ:STAR?", "SENS1:FREQ:STOP?", "SENS1:SWE:POIN?", "SENS1:SWE:TYPE?"),
    *("SENS1:AVER:STAT?", "SENS1:AVER:COUN?", "SENS1:BAND?", "SOUR1:POW?"),
    *("SERV:CHAN:ACT?", "TRIG:SCOP?", "DISP:SPL?"),
]


@dataclass(frozen=True)
class Sweep:
    """The frequencies, and any powers in dBm that this kind of sweep has in place of the channel's."""

    stimulus: Stimulus
    powers: tuple[float, ...] = ()


def _segmented(table: list[float]) -> Sweep:
    """What a segment table says. Only rising rows with no settings of their own can be described."""
    header = table[: len(PLAIN_HEADER)]
    count, *cells = table[len(PLAIN_HEADER) :] or [0]
    if header[0] != PLAIN_HEADER[0] or count < 1 or not cells or len(cells) % count:
        return Sweep(UNDESCRIBED)
    rows = np.reshape(cells, (round(count), -1))
    _, _, has_bandwidth, has_power, _, _ = header
    power_column = SEGMENT_COLUMNS + round(has_bandwidth)
    if has_power and power_column < rows.shape[1]:
        return Sweep(UNDESCRIBED, tuple(rows[:, power_column].tolist()))
    if header != PLAIN_HEADER or rows.shape[1] != SEGMENT_COLUMNS:
        return Sweep(UNDESCRIBED)
    stimulus = Stimulus.of_segments([Segment(start, stop, round(points)) for start, stop, points in rows.tolist()])
    try:
        check_stimulus(stimulus)
    except InputError:
        return Sweep(UNDESCRIBED)
    return Sweep(stimulus)


def _sweeps_alone(replies: Replies) -> bool:
    """Whether channel 1 is the only one that is swept. Another would put its own power on the part."""
    has_no_rival = replies.text("TRIG:SCOP?").startswith("ACT") or replies.text("DISP:SPL?") in ONE_WINDOW
    return has_no_rival and replies.number("SERV:CHAN:ACT?") == 1


class EnaStimulus(ScpiDriver):
    """Sets channel 1's stimulus, and reads it back. `EnaDialect` adds the sweeps.

    A power range is not offered as attenuation: where these analyzers have one, the power is still that at the port.
    """

    can_set = ("power", "if_bandwidth", "spacing", "segments")
    _has_coupling = False
    _has_slope = False

    def open(self) -> None:
        super().open()
        self._has_coupling = self._knows(f"{COUPLING}?")
        self._has_slope = self._knows(f"{SLOPE}?")
        self.errors()

    def _knows(self, query: str) -> bool:
        """A query that it does not know gets no answer, so one that it does know goes ahead of it."""
        return ";" in self.link.query(message("SENS1:SWE:POIN?", query))

    def configure(self, stimulus: Stimulus) -> None:
        if stimulus.power is not None:
            self._level_power(stimulus.power)
        self.send("DISP:WIND1:ACT", "TRIG:SCOP ACT", "ABOR")
        self._set_frequencies(stimulus)
        self.send(*averaging_commands(stimulus))
        if self.can_ramp:
            self.send("SENS1:SWE:GEN STEP" if stimulus.mode == "step" else "SENS1:SWE:GEN ANAL")
        if stimulus.if_bandwidth is not None:
            self.send(f"SENS1:BAND {stimulus.if_bandwidth:.12g}")
        if stimulus.power is not None:
            self.send(f"SOUR1:POW {stimulus.power:.12g}")
        self.errors(slow=True)  # what it made of them shows in the read-back

    def _level_power(self, wanted: float) -> None:
        """Give both ports one flat power, no higher than `wanted` or than any that they have now."""
        present = self.stimulus().power
        power = wanted if present is None else min(wanted, present)
        self.send(f"SOUR1:POW {power:.12g}")
        if self._has_coupling:  # coupled ports may take port 1's power or the channel's
            self.send(f"SOUR1:POW:PORT1 {power:.12g}")
            self.send(f"{COUPLING} ON")
        if self._has_slope:
            self.send(f"{SLOPE} OFF")

    def _set_frequencies(self, stimulus: Stimulus) -> None:
        if not stimulus.segments:
            kind = "LOG" if stimulus.spacing == "log" else "LIN"
            self.send(f"SENS1:SWE:TYPE {kind}", *range_commands(stimulus))
            return
        header = ",".join(map(str, [*PLAIN_HEADER, len(stimulus.segments)]))
        rows = ",".join(f"{row.start:.0f},{row.stop:.0f},{row.points}" for row in stimulus.segments)
        self.errors()
        self.send("FORM:DATA ASC", f"SENS1:SEGM:DATA {header},{rows}")
        if not self.errors(slow=True):  # or else the old table, with any powers of its own, would be swept
            self.send("SENS1:SWE:TYPE SEGM")

    def stimulus(self) -> Stimulus:
        """If there are several powers, it has 0 points and the lowest of them, so that adopting that raises none."""
        replies = self.ask(*self._queries())
        sweep = self._sweep(replies)
        powers = sweep.powers or self._port_powers(replies)
        is_sloped = self._has_slope and replies.is_on(f"{SLOPE}?")
        has_one_power = len(set(powers)) == 1 and not is_sloped and _sweeps_alone(replies)
        is_ramp = self.can_ramp and "ST" not in replies.text("SENS1:SWE:GEN?")  # STEP, or FST for fast steps
        return replace(
            sweep.stimulus,
            points=sweep.stimulus.points if has_one_power else 0,
            mode="ramp" if is_ramp else "step",
            averaging=round(replies.number("SENS1:AVER:COUN?")) if replies.is_on("SENS1:AVER:STAT?") else 1,
            power=min(powers),
            if_bandwidth=replies.number("SENS1:BAND?"),
        )

    def _queries(self) -> list[str]:
        queries = list(QUERIES)
        if self.can_ramp:
            queries.append("SENS1:SWE:GEN?")
        if self._has_coupling:
            queries.append(f"{COUPLING}?")
        if self._has_slope:
            queries.append(f"{SLOPE}?")
        return queries

    def _port_powers(self, replies: Replies) -> tuple[float, ...]:
        if self._has_coupling and not replies.is_on(f"{COUPLING}?"):
            return self._numbers("SOUR1:POW:PORT1?", "SOUR1:POW:PORT2?")
        return (replies.number("SOUR1:POW?"),)

    def _numbers(self, *queries: str) -> tuple[float, ...]:
        replies = self.ask(*queries)
        return tuple(replies.number(query) for query in queries)

    def _sweep(self, replies: Replies) -> Sweep:
        kind = replies.text("SENS1:SWE:TYPE?")
        if kind.startswith("SEG"):
            self.send("FORM:DATA ASC")
            table = self.ask("SENS1:SEGM:DATA?").numbers("SENS1:SEGM:DATA?")
            if not np.isfinite(table).all():
                raise InstrumentError("The analyzer's segment table is not numbers: check it with `trdlab doctor`.")
            return _segmented(table)
        if kind.startswith("POW"):
            return Sweep(UNDESCRIBED, self._numbers("SOUR1:POW:STAR?", "SOUR1:POW:STOP?"))
        if not kind.startswith(("LIN", "LOG")):
            return Sweep(UNDESCRIBED)
        start = replies.number("SENS1:FREQ:STAR?")
        stop = replies.number("SENS1:FREQ:STOP?")
        points = round(replies.number("SENS1:SWE:POIN?"))
        return Sweep(Stimulus(start, stop, points, spacing="log" if kind.startswith("LOG") else "linear"))
