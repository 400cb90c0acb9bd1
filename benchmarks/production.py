"""Parts an hour on one station and on eight, with the demo's plan. Each of a part's four sweeps takes 0.4 s."""

import statistics
import tempfile
from itertools import pairwise
from pathlib import Path

from benchmarks.timing import report
from tests.rack import Rack
from trdlab.production.planfile import read_plan

SWEEPS = 4 * 0.4


def main():
    def edit(text):
        return text.replace("fast = true", 'fast = true\nsweep_time = "0.4s"')

    with tempfile.TemporaryDirectory() as folder, Rack(Path(folder), 8, edit) as rack:
        rack.start().calibrate()
        plan, rates = read_plan(rack.folder / "plan.toml"), {}
        plan.verify_every = 0
        for count in (1, 8):
            plan.stations = [f"sim{n}" for n in range(1, count + 1)]
            results = rack.lab.run(plan, [str(n) for n in range(16 * count)]).wait().results
            # From the start of one part to the start of the next at the same station: everything is in it.
            starts = [[x.time for x in results if x.station == name] for name in plan.stations]
            cycle = statistics.mean((b - a).total_seconds() for times in starts for a, b in pairwise(times))
            rates[count], overhead = 3600 * count / cycle, 1 - SWEEPS / cycle
            text = f"{rates[count]:.0f} parts an hour; overhead {cycle - SWEEPS:.3f} s, {overhead:.1%} of a part"
            report(f"{count} station(s)", text, overhead < 0.05)
        report("8 stations against 1", f"{rates[8] / rates[1]:.2f} times the parts", rates[8] / rates[1] >= 7.5)
