"""Against the paper's Table I, scikit-rf, closed forms and a field solution."""

import csv
import json

import ezdxf
import numpy as np
import pytest
import skrf

import trdlab
from tests.rack import Rack, cli
from tests.shared import shared
from trdlab import design
from trdlab.design import cascade
from trdlab.design.microstrip import Microstrip
from trdlab.design.modes import higher_cutoffs
from trdlab.design.ridgeguide import RidgeGuide
from trdlab.units import MIL
from trdlab_agents.simulator.bench import chip


def table(name):
    return list(csv.DictReader(shared("paper", f"table1-{name}.csv").read_text().splitlines()))


def test_table_one():
    designs, points, checked = table("designs"), table("profiles"), 0
    for row in designs:
        substrate, width = float(row["substrate_mil"]) * MIL, float(row["ridge_width_mil"]) * MIL
        assert design.ridge(substrate, waveguide=row["waveguide"]).ridge_width == pytest.approx(width, rel=0.03)
        given = design.ridge(substrate, waveguide=row["waveguide"], ridge_width=width)
        length = float(row["length_mil"])
        assert given.length / MIL == pytest.approx(length, rel=0.005)
        for point in points:
            if (point["waveguide"], point["substrate_mil"]) == (row["waveguide"], row["substrate_mil"]):
                step = round(60 * float(point["x_mil"]) / length)
                assert given.profile[step, 1] / MIL == pytest.approx(float(point["y_mil"]), abs=0.03)
                checked += 1
    assert (len(designs), checked) == (12, 388)


def test_cutoffs_against_finite_differences():
    from scipy import sparse
    from scipy.sparse.linalg import eigsh

    # Cells of a 160 x 80 guide, less a ridge 40 wide that leaves a gap of 20. TE modes are the Laplacian's.
    index = np.full((160, 80), -1)
    inside = np.ones(index.shape, bool)
    inside[60:100, 20:] = False
    index[inside] = np.arange(inside.sum())
    pairs = np.vstack(
        [np.c_[a.ravel(), b.ravel()] for a, b in ((index[1:], index[:-1]), (index[:, 1:], index[:, :-1]))]
    )
    links = sparse.coo_array(
        (np.ones((pairs >= 0).all(axis=1).sum()), pairs[(pairs >= 0).all(axis=1)].T), (inside.sum(),) * 2
    )
    laplacian = sparse.csgraph.laplacian((links + links.T).tocsr())
    wavelengths = 2 * np.pi / np.sqrt(np.sort(eigsh(laplacian, 4, sigma=-1e-6, return_eigenvectors=False))[1:])
    guide = RidgeGuide(160, 80, 40)
    assert guide.cutoff(20) == pytest.approx(wavelengths[0], rel=0.02)
    assert higher_cutoffs(160, 80, 40, 20) == pytest.approx(wavelengths[1:], rel=0.02)
    assert higher_cutoffs(160, 40, 40, 40) == pytest.approx((160, 320 / 3), rel=0.02)  # no ridge: TE20 and TE30


def test_the_cascade_gives_the_exponential_tapers_closed_form():
    beta, rate, n = np.linspace(1, 25, 97), np.log(4), 2000
    sections = [(np.exp(rate * (k + 0.5) / n), beta / n) for k in reversed(range(n))]
    q = np.sqrt(beta**2 - rate**2 / 4)
    exact = rate / 2 * np.sin(q) / (q * np.cos(q) + 1j * beta * np.sin(q))
    np.testing.assert_allclose(cascade.reflection(1, sections, 4), exact, atol=1e-5)


def test_the_shortest_taper_just_meets_its_return_loss_and_klopfenstein_is_shortest():
    x = design.ridge(10 * MIL, waveguide="WR-28", return_loss=25, profile="klopfenstein")
    assert x.length == x.shortest["klopfenstein"] < min(x.shortest["cosine"], x.shortest["linear"] or 1)
    shorter = design.ridge(10 * MIL, waveguide="WR-28", length=x.length / 1.01, profile="klopfenstein")
    assert x.return_loss["klopfenstein"].min() >= 25 > shorter.return_loss["klopfenstein"].min()


def test_far_above_cutoff_klopfenstein_has_its_closed_form_ripple():
    x = design.ridge(4e-3, a=1.0, b=5e-3, band=(10e9, 40e9), ridge_width=0.99, length=0.02, impedance=1.0)
    x = design.ridge(4e-3, a=1.0, b=5e-3, band=x.band, ridge_width=0.99, length=0.02, impedance=x.impedance, points=241)
    ripple = np.log(5 / 4) / 2 / np.cosh(2 * np.pi * 10e9 / 299792458 * 0.02)
    assert x.return_loss["klopfenstein"].min() == pytest.approx(-20 * np.log10(ripple), abs=0.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"substrate": 30 * MIL, "waveguide": "WR-10"}, "thinner substrate"),
        ({"substrate": 60 * MIL, "waveguide": "WR-10"}, "thinner than b"),
        ({"substrate": 10 * MIL, "waveguide": "WR-28", "band": (10e9, 40e9)}, "cut off"),
        ({"substrate": 10 * MIL, "a": 0.007}, "a and b"),
        ({"substrate": 10 * MIL, "waveguide": "WR-28", "return_loss": 90}, "ask for less"),
        ({"substrate": float("nan"), "waveguide": "WR-28"}, "above 0"),
    ],
)
def test_no_solution(options, words):
    with pytest.raises(trdlab.InputError, match=words):
        design.ridge(**options)


