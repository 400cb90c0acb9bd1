"""A TRL kit that also has a load covers the band below its longest line."""

import json

import numpy as np
import pytest

import trdlab
from tests.files.in_process import run
from tests.methods.test_thru_match import NOISY, alarms
from tests.methods.wafer import Board, reflection_of
from trdlab.rf.switch import as_two_port


@pytest.mark.parametrize("method", ["trl", "trm"])
@pytest.mark.parametrize(("ohms", "declared"), [(50, None), (42, 42.0)])
def test_the_whole_band_is_exact_also_at_a_chips_edges(method, ohms, declared):
    for seed in range(3):
        board = Board(seed, ohms, kind=("short", "open")[seed % 2])
        assert not board.solve(declared, load=None).usable[:20].any()
        cal = board.solve(declared, method)
        assert cal.usable.all() and not alarms(lambda cal=cal: cal)
        assert board.error(cal, 0.0) < 1e-9 and board.error(cal, 1.5e-3) < 1e-9
        assert np.abs(cal.gamma / board.gamma - 1).max() < 1e-9


def test_the_step_at_the_join_is_that_between_the_impedances_and_is_reported():
    board = Board(0, ohms=42)
    cal = board.solve()
    join = int(cal.results["from_load"].sum())
    match = cal.deembed(board.load()).s[:, 0, 0]
    step = -reflection_of(42)
    assert np.abs(match[:join]).max() < 1e-9 and np.abs(match[join:] - step).max() < 1e-9
    (finding,) = cal.findings
    assert (finding.code, finding.severity) == ("low-band", "warning") and f"{step:.3f}" in finding.message


def test_a_far_offset_reflect_has_one_sign_on_both_sides_of_the_join():
    board = Board(1)
    assert board.error(board.solve(reflect=board.reflect(board.length(120))), 0.0) < 1e-9


def test_the_load_does_not_fill_a_gap_above_the_lines():
    board = Board(2)
    board.lengths = [board.length(110)]
    sweeps = board.sweeps()
    cal = board.solve(delay1=None, delay=sweeps["delay1"])
    degrees = np.degrees(board.gamma.imag * board.lengths[0])
    assert cal.usable[degrees < 159].all() and not cal.usable[np.abs(degrees - 180) < 19].any()
    assert alarms(lambda: cal) == [("phase-margin", "warning", None)]


def test_a_load_that_is_no_load_is_named():
    board = Board(3, **NOISY)
    assert alarms(lambda: board.solve(load=board.load(0, 1))) == [("load-reflects", "error", "load")]
    assert alarms(lambda: board.solve(load=board.thru())) == [("reflect-transmits", "error", "load")]
    assert alarms(lambda: board.solve(load=board.load(0.1, 0))) == [("low-band", "warning", "load")]


def test_trm_with_lines_still_needs_its_load():
    with pytest.raises(trdlab.InputError, match="needs the load"):
        Board(3).solve(method="trm", load=None)


def test_under_one_in_a_hundred_healthy_boards_is_warned():
    boards = (Board(seed, ohms=49 + seed % 3, points=101, **NOISY) for seed in range(200))
    warned = [found for board in boards if (found := alarms(board.solve))]
    assert len(warned) < 2, warned


def test_repeats_give_no_uncertainty_where_the_lines_were_not_used():
    board = Board(4, **NOISY)
    more = [board.sweeps() for _ in range(2)]
    cal = board.solve(repeats={name: [x[name] for x in more] for name in more[0] if name != "switch_terms"})
    known = np.isfinite(cal.deembed(board.device()).uncertainty).all(axis=(1, 2, 3))
    assert (known == (cal.results["from_load"] == 0)).all()


@pytest.mark.parametrize("method", ["trl", "trm"])
def test_both_methods_take_the_flags(method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    board = Board(5)
    sweeps = {**board.sweeps(), "switch_terms": as_two_port(board.f, np.array([board.gf, board.gr]))}
    for name, sweep in sweeps.items():
        trdlab.write(f"{name}.s2p", sweep)
    delays = " ".join(f"--delay delay{n}.s2p {float(x)!r}m" for n, x in enumerate(board.lengths, 1))
    standards = f"--thru thru.s2p --reflect reflect.s2p --load load.s2p {delays} --switch-terms switch_terms.s2p"
    done = run(*f"solve --method {method} {standards} -o a.cal --json".split())
    assert json.loads(done.stdout)["usable_hz"] == [[0.1e9, 20e9]], done.messages
    cal = trdlab.read("a.cal")
    assert board.error(cal, 0.0) < 1e-6 and cal.report().rows["Solved with the load"].startswith("100 MHz")
