"""The time domain, against lines and echoes that are known."""

import numpy as np
import pytest

import trdlab
from tests.methods.fixtures import Launches, capacitor, line
from tests.rack import cli
from tests.truth import join
from trdlab import InputError, Sweep
from trdlab.rf import grid

F = np.linspace(50e6, 20e9, 400)


def echo(f, size, seconds):
    return size * np.exp(-2j * np.pi * f * seconds)


@pytest.mark.parametrize("f", [F, np.linspace(0, 20e9, 401), np.linspace(10e6, 20e9, 401), F[3:]])
def test_the_profile_of_a_stepped_line(f):
    response = Sweep(f, join(line(f, 200e-12), line(f, 300e-12, 60))).time_response("s11")
    assert np.interp([200e-12, 700e-12], response.t, response.impedance) == pytest.approx([50, 60], abs=0.1)
    assert response.peak == (pytest.approx(400e-12, abs=4e-12), pytest.approx(1 / 11, rel=0.01))


def test_a_narrow_band_gives_a_magnitude_alone():
    f = np.linspace(26.5e9, 40e9, 201)
    response = Sweep(f, echo(f, -0.2, 1e-9)).time_response()
    assert response.impedance is None and "DC" in response.note
    assert response.peak == (pytest.approx(1e-9, abs=1e-11), pytest.approx(0.2, rel=0.01))


def test_show_finds_a_bad_launch(tmp_path):
    fixture = Launches(1)
    bad = join(line(F, 60e-12), capacitor(F, 150e-15), line(F, 300e-12))
    sweep = Sweep(F, join(fixture.left, bad[:, ::-1, ::-1]))
    response = sweep.time_response("S22")
    assert response.t[response.impedance.argmin()] == pytest.approx(120e-12, abs=10e-12)
    trdlab.write(tmp_path / "thru.s2p", sweep)
    assert "S22 in time" in cli("show", "thru.s2p", "--time", "--plot", "t.png", cwd=tmp_path).stdout
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("f", [F, np.linspace(26.5e9, 40e9, 201)])
def test_a_gate_keeps_one_echo_and_marks_what_it_spoils(f):
    wanted = echo(f, 0.1, 2.2e-9)
    gated = Sweep(f, wanted + echo(f, 0.3, 0.3e-9) + echo(f, 0.3, 4e-9)).gate(1e-9, 3e-9)
    spoiled = grid.inside(f, gated.unusable_hz)
    error = np.abs(gated.s[:, 0, 0] - wanted)
    assert spoiled[0] and spoiled[-1] and spoiled.mean() < 0.3
    assert error[~spoiled].max() < 1e-3 and error[spoiled].max() > 1e-2


def test_a_gate_widens_an_unusable_band():
    _, (low, high), _ = Sweep(F, echo(F, 1, 2e-9), unusable_hz=((9e9, 10e9),)).gate(1e-9, 3e-9).unusable_hz
    assert low < 7.1e9 and high > 11.9e9


@pytest.mark.parametrize(
    ("f", "times", "words"),
    [
        (F, (2e-9, 1e-9), "later stop"),
        (F, (1, 2), "in seconds"),
        (F, (0, 5e-11), "widen the gate"),
        (np.geomspace(1e8, 2e10, 99), (0, 1e-9), "evenly spaced"),
    ],
)
def test_gates_that_cannot_work(f, times, words):
    with pytest.raises(InputError, match=words):
        Sweep(f, echo(f, 1, 0)).gate(*times)
