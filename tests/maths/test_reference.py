"""The reference impedance of results, and one-port devices."""

import numpy as np
import pytest
import skrf

import trdlab
from tests.files.in_process import run
from tests.truth import Bench, two_port
from trdlab import Sweep
from trdlab.errors import FileWarning
from trdlab.rf.correction import CalSet


def labelled(sweep, z0):
    return Sweep(sweep.f, sweep.s, z0)


def solved(bench, z0, **changes):
    arguments = bench.arguments(**changes)
    arguments["delays"] = [(labelled(sweep, z0), length) for sweep, length in arguments["delays"]]
    return trdlab.solve(**arguments | {name: labelled(arguments[name], z0) for name in ("thru", "reflect")})


def by_scikit_rf(f, s, old, new):
    network = skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s, z0=old)
    network.renormalize(new)
    return network.s


@pytest.mark.parametrize(("stated", "z0"), [(75, 75), (50, 50), (1, 50), ([50, 75], 50), (40 - 2j, 50)])
def test_the_standards_impedance_reaches_every_result(tmp_path, stated, z0):
    bench = Bench(1)
    trdlab.write(tmp_path / "a.cal", solved(bench, stated))
    cal = trdlab.read(tmp_path / "a.cal")
    chip = cal.deembed(labelled(bench.device(), stated))
    np.testing.assert_allclose(chip.s, bench.chip, atol=1e-9)
    assert all((sweep.z0 == z0).all() for sweep in (chip, *cal.halves()))
    assert f"({z0} ohm is only a label)" in cal.describe()["Reference impedance"]


@pytest.mark.parametrize(
    ("stated", "lines", "chosen", "true", "result"),
    [(75, None, 50, 75, 50), (50, 42.5, 42.5, 42.5, 42.5), (1, 42.5, 75, 42.5, 75), (75, 70, None, 70, 50)],
)
def test_another_reference_is_chosen(stated, lines, chosen, true, result):
    bench = Bench(2)
    chip = solved(bench, stated, line_impedance=lines).deembed(labelled(bench.device(1e-3), stated), 1e-3, z0=chosen)
    np.testing.assert_allclose(chip.s, by_scikit_rf(bench.f, bench.chip, true, result), atol=1e-7)
    assert (chip.z0 == result).all()
    (line,) = (text for text in chip.comments if text.startswith("Reference impedance"))
    assert line.startswith(f"Reference impedance: {result:g} ohm")
    assert ("not declared" in line) == (lines is None)


def test_the_uncertainty_follows_the_reference():
    bench = Bench(3, noise=1e-3, contact=2e-3)
    arguments = bench.arguments(repeats={"thru": [bench.thru(), bench.thru()]})
    raw = bench.device()
    declared = trdlab.solve(**arguments, line_impedance=20)
    at_the_lines = trdlab.solve(**arguments).deembed(raw).uncertainty
    np.testing.assert_allclose(declared.deembed(raw, z0=20).uncertainty, at_the_lines, rtol=1e-3)
    assert not np.allclose(declared.deembed(raw).uncertainty, at_the_lines, rtol=0.1)


def test_impedances_that_disagree_draw_a_warning():
    bench = Bench(4)
    cal = trdlab.solve(**bench.arguments(thru=labelled(bench.thru(), 75)))
    assert (cal.z0, [finding.code for finding in cal.findings]) == (50, ["reference-impedance"])
    with pytest.warns(FileWarning, match="is 50 ohm, and that of the calibration's standards is 75"):
        assert (solved(bench, 75).deembed(bench.device()).z0 == 75).all()


def test_a_cal_set_keeps_the_sweeps_impedance_or_takes_another():
    bench = Bench(5)
    cal_set = CalSet(bench.f, np.array(trdlab.solve(**bench.arguments()).twelve_terms()))
    raw = labelled(bench.device(), 75)
    assert (cal_set.deembed(raw).z0 == 75).all()
    assert (cal_set.deembed(labelled(raw, 1)).z0 == 50).all()
    np.testing.assert_allclose(cal_set.deembed(raw, z0=50).s, by_scikit_rf(bench.f, bench.chip, 75, 50), atol=1e-7)


