"""Monte Carlo: does the k = 2 band cover the truth as often as it claims?"""

import numpy as np
import pytest

import trdlab
from tests.shared import shared, soak_only
from tests.truth import Bench, WornBench, two_port
from trdlab import Sweep
from trdlab.rf import methods
from trdlab.rf.method import Method
from trdlab.rf.methods.trl.method import TRL
from trdlab.solving import solve_kit
from trdlab_schemas.kit import Kit

PCB_LINES = {"line_0_5mm": 0.5e-3, "line_1_0mm": 1e-3, "line_6_5mm": 6.5e-3}


class UnequalNoise(WornBench):
    """Only what repeats can show: the noise of each parameter, and drift."""

    LENGTH_ERROR = IMPEDANCE_ERROR = 0.0


class ShakySource(Bench):
    """The phase of what port 1 drives is noisy, as on the analyzer of pcb-150ghz."""

    def raw(self, part):
        sweep = super().raw(part)
        sweep.s[:, :, 0] *= np.exp(0.01j * self.rng.normal(size=(self.f.size, 2)))
        return sweep


def inside(error, s, uncertainty):
    """Whether each of the eight components is within k = 2."""
    error = error * np.exp(-1j * np.angle(s))
    return np.abs(np.stack([error.real, error.imag], axis=-1)) <= 2 * uncertainty


def repeated(bench, connections, degrees=(90,)):
    first, *more = (bench.arguments(degrees) for _ in range(connections))
    repeats = {name: [a[name] for a in more] for name in ("thru", "reflect")}
    for k in range(len(degrees)):
        repeats[f"delay{k + 1}" if len(degrees) > 1 else "delay"] = [a["delays"][k][0] for a in more]
    return trdlab.solve(**first, repeats=repeats)


def coverage(noise, contact, connections, degrees, runs=60, kind=Bench):
    covered = []
    for seed in range(runs):
        bench = kind(seed, points=51, noise=noise, contact=contact)
        chip = repeated(bench, connections, degrees).deembed(bench.device(0.3e-3), 0.3e-3)
        covered.append(inside(chip.s - bench.chip, chip.s, chip.uncertainty))
    return np.mean(covered, axis=(0, 1))


@pytest.mark.parametrize(
    ("noise", "contact", "connections", "degrees"),
    [
        pytest.param(1e-3, 0, 5, [90], marks=soak_only),
        pytest.param(0, 3e-3, 5, [90], marks=soak_only),
        (5e-4, 2e-3, 5, [90]),
        pytest.param(5e-4, 2e-3, 3, [60, 130], marks=soak_only),
        pytest.param(1e-3, 1e-3, 10, [90], marks=soak_only),
    ],
)
def test_coverage(noise, contact, connections, degrees):
    assert 0.93 <= coverage(noise, contact, connections, degrees, runs=150).mean() <= 0.97


def test_no_repeats_claim_no_uncertainty():
    bench = Bench(0, noise=1e-3)
    assert trdlab.solve(**bench.arguments()).deembed(bench.device()).uncertainty is None


@pytest.mark.parametrize(("kind", "contact"), [(UnequalNoise, 0), (UnequalNoise, 1e-3), (ShakySource, 0)])
def test_each_component_is_covered_when_the_noise_differs_by_parameter(kind, contact):
    covered = coverage(1e-3, contact, 5, [90], runs=40, kind=kind)
    assert covered.min() >= 0.93 and covered.mean() < 0.98


def test_a_reflective_device_gets_the_jitter_of_its_own_port():
    bench = ShakySource(0, noise=1e-4)
    chip = repeated(bench, 5).deembed(bench.raw(two_port(bench.term(0.9), 0, 0, bench.term(0.9))))
    assert np.median(chip.budget["device noise"][:, 0, 0, 1] / chip.budget["device noise"][:, 1, 1, 1]) > 5


def test_any_method_gets_the_same_by_solving_again(monkeypatch):
    def uncertainty():
        bench = Bench(1, noise=1e-3, contact=1e-3)
        return repeated(bench, 3, [60, 130]).deembed(bench.device(1e-3), 1e-3).uncertainty

    own = uncertainty()
    monkeypatch.setattr(TRL, "solve_near", Method.solve_near)
    np.testing.assert_allclose(uncertainty(), own, rtol=0.01)


