"""Operators' mistakes on random noisy benches: each is refused or named."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trdlab
from tests.shared import SOAK
from tests.truth import Bench, WornBench, join, turned, two_port
from trdlab import Sweep

benches = st.builds(
    lambda make, seed, **options: make(seed, **options),
    st.sampled_from([Bench, WornBench]),
    st.integers(0, 2**32),
    noise=st.sampled_from([0.0, 3e-4]),
    contact=st.sampled_from([0.0, 1e-3]),
    reciprocal=st.booleans(),
    kind=st.sampled_from(["short", "open"]),
)
MULTI = [50, 110, 250, 400]


def refusal(arguments, code):
    with pytest.raises(trdlab.Refused) as caught:
        trdlab.solve(**arguments)
    errors = [x for x in caught.value.findings if x.severity == "error"]
    assert {x.code for x in errors} == {code}, errors
    return errors[0]


def finding(cal, code):
    (one,) = (x for x in cal.findings if x.code == code)
    return one


@given(benches, st.sampled_from([[90], [270], MULTI]), st.booleans())
def test_thru_and_delay_exchanged(bench, degrees, estimate):
    a = bench.arguments(degrees, ereff=bench.ereff if estimate else None)
    a["thru"], a["delays"][0] = a["delays"][0][0], (a["thru"], a["delays"][0][1])
    refusal(a, "standards-swapped")


@given(benches, st.booleans(), st.sampled_from([[90], MULTI]))
def test_one_standard_twice(bench, same_file, degrees):
    a = bench.arguments(degrees)
    again = a["thru"] if same_file else bench.thru()
    a["delays"][-1] = again, a["delays"][-1][1]
    assert refusal(a, "standards-identical").standard.startswith("delay")


@given(benches)
def test_wrong_part_as_the_reflect_or_the_thru(bench):
    refusal(bench.arguments(reflect=bench.delay(1e-3)), "reflect-transmits")
    refusal(bench.arguments(reflect=bench.reflect(size=0.03)), "reflect-weak")
    refusal(bench.arguments(reflect=bench.raw(two_port(-np.ones(201), 0, 0, 0.01))), "reflect-weak")
    assert refusal(bench.arguments(thru=bench.reflect()), "no-transmission").standard == "thru"


@given(benches, st.sampled_from([-120, 50, 80, 200]))
def test_undeclared_reflect_offset(bench, degrees):
    offset = bench.length(degrees)
    cal = trdlab.solve(**bench.arguments(reflect=bench.reflect(offset)))
    assert bench.error(cal) < 0.05
    allowed = 0.02 * abs(offset) + bench.LENGTH_ERROR * abs(bench.offset + offset)  # the delay is the ruler
    implied = finding(cal, "reflect-offset").message.split("implies ")[1].split(". ")[0]
    assert trdlab.units.parse(implied, "length") == pytest.approx(bench.offset + offset, abs=allowed)


@given(benches)
def test_a_short_on_one_port_and_an_open_on_the_other(bench):
    an_open = np.exp(-2 * bench.gamma * bench.offset)
    cal = trdlab.solve(**bench.arguments(reflect=bench.raw(two_port(-an_open, 0, 0, an_open))))
    assert "different reflects" in finding(cal, "reflect-offset").message


@given(benches, st.sampled_from([[90], MULTI]))
def test_switch_term_mistakes_are_told_apart(bench, degrees):
    a = bench.arguments(degrees)
    terms = a["switch_terms"]
    assert "exchanged" in refusal({**a, "switch_terms": terms[::-1]}, "switch-terms").message
    inverted = [Sweep(x.f, 1 / x.s) for x in terms]
    assert "b/a" in refusal({**a, "switch_terms": inverted}, "switch-terms").message
    left_out = finding(trdlab.solve(**{**a, "switch_terms": None}), "switch-terms")
    assert left_out.severity == "warning"
    assert "left out" in left_out.message
    bench.gf = bench.gr = np.zeros(bench.f.size)
    assert "already free" in refusal(bench.arguments(degrees, switch_terms=terms), "switch-terms").message


@given(benches, st.sampled_from(["thru", "reflect", "delay"]), st.sampled_from([[90], MULTI]))
def test_ports_exchanged_names_the_standard(bench, name, degrees):
    a = bench.arguments(degrees)
    if name == "delay":
        a["delays"][0] = turned(a["delays"][0][0]), a["delays"][0][1]
    else:
        a[name] = turned(a[name])
    assert refusal(a, "ports-exchanged").standard.rstrip("1") == name


@given(benches, st.integers(0, 3), st.sampled_from([0.3, 1.0, 0.4j]))
def test_a_bad_contact_names_the_line_and_the_rest_solve(bench, k, z):
    a = bench.arguments(MULTI)
    length = a["delays"][k][1]
    a["delays"][k] = bench.raw(join(bench.series(z), bench.line(length))), length
    found = refusal(a, "inconsistent-line")
    assert found.standard == f"delay{k + 1}"
    assert "solve without it" in found.message
    del a["delays"][k]
    assert bench.error(trdlab.solve(**a)) < 0.05


@given(benches, st.sampled_from([[90], MULTI]))
def test_a_bad_contact_on_the_thru(bench, degrees):
    a = bench.arguments(degrees, thru=bench.raw(bench.series(0.5)))
    assert refusal(a, "inconsistent-line").standard == "thru"


@given(benches, st.permutations(range(4)))
def test_two_lines_exchanged(bench, order):
    a = bench.arguments(MULTI)
    i, j = sorted(order[:2])
    (one, short), (other, long) = a["delays"][i], a["delays"][j]
    a["delays"][i], a["delays"][j] = (other, short), (one, long)
    found = refusal(a, "length-mismatch")
    assert found.standard == f"delay{i + 1}"
    implied = found.message.split("implies ")[1].split(". ")[0]
    assert trdlab.units.parse(implied, "length") == pytest.approx(long, rel=0.05)


@given(benches, st.sampled_from([1e3, 1e-3, 39.37, 0.0254]), st.sampled_from([[90], MULTI]), st.booleans())
def test_lengths_in_the_wrong_unit(bench, factor, degrees, estimate):
    a = bench.arguments(degrees, ereff=bench.ereff if estimate else None)
    refusal({**a, "delays": [(sweep, x * factor) for sweep, x in a["delays"]]}, "length-mismatch")
    a["delays"][-1] = a["delays"][-1][0], a["delays"][-1][1] * factor
    assert refusal(a, "length-mismatch").standard in ("delay", "delay4")


@given(st.integers(0, 2**32))
def test_phase_margin_is_marked_where_it_is_and_in_files(tmp_path_factory, seed):
    bench = Bench(seed, band=(1e9, 40e9))
    cal = trdlab.solve(**bench.arguments([150]))
    phase = np.degrees(bench.gamma.imag * bench.length(150)) % 180
    assert np.array_equal(cal.usable, (phase >= 20) & (phase <= 160))
    assert finding(cal, "phase-margin").severity == "warning"
    path = tmp_path_factory.mktemp("margin") / "chip.s2p"
    trdlab.write(path, cal.deembed(bench.device()))
    assert "phase-margin" in path.read_text()
    assert trdlab.read(path).unusable_hz[0] == (1e9, bench.f[np.argmax(phase >= 20) - 1])
    refusal(Bench(seed).arguments([10]), "phase-margin")


@given(benches)
def test_grids(bench):
    cal, raw = trdlab.solve(**bench.arguments()), bench.device()
    whole = cal.deembed(raw).s
    assert np.array_equal(cal.deembed(Sweep(raw.f[10::3], raw.s[10::3])).s, whole[10::3])
    assert np.array_equal(cal.deembed(Sweep(raw.f.round(-5), raw.s)).s, whole)
    for f in (raw.f + 5e6, raw.f * 1e-3, np.linspace(27e9, 39e9, 201)):
        with pytest.raises(trdlab.Refused, match="grid-mismatch"):
            cal.deembed(Sweep(f, raw.s))
        refusal(bench.arguments(switch_terms=(Sweep(f, bench.gf), Sweep(f, bench.gr))), "grid-mismatch")
    with pytest.raises(trdlab.Refused, match="grid-mismatch"):
        cal.deembed(Sweep(raw.f + 1e9, raw.s), interpolate=True)


@given(st.integers(0, 2**32))
def test_interpolation_on_request(seed):
    coarse, fine = Bench(seed), Bench(seed, points=401)
    chip = trdlab.solve(**coarse.arguments()).deembed(fine.device(), interpolate=True)
    assert np.abs(chip.s - fine.chip).max() < 2e-3


@given(benches, st.booleans())
def test_one_path_data(bench, copies):
    def one_path(sweep):
        s11, s21 = sweep.s[:, 0, 0], sweep.s[:, 1, 0]
        return Sweep(sweep.f, two_port(s11, s21 * copies, s21, s11 * copies))

    a = bench.arguments()
    with pytest.raises(trdlab.Refused, match="one-path-data"):
        trdlab.solve(**a).deembed(one_path(bench.device()))
    a |= {"thru": one_path(a["thru"]), "reflect": one_path(a["reflect"])}
    refusal({**a, "delays": [(one_path(x), length) for x, length in a["delays"]]}, "one-path-data")


@given(benches)
def test_an_open_declared_as_a_short_shows_only_on_a_known_device(bench):
    from trdlab.rf.compare import verify_device

    wrong = "open" if bench.kind == "short" else "short"
    cal = trdlab.solve(**bench.arguments(reflect_kind=wrong))
    verdict = verify_device(cal.deembed(bench.device()), Sweep(bench.f, bench.chip))
    assert not verdict.passed
    assert "wrong sign" in verdict.note


@pytest.mark.parametrize("make", [Bench, WornBench])
def test_healthy_noisy_benches_raise_no_alarm(make):
    alarms, count = [], 500 if SOAK else 200
    for seed in range(count):
        rng = np.random.default_rng([seed, 1])
        switch = rng.choice([0.0, 0.15])
        bench = make(
            seed,
            points=rng.choice([51, 201, 401]),
            noise=10 ** rng.uniform(-4, -2.5),
            contact=10 ** rng.uniform(-3.5, -2.3),
            reciprocal=seed % 2,
            switch=switch,
            kind=rng.choice(["short", "open"]).item(),
        )
        a = bench.arguments([[90], [60, 130], MULTI][seed % 3], **({} if switch else {"switch_terms": None}))
        alarms += [(seed, x.message) for x in trdlab.solve(**a).findings if x.severity != "info"]
    assert len(alarms) < count / 100, alarms


def test_a_waveguide_that_is_cut_off_in_the_band_is_refused():
    bench = Bench(1, band=(2e9, 12e9))
    with pytest.raises(trdlab.Refused, match=r"length-mismatch.*WR-28 is cut off"):
        trdlab.solve(**bench.arguments(waveguide="WR-28"))
