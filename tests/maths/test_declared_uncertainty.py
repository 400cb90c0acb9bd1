"""Declared (Type B) terms: against kits that really are off by them, and from where they are typed to the result."""

import numpy as np
import pytest

import trdlab
from tests.rack import Rack, cli
from tests.truth import Bench, join, two_port
from trdlab import InputError, Sweep
from trdlab.files import kitfile
from trdlab_schemas.kit import Kit

THRU, CHIP = 0.4e-3, 1e-3
SIZES = {
    "line_impedance": 0.005,
    "reference_impedance": 0.005,
    "line_length": 2e-6,
    "thru_length": 1e-6,
    "reflect_asymmetry": 5e-6,
    "chip_length": 5e-6,
}
DRAWS = 40


def stepped(s, ratio):
    """A two-port that is `s` in an impedance `ratio` times the reference, as it is in the reference."""
    mismatch = np.full(len(s), (ratio - 1) / (ratio + 1))
    through = np.sqrt(1 - mismatch**2)
    step = two_port(mismatch, through, through, -mismatch)
    return join(step, s, step[:, ::-1, ::-1])


def measure(bench, off, declared, **how):
    """De-embed the chip by a kit that is `off` in each term, by one value for each line or for the whole."""
    back = bench.line(-THRU / 2)
    lengths = [THRU, THRU + bench.length(50), THRU + bench.length(120)]
    thru_error = off["thru_length" if "thru_length" in declared else "line_length"][0]
    made = np.add(lengths, [thru_error, *off["line_length"][1:3]])
    thru, *delays = (
        bench.raw(join(back, stepped(bench.line(length), 1 + z), back))
        for length, z in zip(made, off["line_impedance"], strict=False)
    )
    further = np.exp(-2 * bench.gamma * off["reflect_asymmetry"][0])
    cal = trdlab.solve(
        thru,
        bench.raw(two_port(-further, 0, 0, -1)),
        list(zip(delays, lengths[1:], strict=True)),
        thru_length=THRU,
        switch_terms=(Sweep(bench.f, bench.gf), Sweep(bench.f, bench.gr)),
        line_impedance=40 * (1 + off["reference_impedance"][0]),
        uncertainty=declared,
    )
    return cal.deembed(bench.device(CHIP + off["chip_length"][0]), CHIP, **how)


def draws(rng):
    """Normal deviates for three lines, made exactly independent and of unit variance, so that few are enough."""
    x = rng.normal(size=(DRAWS, 3 * len(SIZES)))
    return np.sqrt(DRAWS) * np.linalg.qr(x - x.mean(axis=0))[0].reshape(DRAWS, len(SIZES), 3)


@pytest.mark.parametrize(
    ("terms", "how"),
    [*(([term], {}) for term in SIZES), (list(SIZES), {}), (list(SIZES), {"z0": 75}), (list(SIZES), {"port": 2})],
)
def test_declared_terms_match_monte_carlo(terms, how):
    bench = Bench(3, points=21)
    if "port" in how:
        bench.chip = bench.chip * np.eye(2)
    declared = {term: SIZES[term] for term in terms}
    claimed = measure(bench, dict.fromkeys(SIZES, np.zeros(3)), declared, **how)
    turn, errors = np.exp(-1j * np.angle(claimed.s)), []
    for draw in draws(bench.rng):
        off = {term: declared.get(term, 0) * x for term, x in zip(SIZES, draw, strict=True)}
        errors.append((measure(bench, off, dict.fromkeys(declared, 0), **how).s - claimed.s) * turn)
    seen = np.stack([np.std(np.real(errors), axis=0), np.std(np.imag(errors), axis=0)], axis=-1)
    np.testing.assert_allclose(claimed.uncertainty, seen, rtol=0.03, atol=0.02 * seen.max())
    assert set(claimed.budget) == {term.replace("_", " ") for term in terms}
    np.testing.assert_allclose(sum(u**2 for u in claimed.budget.values()), claimed.uncertainty**2)


