"""A channel whose traces are numbered, and whose receivers can be read one by one."""

import numpy as np

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.scpi_vna.channel import Channel, Measurement, definition
from trdlab_agents.simulator.scpi_vna.factory import factory_corrected
from trdlab_agents.simulator.scpi_vna.source import PORTS
from trdlab_agents.simulator.scpi_vna.specification import Specification
from trdlab_agents.simulator.vna.analyzer import Options
from trdlab_agents.simulator.vna.ratios import REPEATED, S_PARAMETERS, S_RATIOS, Traces

RECEIVER_WAVES = {"A": "b1", "B": "b2", "R1": "a1", "R2": "a2"}


class NumberedChannel(Channel):
    """It sweeps only from the ports that its traces drive. What was read from another port stays, and goes stale."""

    def __init__(self, bench: Bench, options: Options, specification: Specification) -> None:
        super().__init__(bench, options, specification)
        self._source_phases = np.random.default_rng(0)
        self.set_trace_count(1)

    def set_trace_count(self, count: int) -> None:
        """New traces take the S-parameters in turn."""
        names = list(S_PARAMETERS)
        del self.measurements[count:]
        for index in range(len(self.measurements), count):
            self.measurements.append(Measurement(f"trace{index + 1}", names[index % len(names)], index + 1))
        if self.selected not in self.measurements:
            self.selected = self.measurements[0]

    def finish(self) -> None:
        stale = self.raw
        super().finish()
        self.raw = stale | self.raw

    def run_free(self) -> None:
        stale = self.raw
        super().run_free()
        self.raw = stale | self.raw

    def _measure(self, averaging: int) -> Traces:
        driven = {definition(trace.parameter).drive for trace in self.measurements}
        needs_both = self.terms is not None or self.factory_correction
        traces: Traces = {}
        for port in PORTS if needs_both else sorted(driven):
            traces |= self._measure_from(port, averaging)
        if self._options.one_path:
            traces |= {name: traces[same] for name, same in REPEATED.items() if same in traces}
        return factory_corrected(self.stimulus.f, traces) if self.factory_correction else traces

    def _measure_from(self, port: int, averaging: int) -> Traces:
        """Two S-parameters, and each receiver alone, which has the source's phase: a new one at every point."""
        waves = self._waves(port, averaging)
        traces = {name: self._ratio(ratio, waves) for name, ratio in S_RATIOS.items() if ratio.drive == port}
        phases = self._source_phases.uniform(-np.pi, np.pi, self.points)
        source = 10 ** (self.port_power(port) / 20) * np.exp(1j * phases)
        for name, wave in waves.items():
            reading = source * wave
            has_phase = "magnitude-only" not in self._options.quirks
            traces[f"{name},{port}"] = reading if has_phase else np.abs(reading).astype(complex)
        return traces
