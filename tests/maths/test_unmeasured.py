"""Filler and noise where a parameter was not measured are refused, and healthy data that resembles them is not."""

import itertools
import warnings

import numpy as np
import pytest

import trdlab
from tests.files.in_process import run
from tests.shared import Case, shared
from tests.truth import Bench, join, turned, two_port
from trdlab import Sweep
from trdlab.rf import one_path, unmeasured
from trdlab.rf.correction import CalSet
from trdlab.rf.sweep import PARAMETERS
from trdlab.rf.terms import TwelveTerms

FILLERS = [0, 1e-10, 1e-10 * np.exp(0.25j * np.pi), 1]
SOME_PARAMETERS = [names for count in (1, 2, 3) for names in itertools.combinations(PARAMETERS, count)]


def filled(sweep, names, value):
    s = sweep.s.copy()
    for name in names:
        s[:, *PARAMETERS[name]] = value() if callable(value) else value
    return Sweep(sweep.f, s)


def noise(size, points, seed=0):
    rng = np.random.default_rng(seed)
    return lambda: size * (rng.normal(size=(points, 2)) @ [1, 1j])


def refusal(function, *arguments, **keywords):
    with pytest.raises(trdlab.Refused) as caught:
        function(*arguments, **keywords)
    return caught.value.findings[-1]


def named(finding):
    return {name for name in PARAMETERS if name in finding.message}


@pytest.fixture(scope="module")
def bench():
    return Bench(3, noise=1e-4)


@pytest.fixture(scope="module")
def cal(bench):
    return trdlab.solve(**bench.arguments())


@pytest.mark.parametrize("value", FILLERS)
def test_filler_in_a_device_is_refused_by_name(bench, cal, value):
    for names in SOME_PARAMETERS:
        raw = filled(bench.device(), names, value)
        no_transmission = set(names) == {"S21", "S12"} and value != 1
        unilateral = names in (("S21",), ("S12",)) and value == 0
        if no_transmission or unilateral:
            assert np.isfinite(cal.deembed(raw).s).all()
            continue
        finding = refusal(cal.deembed, raw)
        assert named(finding) == set(names)
        assert finding.code == ("one-path-data" if set(names) == {"S12", "S22"} else "not-measured")


@pytest.mark.parametrize("value", FILLERS)
@pytest.mark.parametrize("standard", ["thru", "delay", "reflect", "repeat"])
def test_filler_in_a_standard_is_refused_by_name(bench, standard, value):
    good = bench.arguments()
    ((delay, length),) = good["delays"]
    for names in SOME_PARAMETERS:
        changes = {
            "thru": {"thru": filled(good["thru"], names, value)},
            "reflect": {"reflect": filled(good["reflect"], names, value)},
            "delay": {"delays": [(filled(delay, names, value), length)]},
            "repeat": {"repeats": {"thru": [filled(good["thru"], names, value)]}},
        }
        arguments = good | changes[standard]
        passes_nothing = {"S21", "S12"} <= set(names) and value != 1
        if standard == "reflect" and set(names) <= {"S21", "S12"} and value != 1:
            assert bench.error(trdlab.solve(**arguments)) < 0.02
        elif standard != "repeat" and passes_nothing and len(names) == 2:
            assert refusal(trdlab.solve, **arguments).code == "no-transmission"
        else:
            finding = refusal(trdlab.solve, **arguments)
            assert named(finding) == set(names)
            assert finding.standard == standard.replace("repeat", "thru")


def test_lines_that_were_all_saved_without_reflections_are_refused(bench):
    arguments = bench.arguments()
    ((delay, length),) = arguments["delays"]
    arguments["thru"] = filled(arguments["thru"], ["S11", "S22"], 0)
    arguments["delays"] = [(filled(delay, ["S11", "S22"], 0), length)]
    assert named(refusal(trdlab.solve, **arguments)) == {"S11", "S22"}


def exact_bench(fixture, points):
    bench = Bench(5, switch=0, points=points, match=0 if fixture == "matched" else None)
    one = np.ones(points)
    if fixture == "none":
        bench.left = bench.right = two_port(0, one, one, 0)
    if fixture == "flat":
        bench.left = bench.right = two_port(0.1, 0.9 * one, 0.9, 0.2j)
    return bench


