"""Figures of merit, against circuits that can be worked by hand, scikit-rf, and a foundry's own results."""

import numpy as np
import pytest

import trdlab
from tests.shared import shared
from trdlab import Limit, Sweep
from trdlab.errors import FigureWarning
from trdlab.production.limit_kind import LimitInput, kind_of
from trdlab.rf import figures

F = np.linspace(1e9, 50e9, 50)
# A unilateral FET, for which fT = gm / (2 pi Cgs) and fmax = fT / 2 * sqrt(Rds / Ri).
GM, CGS, RI, RDS = 0.08, 100e-15, 4.0, 200.0
FT = GM / (2 * np.pi * CGS)
FMAX = FT / 2 * np.sqrt(RDS / RI)


def fet(z0=50.0):
    charging = 1 + 2j * np.pi * F * RI * CGS
    y = np.zeros((F.size, 2, 2), complex)
    y[:, 0, 0] = 2j * np.pi * F * CGS / charging
    y[:, 1, 0] = GM / charging
    y[:, 1, 1] = 1 / RDS
    return Sweep(F, np.linalg.solve(np.eye(2) + z0 * y, np.eye(2) - z0 * y), z0), y


def random_sweep(z0=50.0):
    random = np.random.default_rng(3)
    s = 0.4 * (random.normal(size=(400, 2, 2)) + 1j * random.normal(size=(400, 2, 2)))
    return Sweep(np.arange(1, 401) * 1e8, s * [[1, 0.2], [4, 1]], z0)


@pytest.mark.parametrize("z0", [50.0, 20.0])
def test_a_fet_has_its_textbook_figures_in_any_reference(z0):
    sweep, y = fet(z0)
    np.testing.assert_allclose(sweep.y, y, atol=1e-14)
    np.testing.assert_allclose(abs(sweep.h21), FT / F)
    np.testing.assert_allclose(sweep.unilateral_gain, (FMAX / F) ** 2)
    np.testing.assert_allclose(sweep.max_gain, (FMAX / F) ** 2)  # with no feedback, where the usual formula fails
    assert sweep.ft(10e9, 40e9) == pytest.approx(FT)
    assert sweep.fmax(30e9, 30e9) == pytest.approx(FMAX)


@pytest.mark.parametrize("z0", [50.0, [30.0, 75.0], [40 + 10j, 60 - 20j]])
def test_they_agree_with_scikit_rf(z0):
    sweep = random_sweep(z0)
    network = sweep.to_network()
    np.testing.assert_allclose(sweep.y, network.y, rtol=1e-7)
    np.testing.assert_allclose(sweep.z, network.z, rtol=1e-7)
    np.testing.assert_allclose(sweep.h21, network.h[:, 1, 0], rtol=1e-7)
    np.testing.assert_allclose(sweep.k, network.stability)
    np.testing.assert_allclose(sweep.unilateral_gain, network.unilateral_gain)
    ordinary = (sweep.k < 1) | (abs(np.linalg.det(sweep.s)) < 1)
    np.testing.assert_allclose(sweep.max_gain[ordinary], network.max_gain[ordinary])


def test_k_above_one_with_a_large_determinant_is_not_stable():
    sweep = Sweep([1e9], [[[1.5, 0.01], [3, 1.5]]])
    assert sweep.k > 1 > sweep.mu
    assert sweep.max_gain == pytest.approx(300)


@pytest.mark.parametrize("port", [1, 2])
def test_a_stability_circle_divides_the_terminations_that_oscillate(port):
    s = random_sweep().s
    centre, radius, is_stable_inside = figures.stability_circle(s, port)
    termination = np.random.default_rng(4).uniform(-1, 1, (len(s), 2)) @ [1, 1j]
    near, far = port - 1, 2 - port
    seen = s[:, far, far] + s[:, 0, 1] * s[:, 1, 0] * termination / (1 - s[:, near, near] * termination)
    assert np.array_equal(abs(seen) < 1, (abs(termination - centre) < radius) == is_stable_inside)


def line(f, delay=400e-12):
    return Sweep(f, 0.5 * np.exp(-2j * np.pi * f * delay)[:, None, None] * [[0, 1], [1, 0]])