@pytest.mark.parametrize("port", [1, 2])
def test_a_one_port_device_at_either_port(port):
    bench = Bench(6)
    cal = trdlab.solve(**bench.arguments())
    cal_set = CalSet(bench.f, np.array(cal.twelve_terms(1e-3)))
    reflections = {1: bench.term(0.6, 1), 2: bench.term(0.3, 2)}
    bench.chip = two_port(reflections[1], 0, 0, reflections[2])
    moved = np.exp(bench.gamma * 1e-3)
    both = bench.raw(bench.chip * moved[:, None, None])
    alone = Sweep(bench.f, both.s[:, port - 1, port - 1])
    truth = reflections[port][:, None, None]
    for raw in (both, alone):
        np.testing.assert_allclose(cal.deembed(raw, 1e-3, port=port).s, truth, atol=1e-9)
        np.testing.assert_allclose(cal_set.deembed(raw, port=port).s, truth, atol=1e-9)
    at_75 = cal.deembed(alone, 1e-3, port=port, z0=75)
    np.testing.assert_allclose(at_75.s, by_scikit_rf(bench.f, truth, 50, 75), atol=1e-7)


def test_a_one_port_has_the_uncertainty_of_that_reflection():
    bench = Bench(7, noise=1e-3)
    cal = trdlab.solve(**bench.arguments(repeats={"thru": [bench.thru(), bench.thru()]}))
    raw = bench.raw(two_port(bench.term(0.6, 1), 0, 0, bench.term(0.3, 2)))
    np.testing.assert_allclose(cal.deembed(raw, port=2).uncertainty, cal.deembed(raw).uncertainty[:, 1:, 1:], rtol=0.02)


def test_the_wrong_port_or_a_two_port_is_not_taken_in_silence():
    bench = Bench(8)
    cal = trdlab.solve(**bench.arguments())
    with pytest.warns(FileWarning, match="S21 of the device shows that it transmits"):
        cal.deembed(bench.device(), port=1)
    raw = bench.reflect()
    for filler in (1, bench.rng.normal(size=(bench.f.size, 2, 2)) @ [1, 1j]):
        raw.s[:, :, 1] = filler
        assert np.allclose(cal.deembed(raw, port=1).s, -0.98)
        with pytest.raises(trdlab.Refused, match="S22"):
            cal.deembed(raw, port=2)
    with pytest.raises(trdlab.InputError, match="--port 1"):
        cal.deembed(Sweep(bench.f, bench.gf))


@pytest.mark.parametrize("choice", [{"z0": 0}, {"z0": -50}, {"z0": np.nan}, {"z0": 50j}, {"port": 0}, {"port": 1.0}])
def test_a_choice_that_makes_no_sense(choice):
    bench = Bench(9)
    with pytest.raises(trdlab.InputError, match="must be"):
        trdlab.solve(**bench.arguments()).deembed(bench.device(), **choice)


def test_one_ports_go_into_a_folder_as_s1p(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = Bench(10)
    trdlab.write("a.cal", trdlab.solve(**bench.arguments()))
    trdlab.write("short.s2p", bench.reflect(size=1))
    done = run("deembed", "a.cal", "short.s2p", "--port", "2", "--z0", "75ohm", "-o", "out/")
    assert "taken as 50 ohm" in done.stdout
    short = trdlab.read("out/short.s1p")
    assert np.allclose(short.s, -1) and (short.z0 == 75).all()


def test_a_cal_set_keeps_the_bands_that_a_sweep_marks_as_unusable():
    bench = Bench(0)
    raw = bench.device()
    raw.unusable_hz = ((30e9, 31e9),)
    cal_set = CalSet(bench.f, np.array(trdlab.solve(**bench.arguments()).twelve_terms()))
    assert cal_set.deembed(raw).unusable_hz == ((30e9, 31e9),)
