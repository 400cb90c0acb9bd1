"""Measured data against scikit-rf's answers, and mistakes made with it."""

import numpy as np
import pytest

import trdlab
from tests.maths.test_findings import finding, refusal
from tests.shared import SETS, Case
from tests.truth import turned
from trdlab import Sweep

RAW = SETS[:3]  # with switch terms
MULTILINE = SETS[:2]


def distance(a, b):
    return np.abs(a.s - b.s).max(axis=(1, 2))


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("hints", [{}, {"ereff": None, "waveguide": None, "reflect_offset": 0.0}])
def test_one_line(name, hints):
    case = Case(name)
    cal = trdlab.solve(**case.arguments() | hints)
    band = case.within(cal.f)
    chip = cal.deembed(case.read(case["dut"]))
    assert distance(chip, case.read("expected_trl_closed_form.s2p"))[band].max() < 1e-4
    assert (cal.reflect / case.read("expected_reflect.s1p").s[:, 0, 0]).real[band].min() > 0


@pytest.mark.parametrize("name", SETS)
def test_gamma_from_all_lines(name):
    case = Case(name)
    cal = trdlab.solve(**case.arguments(multiline=True))
    beta = np.loadtxt(case.folder / "expected_gamma.csv", delimiter=",", skiprows=1)[:, 2]
    band = case.within(cal.f, case.toml.get("peer_spread_mtrl", {}).get("band_hz"))
    assert np.abs(cal.gamma.imag / beta - 1)[band].max() < 0.005


@pytest.mark.parametrize(
    ("name", "device", "expected"),
    [
        (SETS[0], "MPI_line_5250u.s2p", "expected_mtrl.s2p"),
        (SETS[1], "step_line.s2p", "expected_mtrl.s2p"),
        (SETS[1], "series_shunt.s2p", "expected_mtrl_series_shunt.s2p"),
    ],
)
def test_multiline(name, device, expected):
    case = Case(name)
    cal = trdlab.solve(**case.arguments(multiline=True))
    spread = case["peer_spread_mtrl"]
    band = case.within(cal.f, spread["band_hz"])
    assert np.percentile(distance(cal.deembed(case.read(device)), case.read(expected))[band], 95) <= 1.5 * spread["p95"]
    assert (cal.reflect / case.read("expected_reflect.s1p").s[:, 0, 0]).real[band].min() > 0


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("multiline", [False, True])
def test_every_warning_is_true(name, multiline):
    case = Case(name)
    cal = trdlab.solve(**case.arguments(multiline))
    # The FR4 set's author calls its data above 16 GHz garbage.
    garbage = {"unphysical"} if name == "fr4-microstrip" else set()
    assert {x.code for x in cal.findings if x.severity != "info"} - {"phase-margin"} == garbage
    assert not (garbage and cal.usable[(cal.f > 17.5e9) & (cal.f < 19.5e9)].any())
    beta = np.loadtxt(case.folder / "expected_gamma.csv", delimiter=",", skiprows=1)[:, 2]
    lengths = np.array([case["thru_length_m"], *(x["length_m"] for x in case.lines(multiline))])
    clear = np.abs(np.sin(np.outer(beta, lengths[:, None] - lengths))).max(axis=1)
    trusted = cal.f <= (14e9 if name == "fr4-microstrip" else np.inf)
    assert cal.usable[trusted & (clear > np.sin(np.radians(27)))].all()
    assert not cal.usable[trusted & (clear < np.sin(np.radians(13)))].any()


def test_switch_terms_from_three_devices():
    case = Case("fr4-microstrip")
    found = trdlab.switch_terms_from([case.read(f"{x}.s2p") for x in ("series_shunt", "shunt_series", "line_50_0mm")])
    error = np.abs(found.s[:, 1, 0] - case.read("Gamma_21.s1p").s[:, 0, 0])
    assert np.percentile(error[found.f <= 14e9], 95) < 0.012
    with pytest.raises(trdlab.InputError, match="too alike"):
        trdlab.switch_terms_from([case.read(f"line_{x}_0mm.s2p") for x in (0, 10, 50)])


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("multiline", [False, True])
def test_files_mixed_up(name, multiline):
    a = Case(name).arguments(multiline)
    (line, length), *rest = a["delays"]
    refusal({**a, "thru": line, "delays": [(a["thru"], length), *rest]}, "standards-swapped")
    refusal({**a, "delays": [(a["thru"], length), *rest]}, "standards-identical")
    refusal({**a, "reflect": line}, "reflect-transmits")
    for which in ("thru", "reflect"):
        assert f"the {which}" in refusal({**a, which: turned(a[which])}, "ports-exchanged").message
    if name == "wr10-synthetic":  # its halves are alike within 0.02, so its one delay fits either way round
        return
    assert refusal({**a, "delays": [(turned(line), length), *rest]}, "ports-exchanged").standard[:5] == "delay"


@pytest.mark.parametrize("name", MULTILINE)
def test_line_files_exchanged(name):
    a = Case(name).arguments(multiline=True)
    first, (b, b_length), (c, c_length), last = a["delays"]
    assert refusal({**a, "delays": [first, (c, b_length), (b, c_length), last]}, "length-mismatch").standard == "delay2"


@pytest.mark.parametrize("name", RAW)
@pytest.mark.parametrize("multiline", [False, True])
def test_switch_terms_misused(name, multiline):
    a = Case(name).arguments(multiline)
    terms = a["switch_terms"]
    exchanged = terms[::-1] if len(terms) == 2 else turned(terms[0])
    assert "exchanged" in refusal({**a, "switch_terms": exchanged}, "switch-terms").message
    assert finding(trdlab.solve(**{**a, "switch_terms": None}), "switch-terms").severity == "warning"


def test_switch_terms_on_data_that_is_free_of_them():
    from skrf.calibration import unterminate

    a = Case("fr4-microstrip").arguments()
    terms = [Sweep(x.f, x.s).to_network() for x in a["switch_terms"]]

    def free(sweep):
        return unterminate(Sweep(sweep.f, sweep.s).to_network(), *terms)

    a |= {"thru": free(a["thru"]), "delays": [(free(x), length) for x, length in a["delays"]]}
    assert "already free" in refusal(a, "switch-terms").message
