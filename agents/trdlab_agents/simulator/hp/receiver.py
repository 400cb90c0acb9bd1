"""An HP analyzer's measurement state and data flow: stimulus, parameters, raw arrays, correction, conversion."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.waves import Complex, two_port
from trdlab_agents.simulator.hp.calsets import CalSet
from trdlab_agents.simulator.hp.messages import Caution, Message
from trdlab_agents.simulator.vna.analyzer import PRESET_POINTS, Options, Stimulus
from trdlab_agents.simulator.vna.ratios import REPEATED, S_PARAMETERS, S_RATIOS, Definition, Traces, ratios_of
from trdlab_agents.simulator.vna.twelve_term import correct, finite

PRESET_AVERAGING = 16
FACTORY_PARAMETERS = S_RATIOS | {
    "USER1": Definition("a1"),
    "USER2": Definition("b2"),
    "USER3": Definition("a2"),
    "USER4": Definition("b1"),
}


@dataclass(frozen=True)
class Limits:
    """A model's frequency range in Hz, and the point counts that it takes, in rising order."""

    lowest: float
    highest: float
    points: tuple[int, ...]
    list_points: int  # the most in a frequency list


@dataclass(frozen=True)
class Drive:
    """How the source reaches one port."""

    power: float  # dBm, as `Bench.waves` takes it
    bandwidth: float | None  # Hz, likewise
    tracking: complex  # of whatever lies between the reference receiver and the port


@dataclass
class Channel:
    """One of the two display channels, with its parameter and its arrays."""

    parameter: str
    definition: Definition  # as edited; REDD stores it
    raw: dict[str, Complex] = field(default_factory=dict)
    entered: Complex | None = None  # from INPUDATA
    memory: Complex | None = None