def test_group_delay_survives_a_point_with_no_value():
    sweep = line(F)
    sweep.s[10] = np.nan
    np.testing.assert_allclose(np.delete(sweep.group_delay, [9, 10, 11]), 400e-12)
    assert np.isnan(sweep.group_delay[[9, 11]]).all()


def test_at_follows_a_fast_phase_between_points_and_never_extrapolates():
    sweep = line(F)
    sweep.unusable_hz = ((20e9, 22e9),)
    point = sweep.at(30.5e9)
    assert point.s21 == pytest.approx(line(np.array([30.5e9])).s21[0])
    assert (point.group_delay, point.max_gain) == pytest.approx((400e-12, 0.25))
    assert point.usable
    assert not sweep.at(22.5e9).usable
    assert sweep.at(50e9).s21 == sweep.s21[-1]
    for wrong, words in ((30, "30 Hz is outside"), (51e9, "outside"), ("30GHz", "number of Hz")):
        with pytest.raises(trdlab.InputError, match=words):
            sweep.at(wrong)


def test_a_one_port_says_what_it_lacks():
    load = Sweep([1e9, 2e9], [0.2, 0.2])
    assert load.at(1e9).z[0, 0] == pytest.approx(75)
    with pytest.raises(trdlab.InputError, match="A one-port has no K"):
        _ = load.k


def test_a_gain_that_does_not_fall_as_one_pole_is_not_extrapolated_in_silence():
    with pytest.warns(FigureWarning, match="dB per decade"):
        line(F, 1e-13).ft(10e9, 40e9)


def judged(measure, sweep):
    limit = Limit("x", measure, min=0.0)
    return kind_of(limit).function(LimitInput(limit, sweep.f, sweep.s, None, None, ()))


def test_plans_judge_the_same_figures():
    sweep, _ = fet()
    np.testing.assert_allclose(judged("h21", sweep), 20 * np.log10(FT / F))
    np.testing.assert_allclose(judged("unilateral_gain", sweep), 20 * np.log10(FMAX / F))
    np.testing.assert_allclose(judged("max_gain", sweep), 20 * np.log10(FMAX / F))
    assert (judged("ft", sweep), judged("fmax", sweep)) == pytest.approx((FT, FMAX))
    assert np.isnan(judged("ft", line(F, 1e-13)))


def foundry(name):
    """Each block's columns by name, read without trdlab."""
    blocks = []
    for text in shared("measured", "hbt-on-wafer", name).read_text().split("BEGIN_DB")[1:]:
        heading, *rows = text.partition("#")[2].partition("END_DB")[0].strip().splitlines()
        blocks.append(dict(zip(heading.split(), np.loadtxt(rows).T, strict=True)))
    return blocks


def column(block, name):
    return block[f"R:{name}"] + 1j * block[f"I:{name}"]


def test_the_gains_are_the_foundrys():
    with pytest.warns(trdlab.errors.FileWarning, match="S_DEEMB"):
        family = trdlab.read_all(shared("measured", "hbt-on-wafer", "h21GU_f_vcb025.mdm"))
    worst = 0
    for sweep, block in zip(family, foundry("h21GU_f_vcb025.mdm"), strict=True):
        ratios = [
            abs(sweep.unilateral_gain) / abs(column(block, "GU(1,1)")),
            sweep.h21 / column(block, "h(2,1)"),
            sweep.max_gain / abs(column(block, "GMAG(1,1)")),
        ]
        worst = np.maximum(worst, abs(np.array(ratios)[:, sweep.f > 5e9] - 1).max(axis=1))
    assert (worst < 1e-4).all()


def test_ft_and_fmax_are_the_foundrys():
    (block,) = foundry("ftfmax_vcb025.mdm")
    s = np.stack([column(block, f"S_deemb({i},{j})") for i in (1, 2) for j in (1, 2)], axis=-1).reshape(-1, 1, 2, 2)
    family = trdlab.Family(Sweep([30e9], one) for one in s)
    ft = family.values("ft", at=30e9) / block["R:ft(1,1)"]
    fmax = family.values("fmax", at=30e9) / block["R:Fmax(1,1)"]
    np.testing.assert_allclose(ft, 1, atol=1e-4)
    np.testing.assert_allclose(fmax, 1, atol=1e-4)
