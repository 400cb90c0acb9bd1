import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from trdlab_agents.simulator.bench import Bench, chip
from trdlab_agents.simulator.bench.amplifier import DEFECTS, defect
from trdlab_agents.simulator.bench.microstrip import permittivity

from .client import F

WIDE = np.linspace(0.05e9, 110e9, 801)


def decibels(x):
    return 20 * np.log10(np.abs(x))


@pytest.mark.parametrize("seed", range(4))
def test_the_fixture_is_passive_and_like_the_papers(seed):
    bench = Bench(seed, noise=False)
    assert np.linalg.svd(bench.fixture(WIDE), compute_uv=False).max() < 1
    s = decibels(bench.fixture(F))
    assert s[:, 1, 0].mean() == pytest.approx(-0.7, abs=0.1)
    assert s[:, 0, 0].max() == pytest.approx(-25, abs=3)


def test_the_line_stays_physical():
    assert 6.5 < permittivity(WIDE).min() < permittivity(WIDE).max() < 9.9


def test_a_seed_fixes_everything():
    assert_array_equal(Bench(1).raw(F), Bench(1).raw(F))
    assert not np.allclose(Bench(1).raw(F), Bench(2).raw(F), atol=0.01)


def test_reversing_turns_the_fixture_and_bias_scales_the_gain():
    bench = Bench(noise=False)
    bench.insert("device")
    forward = bench.fixture(F)
    bench.insert("device", reversed=True)
    assert_allclose(bench.fixture(F), forward[:, ::-1, ::-1])
    bench.gain = lambda: 0.0
    assert not bench.fixture(F)[:, 0, 1].any()


def test_the_nominal_chip_has_its_gain():
    gain = decibels(chip(F)[:, 1, 0])
    assert gain.min() > 6
    assert (gain.max(), F[gain.argmax()]) == pytest.approx((10, 30e9), rel=0.01)


def test_a_lot_has_its_bad_share_and_every_chip_is_stable():
    serials = [f"W1-{n}" for n in range(400)]
    defects = [defect(serial) for serial in serials]
    assert set(defects) == {None, *DEFECTS}
    assert 0.08 < 1 - defects.count(None) / 400 < 0.16
    good = [decibels(chip(30e9, serial)[0, 1, 0]) for serial in serials if not defect(serial)]
    assert np.std(good) == pytest.approx(0.25, rel=0.15)
    s = np.concatenate([chip(WIDE[::4], serial) for serial in serials])
    s11, s12, s21, s22 = s.reshape(-1, 4).T
    mu = (1 - abs(s11) ** 2) / (abs(s22 - np.linalg.det(s) * s11.conj()) + abs(s12 * s21))
    assert mu.min() > 1
