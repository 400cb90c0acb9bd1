"""The state of the LibreVNA's GUI: its sweep, its traces, and the corrections that a user may have on."""

import time
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.waves import Complex, Real, lag, two_port
from trdlab_agents.simulator.vna.analyzer import Analyzer, Options, Source, Stimulus, Traits, clamp
from trdlab_agents.simulator.vna.ratios import REPEATED, S_PARAMETERS, S_RATIOS, Traces

LOWEST = 100e3  # Hz
HIGHEST = 110e9  # Hz: far beyond the real 6 GHz, so that any band can be simulated
MAX_POINTS = 65_535
POWER_RANGE = (-40.0, 0.0)  # dBm
BANDWIDTH_RANGE = (10.0, 50e3)  # Hz
PRESET_SOURCE = Source(power=-10.0, bandwidth=1e3)
PRESET_STIMULUS = Stimulus(1e6, 6e9, 501, "step")
POINT_SECONDS = 50e-6  # a rough time for a point, besides its reading
OVERLOAD_LEVEL = 6.0  # dBm at a receiver; made up, and above anything that a passive part returns
DEEMBEDDED_DELAY = 40e-12  # seconds; stands for whatever network the user de-embeds
STANDARDS = ("OPEN", "SHORT", "LOAD", "OPEN", "SHORT", "LOAD", "THROUGH")  # the measurements of a SOLT


@dataclass
class Trace:
    """One trace of the GUI. `data` is None while it is empty."""

    name: str
    parameter: str = "S11"
    paused: bool = False
    deembedded: bool = False
    data: Complex | None = None


class LibreVNAModel(Analyzer):
    """The sweep and the traces. `LibreVNA` adds the commands."""

    DRIVER = "librevna"
    TRAITS = Traits(
        links=("socket",), settings=("power", "if_bandwidth", "spacing"), has_switch_terms=False, sends_blocks=False
    )
    QUIRKS: ClassVar[dict[str, str]] = {
        "errors-answered": "a query that fails is answered with ERROR, and not with silence",
        "deembedding-on": "de-embedding is on, and any trace shows it as soon as it gets data",
        "left-in-use": "at power-on, a power sweep is set, a trace is paused, and a calibration is measured but off",
        "no-traces": "the user has deleted every trace",
        "generator-mode": "at power-on, the GUI is in its signal generator mode",
    }

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self.connected = True  # to its device, over USB
        self.unlevelled = False
        self.unlocked = False
        self.power_on()

    def power_on(self) -> None:
        self.events = 0
        self.source = PRESET_SOURCE
        self.stimulus = PRESET_STIMULUS
        self.averaging = 1
        self.mode = "GEN" if "generator-mode" in self.quirks else "VNA"
        self.swept = "FREQUENCY"
        self.single = False
        self.running = True
        self.overloaded = False
        self.calibration = "None"
        self.standards: tuple[str, ...] = ()
        self.traces = [] if "no-traces" in self.quirks else [Trace(name, name) for name in sorted(S_PARAMETERS)]
        if "left-in-use" in self.quirks:
            self.swept = "POWER"
            self.standards = STANDARDS
            for trace in self.traces[:1]:
                trace.paused = True
        self.restart_sweep()

    def restart_sweep(self) -> None:
        """Empty the live traces, as any change of a setting does, and sweep again if it is running."""
        for trace in self.traces:
            if not trace.paused:
                trace.data = None
        self.finished = False
        reading = 1 / (self.source.bandwidth or 1) + POINT_SECONDS
        self._due = time.monotonic() + self.averaging * self.options.duration(2 * self.stimulus.points * reading)

    def finish_due_sweep(self) -> None:
        """Fill the traces if the sweep's time is up. Running free, they follow whatever is in the fixture."""
        is_sweeping = self.running and self.connected and self.mode == "VNA"
        if not is_sweeping or time.monotonic() < self._due:
            return
        measured = self._measure()
        for trace in self.traces:
            if trace.paused:
                continue
            if trace.data is None and "deembedding-on" in self.quirks:
                trace.deembedded = True
            trace.data = measured[trace.parameter]
        self.finished = True
        self.running = not self.single

    def _measure(self) -> Traces:
        """The four ratios, or with a calibration on, the fixture as a perfect one would show it."""
        f = self.stimulus.f
        if self.calibration != "None":
            corrected = self.bench.fixture(f)
            return {name: corrected[:, row, column] for name, (row, column) in S_PARAMETERS.items()}
        power = self.source.power
        measured: Traces = {}
        for port in (1, 2):
            waves = self.bench.waves(f, port, averaging=self.averaging, power=power, bandwidth=self.source.bandwidth)
            measured |= {name: waves[ratio.numerator] for name, ratio in S_RATIOS.items() if ratio.drive == port}
        if self.options.one_path:
            measured |= {name: measured[repeated] for name, repeated in REPEATED.items()}
        largest = max(np.abs(ratio).max() for ratio in measured.values())
        self.overloaded = bool(largest > 10 ** ((OVERLOAD_LEVEL - power) / 20))
        return measured

    def shown(self, trace: Trace) -> Complex | None:
        """A trace's data as the GUI shows and sends it."""
        if trace.data is None or not trace.deembedded:
            return trace.data
        return trace.data * lag(self.stimulus.f[: len(trace.data)], -DEEMBEDDED_DELAY)

    def turn_knobs(self, **settings: Any) -> None:
        settings.pop("attenuation", None)  # it has no attenuator to set
        if "power" in settings:
            settings["power"] = clamp(settings["power"], *POWER_RANGE)
        if "bandwidth" in settings:
            settings["bandwidth"] = clamp(float(int(settings["bandwidth"])), *BANDWIDTH_RANGE)
        super().turn_knobs(**settings)
        self.restart_sweep()

    def front_panel(self, start: float | None = None, stop: float | None = None, points: int | None = None) -> None:
        self.stimulus = self.stimulus.with_range(start, stop, LOWEST, HIGHEST)
        if points is not None:
            self.stimulus = replace(self.stimulus, points=int(clamp(points, 2, MAX_POINTS)))
        self.restart_sweep()

    def state(self) -> dict[str, Any]:
        return {
            "sweeps": self.sweeps,
            "hold": self.single or not self.running,
            "correction": self.calibration != "None",
            "cal_sets": [],
            "standards": list(self.standards),
            "start": self.stimulus.start,
            "stop": self.stimulus.stop,
            "points": self.stimulus.points,
            "mode": self.stimulus.mode,
            "spacing": self.stimulus.spacing,
            "averaging": self.averaging,
            "measurements": {trace.name: trace.parameter for trace in self.traces},
        }

    def screen(self) -> tuple[Real, Complex]:
        self.finish_due_sweep()
        shown = dict.fromkeys(S_PARAMETERS, self.stimulus.zeros())
        for trace in self.traces:
            data = self.shown(trace)
            if data is not None and len(data) == self.stimulus.points:
                shown[trace.parameter] = data
        return self.stimulus.f, two_port(*shown.values())
