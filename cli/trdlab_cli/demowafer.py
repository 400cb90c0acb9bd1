"""What `trdlab demo --wafer` does: it probes one simulated wafer at each station."""

import math
import statistics
from pathlib import Path

import numpy as np

import trdlab
from trdlab import wording
from trdlab.production.outcome import Outcome
from trdlab.rf.sweep import db
from trdlab_agents.simulator.bench import chip
from trdlab_agents.simulator.prober.wafer import Wafer
from trdlab_cli import demofiles, output

GAIN_AT = 30e9  # Hz: the middle of the amplifier's band
REPORT = "wafer.html"


def demonstrate(lab: trdlab.Lab, folder: Path) -> float:
    """Run the lot, report on it, and give the largest |dS| of any die from the simulator's truth at its place."""
    lot = lab.run(folder / demofiles.WAFER_PLAN_FILE, trdlab.read_parts(folder / demofiles.DIES_FILE), name="demo")
    output.say("Calibrating on the wafer's own standards, and then probing each die.")
    outcome = lot.wait()
    lot.write(folder / REPORT)
    for line in wording.lot(lot.status()):
        output.say(line)
    difference = _report_dies(lab, outcome)
    output.say(f"Wrote {REPORT} in {folder}.")
    return difference


def _report_dies(lab: trdlab.Lab, outcome: Outcome) -> float:
    differences = []
    gains: dict[str, list[float]] = {"inner": [], "outer": []}
    for serial in outcome.serials:
        result = outcome.final.get(serial)
        if not result or not result.is_judged or not result.part or not result.part.position:
            return math.inf
        die = result.part.position
        wafer = Wafer(result.part.wafer, demofiles.WAFER_RADIUS)
        sweep = lab.measurement(next(iter(result.measurements.values()))).sweep
        truth = chip(sweep.f, wafer.serial(die))
        truth[:, 1, 0] *= wafer.gain(die)
        differences.append(np.abs(sweep.s - truth).max())
        half = "inner" if math.hypot(*die) <= wafer.radius / 2 else "outer"
        gains[half].append(float(db(sweep.s[np.abs(sweep.f - GAIN_AT).argmin(), 1, 0])))
    medians = [f"{statistics.median(found):.2f} dB for the {half} dies" for half, found in gains.items() if found]
    difference = float(np.max(differences))
    output.say(f"Median gain at 30 GHz: {', and '.join(medians)}.")
    output.say(f"Largest |dS| of any die from the simulator's truth at its place: {difference:.4f}.")
    return difference
