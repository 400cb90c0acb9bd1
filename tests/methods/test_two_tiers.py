"""A calibration on top of another, from files and at a station; and comparing unlike calibrations."""

import json
from dataclasses import replace

import numpy as np
import pytest

import trdlab
from tests.methods.fixtures import Launches, Pads, line
from tests.rack import Rack, cli
from tests.shared import ROOT
from tests.truth import Bench, two_port
from trdlab import InputError
from trdlab.files import calfile, kitfile
from trdlab_agents.simulator.bench import amplifier

FROZEN = ROOT / "tests/frozen/format2.cal"


def coaxial(bench):
    ideal = {"short": -1, "open": 1, "load": 0}
    sweeps = {name: bench.raw(two_port(np.full(bench.f.size, g), 0, 0, g)) for name, g in ideal.items()}
    return trdlab.solve_kit(method="solt", thru=bench.thru(), **sweeps)


def on_pads(points=11):
    bench = Bench(1, points=points)
    pads = Pads(1, bench.f)
    return bench, pads, {name: bench.raw(x.s) for name, x in pads.standards().items()}


def test_pads_on_trl_from_the_command_line(tmp_path):
    bench, pads, dummies = on_pads()
    files = {"tips.cal": trdlab.solve(**bench.arguments()), "dut.s2p": bench.raw(pads.device().s)}
    for name, data in (files | {f"{name}.s2p": x for name, x in dummies.items()}).items():
        trdlab.write(tmp_path / name, data)
    solve = "solve --method open-short --open open.s2p --short short.s2p --first-tier tips.cal -o both.cal"
    cli(*solve.split(), cwd=tmp_path)
    cli("deembed", "both.cal", "dut.s2p", "-o", "chip.s2p", cwd=tmp_path)
    assert np.abs(trdlab.read(tmp_path / "chip.s2p").s - pads.chip).max() < 1e-9
    for words in ("First tier: trl", "device's terminals", "that of the calibration's lines (50 ohm is only a label)"):
        assert words in (tmp_path / "chip.s2p").read_text()
    versions = [json.loads((tmp_path / name).read_text())["version"] for name in ("tips.cal", "both.cal")]
    assert versions == [1, 2]


def test_format_2_still_reads():
    """The frozen file is open-short of `on_pads()`, on the TRL of its bench. Never regenerate it."""
    bench, pads, _ = on_pads()
    assert np.abs(trdlab.read(FROZEN).deembed(bench.raw(pads.device().s)).s - pads.chip).max() < 1e-9


def test_trl_on_solt_is_twelve_terms():
    bench = Bench(2, points=51)
    fixture = Launches(2, bench.f)
    length = bench.length(90)
    inner = {"thru": bench.line(0), "reflect": two_port(-np.ones(51), 0, 0, -1), "delay": bench.line(length)}
    sweeps = {name: bench.raw(fixture.around(s)) for name, s in inner.items()}
    kit = trdlab.solve(**bench.arguments()).standards.kit
    first = coaxial(bench)
    cal = trdlab.solve_kit(kit, first_tier=first, **sweeps)
    raw = bench.raw(fixture.around(bench.chip))
    assert np.abs(cal.deembed(raw).s - bench.chip).max() < 1e-9
    assert np.abs(cal.twelve_terms(1e-3).correct(raw.s) - cal.deembed(raw, 1e-3).s).max() < 1e-9
    assert json.loads(calfile.render(cal))["version"] == 2
    one_tier = trdlab.solve_kit(kit, switch_terms=bench.arguments()["switch_terms"], **sweeps)
    assert trdlab.compare(cal, one_tier, 1e-3).max() < 1e-9
    for tiers, words in (((first, one_tier), "raw sweeps"), ((first, cal), "already"), ((cal, first), "at the most")):
        with pytest.raises(InputError, match=words):
            trdlab.stack(*tiers)


