"""What a reader brings to some pages of the manual: files of their own, or an instrument. All of it is simulated.

Each function is named for its page, and fills the empty folder in which that page runs. Other pages run in the demo's.
"""

import shutil
import subprocess

import numpy as np

import trdlab
from tests.files import samples
from tests.methods.coax import Coax
from tests.methods.fixtures import Pads
from tests.methods.test_definitions import xkt
from tests.rack import TRDLAB, until
from tests.shared import ROOT
from tests.truth import Bench, two_port
from trdlab import Sweep
from trdlab.files.kitfile import render
from trdlab_agents.simulator.server import Simulator

POINTS = 51


def _write(folder, **sweeps):
    for name, sweep in sweeps.items():
        trdlab.write(folder / f"{name}.s{sweep.s.shape[1]}p", sweep)


def _switch_terms(bench):
    return Sweep(bench.f, two_port(0, bench.gr, bench.gf, 0))


def alerts(folder, demo, stack):
    """An alerts agent that has nobody to tell."""
    process = subprocess.Popen([*TRDLAB, "agent", "alerts"], cwd=folder, env=demo["env"])
    stack.callback(process.wait, 60)
    stack.callback(process.terminate)
    with trdlab.Lab(demo["env"]["TRDLAB_URL"]) as lab:
        until(lambda: lab.alerts() is not None)


def deembedding(folder, demo, stack):
    shutil.copytree(demo["cwd"] / "raw", folder / "raw")
    bench = Coax(0, points=POINTS)
    pads = Pads(0, f=bench.f)
    corrected = {**pads.standards(), "transistor": pads.device()}
    _write(folder, **{name: bench.raw(sweep.s) for name, sweep in corrected.items()})
    for name in ("tips.cal", "todays-coax.cal"):
        trdlab.write(folder / name, bench.solve("solt"))
    trdlab.write(folder / "fixture.cal", trdlab.solve_kit(None, method="open-short", **pads.standards()))
    _write(folder, raw=bench.raw(corrected["transistor"].s))
    for name, s in {"dut-forward": bench.chip, "dut-reversed": bench.chip[:, ::-1, ::-1]}.items():
        _write(folder, **{name: Sweep(bench.f, bench.raw(s).s * [[1, 0], [1, 0]])})


def doctor(folder, demo, stack):
    simulated = stack.enter_context(Simulator("pna", fast=True))
    station = f'name = "station1"\ndriver = "pna"\nresource = "{simulated.resource}"\nkit = "kit.toml"\n'
    (folder / "lab.toml").write_text(f"[[station]]\n{station}")
    shutil.copy(demo["cwd"] / "kit.toml", folder)


def files(folder, demo, stack):
    bench = Bench(0, band=(4e9, 9e9), points=POINTS)
    standards = {"thru": bench.thru(), "short": bench.reflect(), "line": bench.delay(4.5e-3)}
    _write(folder, **standards)
    (folder / "kit.zip").write_bytes(samples.zipped({f"{x}.s2p": (folder / f"{x}.s2p").read_text() for x in standards}))
    device = bench.device().s
    _write(folder, **{f"dut_s{i + 1}{j + 1}": Sweep(bench.f, device[:, i, j]) for i, j in np.ndindex(2, 2)})
    mdm = samples.MDM_HEADER
    names = " ".join(f"{part}:S({i + 1},{j + 1})" for i, j in np.ndindex(2, 2) for part in "RI")
    for volts in (0.6, 0.7):
        table = np.column_stack([bench.f, np.ascontiguousarray(device * volts).reshape(-1, 4).view(float)])
        rows = "".join(" ".join(map(str, row)) + "\n" for row in table.tolist())
        mdm += f"BEGIN_DB\n ICCAP_VAR vb {volts}\n\n #freq {names}\n{rows}END_DB\n"
    (folder / "bias.mdm").write_text(mdm.replace("1e9 3e9 3 1e9", f"4e9 9e9 {POINTS} 1e8"))
    match, through, coupled, isolated = "0.01 0", "0.9 0", "0.3 90", "0.02 0"
    waves = [match, through, coupled, isolated]
    coupler = "".join(" ".join(waves[row ^ column] for column in range(4)) + "\n" for row in range(4))
    (folder / "coupler.s4p").write_text(f"# GHz S MA R 50\n1 {coupler}2 {coupler}")


def kits(folder, demo, stack):
    (folder / "85052D.xkt").write_text(xkt())


def methods(folder, demo, stack):
    bench = Coax(0, points=201)
    sweeps = bench.sweeps("solt")
    _write(folder, **sweeps, switch=_switch_terms(bench))
    _write(folder, **{name: Sweep(bench.f, sweeps[name].s[:, 0, 0]) for name in ("short", "open", "load")})
    (folder / "kit.toml").write_text(render(bench.kit("solt")))


def supplies(folder, demo, stack):
    simulated = stack.enter_context(Simulator("pna", fast=True, supply_port=0))
    drain = simulated.rails["drain"]
    rail = f'{{ name = "drain", channel = {drain.channel}, min = "0V", max = "6V", limit = "150mA" }}'
    station = f'name = "rack1"\ndriver = "pna"\nresource = "{simulated.resource}"\n'
    supply = f'resource = "{drain.resource}"\nrail = [{rail}]\n'
    (folder / "lab.toml").write_text(f"[[station]]\n{station}[station.supply]\n{supply}")


def transcripts(folder, demo, stack):
    shutil.copy(ROOT / "tests" / "transcripts" / "simulated-hp8753.txt", folder / "trdlab-doctor.txt")


BY_PAGE = {
    f"{bring.__name__}.md": bring
    for bring in (alerts, deembedding, doctor, files, kits, methods, supplies, transcripts)
}
