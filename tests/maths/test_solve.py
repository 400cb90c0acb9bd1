"""Cases that must simply work, each against a known truth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trdlab
from tests.shared import SOAK
from tests.truth import Bench, join, two_port
from trdlab import Sweep

seeds = st.integers(0, 2**32)


def warnings(cal):
    return {x.code for x in cal.findings if x.severity != "info"}


@given(seeds, st.sampled_from(["short", "open"]), st.floats(50, 125), st.booleans())
def test_recovers_the_chip_for_any_length(seed, kind, degrees, reciprocal):
    bench = Bench(seed, kind=kind, reciprocal=reciprocal)
    cal = trdlab.solve(**bench.arguments([degrees]))
    assert cal.findings == []
    for length in (0, 0.4e-3, 1.524e-3, 6.35e-3):
        assert bench.error(cal, length) < 1e-9
    np.testing.assert_allclose(cal.gamma, bench.gamma, rtol=1e-9)


@given(seeds)
def test_a_length_of_the_carriers_own_line_comes_out_as_that_line(seed):
    bench = Bench(seed)
    chip = trdlab.solve(**bench.arguments()).deembed(bench.thru(), length=2e-3)
    np.testing.assert_allclose(chip.s, bench.line(2e-3), atol=1e-9)


@pytest.mark.parametrize(
    ("bench_options", "degrees"),
    [
        ({"band": (1e9, 40e9)}, [250]),  # passes 180 and 360
        ({"loss": 0.0}, [90]),
        ({"loss": 0.0, "band": (1e9, 40e9)}, [250]),
        ({"match": 0.15, "through": 0.15}, [90]),
        ({"match": 0.5, "through": 0.3}, [90]),
        ({"match": 0.9, "through": 0.1}, [90]),
        ({"match": 0.0, "switch": 0.0}, [90]),
        ({}, [450]),  # starts beyond a whole turn
        ({"band": (75e9, 110e9), "cutoff": 59.01e9}, [90]),
        ({"band": (75e9, 110e9), "cutoff": 59.01e9}, [270]),
        ({"band": (75e9, 110e9), "cutoff": 59.01e9}, [810]),
        ({"band": (1e9, 110e9)}, [45, 130, 400, 1100]),
        ({"band": (1e9, 110e9), "points": 21}, [45, 400, 2500]),  # the longest cannot be unwrapped
    ],
)
@given(seed=seeds)
def test_hard_benches_need_no_estimate(seed, bench_options, degrees):
    bench = Bench(seed, **bench_options)
    cal = trdlab.solve(**bench.arguments(degrees))
    assert warnings(cal) <= {"phase-margin"}
    assert bench.error(cal) < 1e-9


@pytest.mark.parametrize("degrees", [90, 270, 450, 810])
@pytest.mark.parametrize("waveguide", [None, "wr10"])
@given(seed=seeds)
def test_noisy_waveguide_finds_its_branch(seed, degrees, waveguide):
    bench = Bench(seed, band=(75e9, 110e9), cutoff=59.01e9, noise=1e-3)
    cal = trdlab.solve(**bench.arguments([degrees], waveguide=waveguide))
    np.testing.assert_allclose(cal.gamma.imag[cal.usable], bench.gamma.imag[cal.usable], rtol=0.02)


@pytest.mark.parametrize("kind", ["short", "open"])
def test_perfect_error_boxes_and_a_lossless_quarter_wave(kind):
    f = np.linspace(20e9, 40e9, 21)
    x = np.exp(-0.5j * np.pi * f / 30e9)
    x[10] = -1j
    g = np.full(21, -1.0 if kind == "short" else 1.0)
    thru, reflect, delay = (Sweep(f, two_port(*s)) for s in ((0, g * g, 1, 0), (g, 0, 0, g), (0, x, x, 0)))
    cal = trdlab.solve(thru, reflect, [(delay, 1e-3)], reflect_kind=kind)
    chip = two_port(0.3 * x, 0.01, 2 * x, 0.2j)
    assert warnings(cal) == set()
    np.testing.assert_allclose(cal.deembed(Sweep(f, chip)).s, chip, atol=1e-12)
    np.testing.assert_allclose(cal.deembed(delay).s, delay.s, atol=1e-12)


@given(seeds, st.sampled_from([1.0, 2.0, 12.0, 30.0]))
def test_a_poor_estimate_does_no_harm(seed, ereff):
    bench = Bench(seed)
    cal = trdlab.solve(**bench.arguments([450], ereff=ereff))
    assert warnings(cal) <= {"phase-margin"}
    assert bench.error(cal) < 1e-9


@given(seeds)
def test_a_single_point_takes_the_estimate_or_says_that_it_had_none(seed):
    bench = Bench(seed, band=(30e9, 30e9), points=1)
    assert bench.error(trdlab.solve(**bench.arguments([450], ereff=bench.ereff))) < 1e-9
    assert "phase-branch" in warnings(trdlab.solve(**bench.arguments([90])))


@given(seeds, st.sampled_from([90, -90]))
def test_a_thru_with_length_puts_the_planes_at_its_centre(seed, degrees):
    bench = Bench(seed)
    extra = bench.length(degrees)
    cal = trdlab.solve(**bench.arguments(delays=[(bench.delay(extra), 5e-3 + extra)], thru_length=5e-3))
    assert bench.error(cal) < 1e-9


@given(seeds)
def test_the_reflect_as_two_one_ports(seed):
    bench = Bench(seed)
    both = bench.reflect()
    ports = [Sweep(both.f, both.s[:, k, k]) for k in (0, 1)]
    assert bench.error(trdlab.solve(**bench.arguments(reflect=ports))) < 1e-9


@given(seeds, st.sampled_from(["thru", "reflect"]), st.integers(0, 200))
def test_one_nan_loses_one_point_and_says_so(seed, name, point):
    bench = Bench(seed)
    arguments = bench.arguments()
    arguments[name].s[point, 0, 0] = np.nan
    cal = trdlab.solve(**arguments)
    assert warnings(cal) == {"bad-points"}
    assert np.flatnonzero(~cal.usable).tolist() == [point]
    assert bench.error(cal) < 1e-9
    assert cal.deembed(bench.device()).unusable_hz == ((bench.f[point],) * 2,)


@given(seeds)
def test_multiline_beats_each_of_its_lines(seed):
    bench = Bench(seed, band=(2e9, 40e9), noise=1e-3)
    arguments = bench.arguments([70, 200, 500])
    bench.noise = 0
    cal = trdlab.solve(**arguments)

    def typical(one):
        return np.median(np.abs(one.deembed(bench.device()).s - bench.chip))

    assert cal.usable.all()
    for line in arguments["delays"]:
        assert typical(cal) < typical(trdlab.solve(**{**arguments, "delays": [line]}))


@given(seeds)
def test_halves_are_the_fixture(seed):
    bench = Bench(seed, reciprocal=True)
    left, right = trdlab.solve(**bench.arguments()).halves()
    np.testing.assert_allclose(left.s, bench.left, atol=1e-9)
    np.testing.assert_allclose(right.s, bench.right, atol=1e-9)


@given(seeds, st.booleans())
def test_renormalises_to_50_ohm(seed, by_capacitance):
    bench = Bench(seed)
    z = bench.gamma / (2j * np.pi * bench.f * 150e-12) if by_capacitance else np.full(bench.f.size, 43.0)
    option = {"line_capacitance": 150e-12} if by_capacitance else {"line_impedance": 43}
    # A series 20 ohm resistor, as the lines see it and as 50 ohm ports do.
    raw = bench.raw(join(bench.line(-5e-4), bench.series(20 / z), bench.line(-5e-4)))
    chip = trdlab.solve(**bench.arguments(**option)).deembed(raw, 1e-3)
    np.testing.assert_allclose(chip.s, bench.series(20 / 50), atol=1e-9)


@given(seeds)
def test_switch_terms_from_reciprocal_devices(seed):
    bench = Bench(seed)
    pad = join(bench.series(2.0), bench.series(1.0) * [[-1, 1], [1, -1]])
    found = trdlab.switch_terms_from([bench.thru(), bench.raw(pad), bench.raw(pad[:, ::-1, ::-1])])
    np.testing.assert_allclose([found.s[:, 1, 0], found.s[:, 0, 1]], [bench.gf, bench.gr], atol=1e-9)
    with pytest.raises(trdlab.InputError, match="too alike"):
        trdlab.switch_terms_from([bench.thru(), bench.thru(), bench.raw(pad)])


@settings(max_examples=40 if SOAK else 8)
@given(seeds)
def test_the_comparison_bounds_every_passive_device_and_is_not_loose(seed):
    bench = Bench(seed, points=21, contact=0.02, switch=0)
    a, b = (trdlab.solve(**bench.arguments()) for _ in "ab")
    bound, worst, e = trdlab.compare(a, b), np.zeros(bench.f.size), b.terms
    left, right = two_port(e.e00, e.e10e01, 1, e.e11), two_port(e.e22, e.e23e32 / e.e10e32, e.e10e32, e.e33)
    for _ in range(200):
        lossless = np.linalg.qr(bench.rng.normal(size=(bench.f.size, 2, 2, 2)) @ [1, 1j])[0]
        lossless *= np.exp(2j * np.pi * bench.rng.uniform(size=2))
        raw = Sweep(bench.f, join(left, lossless, right))  # what b takes for that device
        worst = np.maximum(worst, np.abs(a.deembed(raw).s - lossless).max(axis=(1, 2)))
    assert (worst <= bound).all()
    assert np.median(worst / bound) > 0.5
    assert trdlab.compare(a, a).max() < 1e-12


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"delays": []}, "1 to 32 delays"),
        ({"reflect_kind": "load"}, "'short' or 'open'"),
        ({"thru": "thru.s2p"}, "trdlab.read"),
        ({"ereff": -1}, "positive"),
        ({"thru_length": "1mm"}, "metres"),
        ({"waveguide": "WR-11"}, "WR-10"),
        ({"repeats": {"line": []}}, "thru, reflect, delay"),
    ],
)
def test_bad_arguments_name_the_fix(change, words):
    with pytest.raises(trdlab.InputError, match=words):
        trdlab.solve(**Bench(0).arguments(**change))


def one_path(bench, offset):
    """Calibrate the bench through a test set whose two receivers differ."""
    ratio, both_ways = bench.term(0.7), bench.raw
    bench.raw = lambda part: Sweep(bench.f, both_ways(part).s * two_port(1, ratio, ratio, 1))
    reflect = bench.reflect(offset, size=1)
    return trdlab.solve(**bench.arguments(reflect=reflect, reflect_offset=offset, one_path=True))


@given(seeds, st.sampled_from([0.0, -0.2e-3]))
def test_a_one_path_test_set_whose_two_receivers_differ(seed, offset):
    bench = Bench(seed)
    cal = one_path(bench, offset)
    assert warnings(cal) == set()
    assert bench.error(cal) < 1e-9


@pytest.mark.parametrize(("seed", "match"), [(2048, None), (2043, 0.35), (2047, 0.35), (2055, 0.35), (2056, 0.35)])
def test_a_one_path_ratio_with_two_roots_takes_the_right_one_or_gives_the_point_up(seed, match):
    bench = Bench(seed, match=match)
    cal = one_path(bench, -0.2e-3)
    assert bench.error(cal) < 1e-9
    assert cal.usable.mean() > 0.95
    assert warnings(cal) == (set() if cal.usable.all() else {"one-path-data"})