@pytest.mark.parametrize("method", ["solt", "solr", "trm", "lrrm"])
def test_other_methods_are_covered(method):
    covered = []
    for seed in range(12):
        bench = Bench(seed, band=(1e9, 10e9), points=51, noise=5e-4, contact=1e-3)
        reflections = {"short": -1, "reflect": -1, "open": 1, "load": 0}
        parts = {name: np.full((51, 1, 1), value) * np.eye(2) for name, value in reflections.items()}
        parts["thru"] = bench.line(0)
        if method == "lrrm":  # it finds the load's inductance from the open, which must then have some capacitance
            parts["open"] = parts["open"] * np.exp(-0.5j * bench.f / bench.f[-1])[:, None, None]
        names = [x.name for x in methods.standards_of(Kit(method=method)) if x.name in parts]
        cal = solve_kit(
            method=method,
            switch_terms=None if method == "solt" else (Sweep(bench.f, bench.gf), Sweep(bench.f, bench.gr)),
            repeats={name: [bench.raw(parts[name]) for _ in range(3)] for name in names},
            **{name: bench.raw(parts[name]) for name in names},
        )
        chip = cal.deembed(bench.device())
        covered += list(inside(chip.s - bench.chip, chip.s, chip.uncertainty)[cal.usable])
    assert 0.93 <= np.mean(covered) < 0.99


def test_a_result_names_the_standards_whose_scatter_it_lacks():
    bench = Bench(0, noise=1e-3)
    chip = trdlab.solve(**bench.arguments(repeats={"thru": [bench.thru()]})).deembed(bench.device())
    assert any("the scatter of reflect, delay is left out" in text for text in chip.comments)


@pytest.fixture(scope="module")
def pcb():
    with np.load(shared("measured", "pcb-150ghz", "repeats.npz")) as file:
        arrays = dict(file)
    f = arrays.pop("f")
    return {name: [Sweep(f, s) for s in sweeps] for name, sweeps in arrays.items()}


def solve_pcb(pcb, run, lines=tuple(PCB_LINES), **more):
    delays = ["delay"] if len(lines) == 1 else ["delay1", "delay2", "delay3"]
    files = {"thru": "line_0_0mm", "reflect": "short", **dict(zip(delays, lines, strict=True))}
    return trdlab.solve(
        pcb["line_0_0mm"][run][0],
        pcb["short"][run][0],
        [(pcb[line][run][0], PCB_LINES[line]) for line in lines],
        reflect_offset=-0.555e-3,
        ereff=2.6,
        repeats={name: pcb[file][run][1:] for name, file in files.items()},
        **more,
    )


def test_measured_repeats_are_covered_in_each_component(pcb):
    devices = pcb["line_3_0mm"]
    truth = solve_pcb(pcb, slice(None)).deembed(Sweep(devices[0].f, np.mean([x.s for x in devices], axis=0))).s
    covered = []
    for run in (slice(start, start + 5) for start in range(0, 25, 5)):
        cal = solve_pcb(pcb, run)
        for chip in map(cal.deembed, devices[run]):
            covered += list(inside(chip.s - truth, chip.s, chip.uncertainty)[cal.usable])
    assert np.mean(covered, axis=0).min() >= 0.93
    assert np.mean(covered) < 0.98


def test_measured_lines_differ_by_more_than_repeats_show(pcb):
    def agreement(**declared):
        first = solve_pcb(pcb, slice(0, 5), ["line_0_5mm"], uncertainty=declared)
        second = solve_pcb(pcb, slice(5, 10), ["line_1_0mm"], uncertainty=declared)
        a, b = first.deembed(pcb["line_3_0mm"][0]), second.deembed(pcb["line_3_0mm"][5])
        agree = inside(a.s - b.s, a.s, np.hypot(a.uncertainty, b.uncertainty))
        return agree[first.usable & second.usable].mean(), a

    before, alone = agreement()
    after, whole = agreement(line_impedance=0.03, line_length=25e-6)
    assert before < 0.8 < after
    assert any(text.startswith("Uncertainty: repeatability alone") for text in alone.comments)
    assert "Uncertainty: repeatability, and the declared line impedance, line length" in whole.comments
    assert set(whole.budget) - set(alone.budget) == {"line impedance", "line length"}


def test_points_that_rest_on_a_load_claim_no_uncertainty():
    bench = Bench(2, band=(0.5e9, 20e9), points=40, noise=1e-4)
    length, match = bench.length(60), bench.line(0) * 0
    cal = solve_kit(
        Kit(delays=(length,), uncertainty={"line_length": 1e-6}),
        thru=bench.thru(),
        reflect=bench.reflect(),
        delay=bench.delay(length),
        load=bench.raw(match),
        switch_terms=(Sweep(bench.f, bench.gf), Sweep(bench.f, bench.gr)),
        repeats={"thru": [bench.thru()], "load": [bench.raw(match)]},
    )
    from_load = cal.results["from_load"].real > 0
    uncertainty = cal.deembed(bench.device()).uncertainty
    assert from_load.any() and np.isnan(uncertainty[from_load]).all()
    assert (uncertainty[~from_load] > 0).all()