def test_comparing_methods_bounds_every_passive_device():
    bench = Bench(3, points=21, noise=2e-3)
    solt, trl = coaxial(bench), trdlab.solve(**bench.arguments())
    bound = trdlab.compare(solt, trl)
    bench.noise = 0
    lossless = np.linalg.qr(bench.rng.normal(size=(200, 21, 2, 2, 2)) @ [1, 1j])[0]
    raws = [bench.raw(s) for s in lossless]
    worst = np.max([np.abs(solt.deembed(x).s - trl.deembed(x).s).max(axis=(1, 2)) for x in raws], axis=0)
    assert (worst <= bound).all() and (bound < 2 * worst).all()
    assert trdlab.compare(coaxial(bench), trdlab.solve(**bench.arguments())).max() < 1e-9


def test_comparing_at_one_plane():
    """SOLT's standards stand at the edges of a chip, and only TRL can move its planes there."""
    bench = Bench(4, points=21)
    trl, chip = trdlab.solve(**bench.arguments()), 1e-3
    at_edges = replace(coaxial(bench), terms=trl.twelve_terms(chip))
    assert trdlab.compare(at_edges, trl, chip).max() < 1e-9 and trdlab.compare(at_edges, trl).min() > 0.1


def test_a_2x_thru_on_solt():
    bench = Bench(5, band=(50e6, 20e9), points=400)
    fixture = Launches(5)
    cal = trdlab.solve_kit(
        method="2x-thru", first_tier=coaxial(bench), thru=bench.raw(fixture.around(line(bench.f, 0)))
    )
    assert np.abs(cal.deembed(bench.raw(fixture.device().s)).s - fixture.chip)[cal.usable].max() < 0.01


def test_two_tiers_at_a_station(tmp_path):
    def with_pads(text):
        return text.replace("[[simulator]]\n", '[[simulator]]\ncarrier = "pads"\n')

    with Rack(tmp_path, edit=with_pads) as rack:
        own = rack.file.path(rack.file.station[0].kit)
        pads, lines, alone = (own.with_name(f"{name}.toml") for name in ("pads", "lines", "alone"))
        alone.write_text('method = "open-short"\n')
        pads.write_text(f'method = "open-short"\nfirst_tier = "{own.name}"\n')
        lines.write_text(f'first_tier = "{own.name}"\n{own.read_text()}')
        (tmp_path / "again.toml").write_text(kitfile.render(kitfile.read_kit(lines)))
        assert kitfile.read_kit(tmp_path / "again.toml") == kitfile.read_kit(lines)
        station = rack.start().lab.station("sim1")
        with pytest.raises(InputError, match="first_tier"):
            station.calibrate(alone)
        first = station.calibrate()
        both = station.calibrate(pads, resume=True)
        assert both.standards.keys() - first.standards.keys() == {"fixture-open", "fixture-short"}
        assert both.standards["thru"] == first.standards["thru"]
        assert not [x for x in both.findings if x.severity != "info"]
        chip = station.measure().sweep
        assert np.abs(chip.s - amplifier.chip(chip.f, "")).max() < 0.03
        assert any(text.startswith("First tier: trl") for text in chip.comments)
        assert station.verify().verification.passed
        with pytest.raises(InputError, match="cannot hold"):
            station.send_model()
        with pytest.raises(InputError, match="does not give the loss"):
            station.power_sweep(30e9, start_dbm=0, stop_dbm=10)
        assert not rack.lab.history(kind="family")
        plan = trdlab.Plan("pads", kit=kitfile.read_kit(pads), limits=[trdlab.Limit("gain", "db", "S21", min=-20.0)])
        assert rack.lab.run(plan, ["A1", "A2"]).wait().final_yield == 1
        assert rack.lab.history(kind="calibration")[0].id == both.id
        station.calibrate(lines, resume=True)
        assert station.verify().verification.passed and station.send_model(check=True).passed