def test_the_summary_names_the_largest_term_first():
    bench = Bench(0)
    cal = trdlab.solve(**bench.arguments(uncertainty={"chip_length": 50e-6, "reference_impedance": 0.02}))
    comments = cal.deembed(bench.device(CHIP), CHIP).comments
    assert (
        "Uncertainty: declared terms alone (chip length, reference impedance), without noise or reconnection"
        in comments
    )
    assert any(text.startswith("Uncertainty of S21") and "from chip length" in text for text in comments)
    assert set(cal.deembed(bench.device()).budget) == {"reference impedance"}


def test_a_term_that_does_not_apply_claims_nothing():
    bench = Bench(0)
    for declared in ({"chip_length": 1e-5}, {"line_length": 0}):
        assert trdlab.solve(**bench.arguments(uncertainty=declared)).deembed(bench.device()).uncertainty is None


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"line_lenght": 1e-6}, "line_length"),
        ({"line_impedance": 1}, "20 %"),
        ({"line_length": 5}, "10 mm"),
        ({"line_length": -1e-6}, "from 0"),
        ({"line_length": np.nan}, "from 0"),
        ({"line_length": "5um"}, "SI units"),
        (0.01, "by name"),
    ],
)
def test_a_bad_term_is_refused(declared, words):
    with pytest.raises(InputError, match=words):
        trdlab.solve(**Bench(0, points=11).arguments(uncertainty=declared))


def test_the_kit_file_keeps_the_terms_and_needs_their_units(tmp_path):
    kit, path = Kit(delays=(1e-3,), uncertainty=SIZES), tmp_path / "kit.toml"
    path.write_text(kitfile.render(kit))
    assert kitfile.read_kit(path) == kit
    path.write_text('[[delay]]\nlength = "1mm"\n[uncertainty]\nline_impedance = 0.5\n')
    with pytest.raises(InputError, match=r"uncertainty\.line_impedance.*no unit"):
        kitfile.read_kit(path)


def test_from_the_command_line_to_the_file(tmp_path):
    bench = Bench(0, points=21, switch=0)
    length = bench.length(90)
    for name, sweep in {"t": bench.thru(), "r": bench.reflect(), "d": bench.delay(length), "x": bench.device()}.items():
        trdlab.write(tmp_path / f"{name}.s2p", sweep)
    (tmp_path / "kit.toml").write_text('[uncertainty]\nline_length = "9um"\nline_impedance = "1 %"\n')
    standards = ["--thru", "t.s2p", "--reflect", "r.s2p", "--delay", "d.s2p", f"{length}m"]
    cli("solve", "--kit", "kit.toml", *standards, "--uncertainty", "line-length", "2um", "-o", "a.cal", cwd=tmp_path)
    assert trdlab.read(tmp_path / "a.cal").standards.kit.uncertainty == {"line_length": 2e-6, "line_impedance": 0.01}
    screen = cli("deembed", "a.cal", "x.s2p", "-o", "x.csv", cwd=tmp_path).stdout
    for text in (screen, (tmp_path / "x.csv").read_text()):
        assert "declared terms alone (line impedance, line length)" in text
        assert "Uncertainty of S11" in text
        assert "reconnection alone" not in text


def test_a_station_stores_the_terms_and_applies_them(tmp_path):
    with Rack(tmp_path) as rack:
        rack.start()
        station = rack.lab.station("sim1")
        path = tmp_path / "kit.toml"
        path.write_text(path.read_text() + '\n[uncertainty]\nchip_length = "10um"\n')
        for connections, scope in ((1, "declared terms alone (chip length)"), (2, "repeatability, and the declared")):
            info = station.calibrate(kitfile.read_kit(path), connections=connections)
            assert rack.lab.calibration(info.id).standards.kit.uncertainty == {"chip_length": 1e-5}
            sweep = station.measure("A1", 1.5e-3).sweep
            assert any(text.startswith(f"Uncertainty: {scope}") for text in sweep.comments)
            assert (sweep.uncertainty[:, 1, 0, 1] > 0).all()