@pytest.mark.parametrize("points", [1, 2, 41])
@pytest.mark.parametrize("fixture", ["none", "flat", "matched", "mismatched"])
def test_exact_models_are_corrected(fixture, points):
    bench = exact_bench(fixture, points)
    cal = trdlab.solve(**bench.arguments(ereff=bench.ereff))
    one = np.ones(points)
    gain = bench.term(3, 1)
    devices = {
        "thru": two_port(0, one, one, 0),
        "loads": two_port(0 * one, 0, 0, 0),
        "load and short": two_port(-one, 0, 0, 0),
        "attenuator": two_port(0, one / 2, one / 2, 0),
        "matched amplifier": two_port(0, 0, gain, 0),
        "unilateral amplifier": two_port(bench.term(0.3, 1), 0, gain, 0.2),
    }
    for name, device in devices.items():
        np.testing.assert_allclose(cal.deembed(bench.raw(device)).s, device, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("size", [0.6, 1e-4])
@pytest.mark.parametrize("undriven", [("S12", "S22"), ("S11", "S21")])
def test_noise_at_a_port_that_was_not_driven_is_refused(bench, cal, undriven, size):
    for seed in range(10):
        source = noise(size, bench.f.size, seed)
        findings = [
            refusal(cal.deembed, filled(bench.device(), undriven, source)),
            refusal(cal.deembed, filled(bench.reflect(), undriven, source)),
            refusal(trdlab.solve, **bench.arguments(thru=filled(bench.thru(), undriven, source))),
        ]
        assert [(finding.code, named(finding)) for finding in findings] == [("one-path-data", set(undriven))] * 3


@pytest.mark.parametrize("points", [5, 16, 21, 201])
def test_healthy_devices_with_noisy_parameters_are_corrected(points):
    for seed in range(25):
        bench = Bench(seed, points=points, noise=1e-3)
        cable = bench.term(1, turns=5000)  # any angle from point to point
        bench.left = join(two_port(0.05, cable, cable, 0.05), bench.left)
        bench.right = join(bench.right, two_port(0.05, cable, cable, 0.05))
        corrected_already = CalSet(bench.f, np.array(TwelveTerms.ideal(points)))
        cal = trdlab.solve(**bench.arguments(ereff=bench.ereff))
        floor = noise(1e-3, points, seed)
        resonant = noise(0.3, points, seed)
        passed = resonant()
        devices = [
            two_port(bench.term(0.3, 1), 0, bench.term(10, 1), 0),  # an amplifier with a matched output
            two_port(0, 0, 0, 0 * passed),  # two loads
            two_port(bench.term(0.9, 1), passed, passed, resonant()),  # a cavity, on too coarse a grid
        ]
        for device in devices:
            assert np.median(np.abs(cal.deembed(bench.raw(device)).s - device)) < 0.05
            measured = device + two_port(floor(), floor(), floor(), floor())
            np.testing.assert_allclose(corrected_already.deembed(Sweep(bench.f, measured)).s, measured)


def test_no_other_public_sweep_is_taken_for_one_path_data():
    """Each is judged as raw data from an analyzer with no errors of its own."""
    refused = set()
    paths = [*shared("measured").rglob("*.s2p"), *shared("touchstone").glob("*.s2p")]
    for path in paths:
        try:
            with warnings.catch_warnings(action="ignore"):
                sweep = trdlab.read(path)
        except trdlab.InputError:  # the folder has broken files too
            continue
        if unmeasured.in_device(sweep.s, np.array(TwelveTerms.ideal(sweep.f.size)), path.name):
            refused.add(path)
    one_path_files = shared("measured", "wr12-one-path").glob("*.s2p")
    assert len(paths) > 60
    assert refused == {path for path in one_path_files if not path.name.startswith("expected")}


@pytest.fixture
def wr12(monkeypatch):
    case = Case("wr12-one-path")
    monkeypatch.chdir(case.folder)
    return case


SOLVE_WR12 = "solve --thru thru.s2p --reflect short.s2p --delay attenuator_forward.s2p 20mm --waveguide WR-12"


@pytest.mark.parametrize("command", [SOLVE_WR12, f"{SOLVE_WR12} --one-path", "deembed cal_set.cti shim_forward.s2p"])
def test_row_8a_real_one_path_files_are_refused(wr12, tmp_path, command):
    out = tmp_path / ("out.cal" if command.startswith("solve") else "out.s2p")
    done = run(*command.split(), "-o", out)
    assert done.code == 2
    assert "one-path-data" in done.messages
    assert "trdlab merge" in done.messages
    assert not out.exists()


def test_row_8a_with_a_solved_calibration(wr12):
    raw = wr12.read("shim_forward.s2p")
    cal = trdlab.solve(**Bench(0, band=(raw.f[0], raw.f[-1]), points=raw.f.size).arguments())
    assert refusal(cal.deembed, raw).code == "one-path-data"


def test_row_8b_merged_sweeps_are_corrected(wr12, tmp_path):
    merged = tmp_path / "merged.s2p"
    corrected = tmp_path / "corrected.s2p"
    for device in wr12["devices"]:
        assert run("merge", device["forward"], device["reversed"], "-o", merged)[:2] == (0, "")
        assert run("deembed", wr12["cal_set"], merged, "-o", corrected)[:2] == (0, "")
        np.testing.assert_array_equal(trdlab.read(merged).s, wr12.read(device["merged"]).s)
        assert np.abs(trdlab.read(corrected).s - wr12.read(device["corrected"]).s).max() < 1e-5


def test_merged_standards_solve_and_correct(bench):
    source = noise(0.6, bench.f.size)

    def both_ways(sweep):
        return trdlab.merge(*(filled(way, ["S12", "S22"], source) for way in (sweep, turned(sweep))))

    length = bench.length(90)
    standards = {"thru": both_ways(bench.thru()), "reflect": both_ways(bench.reflect(size=1))}
    cal = trdlab.solve(**bench.arguments(delays=[(both_ways(bench.delay(length)), length)], one_path=True, **standards))
    assert np.abs(cal.deembed(both_ways(bench.device())).s - bench.chip).max() < 0.02


def test_what_cannot_be_merged(bench):
    forward = bench.device()
    other = turned(forward)
    mistakes = {
        "the same sweep": forward,
        "one-port": Sweep(bench.f, bench.gf),
        "one stimulus": Sweep(bench.f[1:], other.s[1:]),
        "reference impedances": Sweep(bench.f, other.s, 75),
        "merged already": one_path.merge(other, forward),
    }
    for words, second in mistakes.items():
        with pytest.raises(trdlab.InputError, match=words):
            trdlab.merge(forward, second)
