"""Advice that could cost a part or give wrong data says what it costs, or when it holds.

The advice about instruments and supplies is tested with their drivers.
"""

import numpy as np
import pytest

import trdlab
from trdlab import InputError, Limit, Plan, Sweep
from trdlab.bus import unsupported
from trdlab.errors import FileWarning
from trdlab.production import limits
from trdlab.production.plan import check_plan
from trdlab.rf.correction import CalSet

F = np.linspace(10e9, 20e9, 11)
ROW = "0.1 0.2"


@pytest.mark.parametrize(("stop", "usable_to"), [(30e9, 20e9), (20e9, 15e9)])
def test_narrowing_a_limit_leaves_parts_untested(stop, usable_to):
    with pytest.raises(InputError, match=r"reaches outside.*pass untested"):
        limits.check_band(Limit("gain", "db", "S21", min=0, stop=stop), F, [(10e9, usable_to)])


def test_bounds_that_cross_are_not_simply_exchanged():
    """A return loss of 10 to 20 dB with one sign lost would pass every part, once exchanged."""
    with pytest.raises(InputError, match="min above its max: check both against the specification"):
        check_plan(Plan("p", [Limit("match", "db", "S11", min=20, max=-10)]))


def test_a_key_that_does_not_fit_may_mean_that_the_measure_is_wrong():
    with pytest.raises(InputError, match="remove it if the measure is the one that you meant"):
        check_plan(Plan("p", [Limit("match", "mu", "S11", min=1)]))


def test_a_setting_left_unset_may_overdrive_the_part():
    assert "too high for the part" in unsupported.refusal("rack", ["Stimulus.power"]).message


def test_a_row_of_data_is_not_to_be_commented_out(tmp_path):
    (tmp_path / "a.s1p").write_text(f"# GHz S RI R 50\n1 {ROW}\n2 0.1 O.2\n")
    with pytest.raises(InputError, match="Correct it if it is data"):
        trdlab.read(tmp_path / "a.s1p")


def test_two_sweeps_in_one_file_are_not_to_be_spliced(tmp_path):
    (tmp_path / "a.s1p").write_text(f"# GHz S RI R 50\n1 {ROW}\n2 {ROW}\n1 {ROW}\n3 {ROW}\n")
    with pytest.warns(FileWarning, match="several sweeps, save each in a file of its own"):
        trdlab.read(tmp_path / "a.s1p")


@pytest.fixture
def cal_set():
    return CalSet(F, np.ones((3, F.size), complex))


def test_leaving_the_length_out_moves_the_planes(cal_set):
    with pytest.raises(InputError, match="not at the edges of the chip"):
        cal_set.deembed(Sweep(F, np.full((F.size, 1, 1), 0.5)), length=1e-3)


def test_interpolation_comes_with_its_conditions(cal_set):
    between = F[:-1] + 0.5e9
    with pytest.raises(InputError, match=r"interpolate.*only for the same bench.*change little"):
        cal_set.deembed(Sweep(between, np.full((between.size, 1, 1), 0.5)))


def test_switch_terms_are_not_to_be_dropped_from_raw_data():
    sweep = Sweep(F, np.full((F.size, 2, 2), 0.5))
    with pytest.raises(InputError, match="Leave the switch terms out only if the analyzer has removed them"):
        trdlab.solve(sweep, sweep, [(sweep, 1e-3)], switch_terms=sweep, data_is="switch-free")