def test_a_higher_mode_in_band_is_named():
    for high, severities in ((28e9, []), (38e9, ["info"]), (48e9, ["info", "warning"])):
        x = design.ridge(10 * MIL, waveguide="WR-28", band=(26.5e9, high))
        assert [finding.severity for finding in x.findings] == severities
    assert "surface wave" in design.carrier(20 * MIL, waveguide="WR-10").findings[0].message


@pytest.mark.parametrize(("height", "er"), [(20 * MIL, 9.9), (5 * MIL, 12.9), (10 * MIL, 2.2), (10 * MIL, 3.8)])
@pytest.mark.parametrize("ohm", [30, 50, 90])
def test_microstrip_against_scikit_rf(height, er, ohm):
    line, f = Microstrip.of(ohm, height, er), np.linspace(0.01e9, 50e9, 26)
    peer = skrf.media.MLine(
        skrf.Frequency.from_f(f, unit="Hz"), w=line.width, h=height, t=None, ep_r=er, tand=0, diel="frequencyinvariant"
    )
    np.testing.assert_allclose(line.ereff(f), peer.ep_reff_f.real, rtol=0.01)
    np.testing.assert_allclose(line.impedance(f), peer.z0_characteristic.real, rtol=0.01)
    assert peer.z0_characteristic[0].real == pytest.approx(ohm, rel=0.01)


def test_the_papers_carrier_and_delay():
    flags = "--band 26.5GHz 40GHz --substrate 20mil --json"
    ((low, high),) = json.loads(cli("design", "kit", *flags.split(), "--delay", "27.85mil").stdout)["degrees"]
    assert (60 <= low <= 63, 94 <= high <= 97) == (True, True)
    carrier = json.loads(cli("design", "carrier", *flags.split()).stdout)
    assert carrier["dc_block_length_m"] == pytest.approx(32 * MIL, rel=0.05)
    assert carrier["findings"] == []


def test_a_kit_says_its_medium_and_ignores_no_permittivity():
    assert "WR-22 waveguide" in cli("design", "kit", "--waveguide", "WR-22").stdout
    with pytest.raises(trdlab.InputError, match="substrate's thickness"):
        design.kit(waveguide="WR-22", permittivity=3.66)


@pytest.mark.parametrize(("stop", "count"), [(2e9, 1), (7.9e9, 1), (8.1e9, 2), (500e9, 4)])
def test_one_delay_while_one_will_do(stop, count):
    x = design.kit(band=(1e9, stop), ereff=4.0)
    assert len(x.kit.delays) == count
    assert np.abs(np.sin(np.outer(x.kit.delays, 4 * np.pi * x.f / 299792458))).max(axis=0).min() > np.sin(
        np.radians(20)
    )


@pytest.mark.parametrize(("unit", "scale"), [("mm", 1e-3), ("mil", MIL)])
def test_the_files_hold_the_profile(tmp_path, unit, scale):
    flags = f"design ridge --waveguide WR-28 --substrate 10mil --impedance 50ohm --unit {unit} --json"
    flags += " -o r.dxf -o r.csv --plot r.png"
    profile = np.array(json.loads(cli(*flags.split(), cwd=tmp_path).stdout)["profile_m"])
    assert profile.shape == (61, 2)
    drawing = ezdxf.readfile(tmp_path / "r.dxf")
    (outline,) = drawing.modelspace().query("LWPOLYLINE[layer=='PROFILE']")
    assert (outline.closed, drawing.units, drawing.audit().has_errors) == (True, {"mm": 4, "mil": 9}[unit], False)
    np.testing.assert_allclose(np.array(outline.get_points("xy"))[:61] * scale, profile, atol=1e-12)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "r.csv", delimiter=",", skiprows=1) * scale, profile, atol=1e-9)


def test_a_kit_for_2_to_110_ghz_calibrates_a_simulated_bench(tmp_path):
    cli(
        *["design", "kit", "--band", "2GHz", "110GHz", "--substrate", "20mil", "-o", "wide.toml", "--plot", "k.png"],
        cwd=tmp_path,
    )
    with Rack(tmp_path) as rack:
        calibration = rack.start().json("calibrate", "--kit", "wide.toml")
        m = rack.lab.station("sim1").measure(length=1.5e-3)
    assert (calibration["findings"], calibration["usable_hz"]) == ([], [[2e9, 110e9]])
    assert np.abs(m.sweep.s - chip(m.sweep.f)).max() < 0.02
