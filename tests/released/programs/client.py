"""A day's work with the released Python API, in a demo's folder. Its argument is the released tree."""

import sys
from pathlib import Path

import numpy as np

import trdlab

CHIP_LENGTH = 1.5e-3  # metres; the demo's chip
TOLERANCE = 0.02  # on |dS| from the simulator's truth, as the demo allows

with trdlab.Lab(operator="released") as lab, lab.events("station/sim2/", "frame/sim2/") as events:
    assert lab.stations() == ["sim1", "sim2"]
    progress = []
    station = lab.station("sim2", progress=progress.append)
    with station.lease("released client"):
        assert station.status().holder.note == "released client"
        info = station.calibrate("kit.toml", connections=2)
        assert station.verify().verification.passed
        measured = station.measure("released", CHIP_LENGTH)
    assert progress
    assert (measured.calibration, measured.operator) == (info.id, "released")
    assert np.abs(measured.sweep.s - trdlab.read("truth.s2p").s).max() < TOLERANCE

    assert [entry.id for entry in lab.history(serial="released")] == [measured.id]
    assert {"calibration", "verification", "raw"} <= {entry.kind for entry in lab.history(kind=None, limit=None)}
    assert np.array_equal(lab.measurement(measured.id).sweep.s, measured.sweep.s)
    calibration = lab.calibration(info.id)
    assert np.abs(calibration.deembed(lab.raw(measured.id), CHIP_LENGTH).s - measured.sweep.s).max() < 1e-9
    assert np.abs(lab.derive(measured.id, length=0.0).sweep.s - calibration.deembed(measured.raw).s).max() < 1e-9
    trdlab.write("released.cal", calibration)

    awaited = {"station/sim2/", "frame/sim2/"}
    for event in events:
        if event.topic.startswith("frame/") and event.body.measurement == measured.id:
            awaited.discard(event.topic)
        if event.topic.startswith("station/") and getattr(event.body.calibration, "id", None) == info.id:
            awaited.discard(event.topic)
        if not awaited:
            break

    lot = lab.run("plan.toml", ["R1", "R2"])
    outcome = lot.wait()
    assert sorted(outcome.final) == ["R1", "R2"]
    for part in outcome.final.values():
        assert part.verdict in ("PASS", "FAIL")
        assert len(part.figures) == 6  # five limits, one of them with two sides
    lot.write("released.csv")
    assert "R2" in Path("released.csv").read_text()

for name, module in list(sys.modules.items()):
    if name.startswith("trdlab"):
        assert Path(module.__file__).is_relative_to(sys.argv[1]), f"{name} is not the released code"