class Receiver:
    """Measures, and holds the traces. A new one is in the preset state. `warn` reports its messages.

    `drive` says how a port, by its number, is driven now.
    """

    def __init__(
        self,
        bench: Bench,
        options: Options,
        limits: Limits,
        mode: str,
        warn: Callable[[Message], None],
        drive: Callable[[int], Drive],
    ) -> None:
        self._bench = bench
        self._options = options
        self._limits = limits
        self._warn = warn
        self._drive = drive
        self.stimulus = Stimulus(limits.lowest, limits.highest, PRESET_POINTS, mode)
        self.definitions = dict(FACTORY_PARAMETERS)
        self.channels = [Channel(name, FACTORY_PARAMETERS[name]) for name in ("S11", "S21")]
        self.channel = self.channels[0]
        self.averaging_on = False
        self.averaging_factor = PRESET_AVERAGING
        self.hold = False
        self.four_shown = False
        self.cal: CalSet | None = None

    @property
    def averaging(self) -> int:
        return self.averaging_factor if self.averaging_on else 1

    @property
    def arrays(self) -> list[str]:
        """The parameters that raw arrays 1, 2, ... hold."""
        return list(S_PARAMETERS) if self.cal or self.four_shown else [self.channel.parameter]

    def set_range(self, start: float | None = None, stop: float | None = None) -> None:
        self.retune(self._unlisted.with_range(start, stop, self._limits.lowest, self._limits.highest))

    def set_points(self, count: float) -> None:
        legal = self._limits.points
        if count not in legal and "ignore-bad-points" in self._options.quirks:
            return
        rounded_up = next((points for points in legal if points >= count), legal[-1])
        self.retune(replace(self._unlisted, points=rounded_up))

    def set_mode(self, mode: str) -> None:
        self.retune(replace(self._unlisted, mode=mode))

    def set_spacing(self, spacing: str) -> None:
        self.retune(replace(self._unlisted, spacing=spacing))

    def set_list(self, segments: Sequence[tuple[float, float, int]]) -> None:
        """Sweep the frequency list, which is always stepped."""
        if not segments:
            raise Caution(Message.LIST_TABLE_EMPTY)
        ordered = tuple(sorted(segments))
        points = sum(count for _, _, count in ordered)
        self.retune(Stimulus(ordered[0][0], ordered[-1][1], points, "step", "segments", ordered))

    @property
    def _unlisted(self) -> Stimulus:
        """The stimulus, or in place of a frequency list a linear sweep of its span."""
        if self.stimulus.spacing != "segments":
            return self.stimulus
        return replace(self.stimulus, points=PRESET_POINTS, spacing="linear", segments=())

    def retune(self, new: Stimulus) -> None:
        """Change the stimulus. That empties the traces, and as a rule turns correction off."""
        old = self.stimulus
        self.stimulus = new
        if new == old:
            return
        for channel in self.channels:
            channel.raw = {}
            channel.entered = None
        if self.cal is None:
            return
        only_fewer_points = new.points < old.points and replace(new, points=old.points) == old
        if only_fewer_points and "fewer-points-keep-correction" in self._options.quirks:
            stride = (old.points - 1) // (new.points - 1)
            self.cal = replace(self.cal, stimulus=new, terms=self.cal.terms[:, ::stride])
        else:
            self.cal = None
            self._warn(Message.CORRECTION_RESET)

    def recall(self, cal: CalSet) -> None:
        """Turn correction on, with the cal set's own stimulus."""
        self.cal = None
        self.retune(cal.stimulus)
        self.cal = cal
        self.channel.entered = None

    def select_channel(self, index: int) -> None:
        self.channel = self.channels[index]

    def select(self, parameter: str) -> None:
        self._change(parameter, self.definitions[parameter])

    def redefine(self, **changes: Any) -> None:
        """Change fields of the selected parameter's `Definition`."""
        self._change(self.channel.parameter, replace(self.channel.definition, **changes))

    def store_definition(self) -> None:
        self.definitions[self.channel.parameter] = self.channel.definition

    def _change(self, parameter: str, definition: Definition) -> None:
        channel = self.channel
        same_ratio = replace(definition, conversion=channel.definition.conversion) == channel.definition
        if parameter != channel.parameter or not same_ratio:
            channel.entered = None
            if len(self.arrays) == 1:
                stale = "stale-after-change" in self._options.quirks
                channel.raw = {parameter: self.raw(channel.parameter)} if stale else {}
        channel.parameter = parameter
        channel.definition = definition

    def sweep(self, groups: int | None = None) -> None:
        """Fill the active channel's arrays as `groups` groups would, or as long free running would."""
        averaging = self.averaging
        if groups is not None and self.stimulus.mode == "ramp":
            averaging = min(averaging, max(1, groups - 1))
        self.channel.raw = self._measure([*self.arrays, self.channel.parameter], averaging)
        self.channel.entered = None

    def refresh(self) -> None:
        """Bring the traces up to date, unless the sweep is held."""
        if not self.hold:
            self.sweep()

    def _measure(self, names: Iterable[str], averaging: int) -> Traces:
        one_path = self._options.one_path
        known = self.definitions | {self.channel.parameter: self.channel.definition}
        ratios = {}
        for name in names:
            if one_path and name in REPEATED:
                ratios[name] = self.definitions[REPEATED[name]]
            else:
                ratios[name] = known[name]
        if not all(self._phase_locks(ratio) for ratio in ratios.values()):
            self._warn(Message.PHASE_LOCK_LOST)
        ports = {1 if one_path else ratio.drive for ratio in ratios.values()}
        return ratios_of({port: self._waves(port, averaging) for port in ports}, ratios, one_path)

    def _waves(self, port: int, averaging: int) -> Traces:
        drive = self._drive(port)
        ramp = self.stimulus.mode == "ramp"
        waves = self._bench.waves(
            self.stimulus.f, port, averaging=averaging, ramp=ramp, power=drive.power, bandwidth=drive.bandwidth
        )
        return {name: wave if name == f"a{port}" else wave * drive.tracking for name, wave in waves.items()}

    def _phase_locks(self, ratio: Definition) -> bool:
        """The source can lock only to the reference receiver of the port that is driven."""
        driven = 1 if self._options.one_path else ratio.drive
        return ratio.lock in (None, f"a{driven}")

    def raw(self, name: str) -> Complex:
        return self.channel.raw.get(name, self.stimulus.zeros())

    def _corrected(self, raw: list[Complex]) -> Complex:
        return correct(two_port(*raw), self.cal.terms) if self.cal else two_port(*raw)

    def data(self) -> Complex:
        """The selected parameter after correction and conversion."""
        channel = self.channel
        if channel.entered is not None:
            return channel.entered
        values = self.raw(channel.parameter)
        if channel.parameter in S_PARAMETERS:
            row, column = S_PARAMETERS[channel.parameter]
            values = self._corrected([self.raw(name) for name in S_PARAMETERS])[:, row, column]
        with np.errstate(all="ignore"):
            return finite(1 / values) if channel.definition.conversion == "1S" else values

    def screen(self) -> Complex:
        """All four S-parameters, corrected if correction is on."""
        if not self.hold:
            return self._corrected(list(self._measure(S_PARAMETERS, self.averaging).values()))
        s = self._corrected([self.raw(name) for name in S_PARAMETERS])
        if self.channel.entered is not None and self.channel.parameter in S_PARAMETERS:
            row, column = S_PARAMETERS[self.channel.parameter]
            s[:, row, column] = self.channel.entered
        return s
