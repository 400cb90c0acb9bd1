"""The two methods that remove pads or a fixture from corrected data."""

import numpy as np
import pytest
from skrf.calibration import deembedding

import trdlab
from tests.methods.fixtures import Launches, Pads, capacitor, line
from tests.shared import Case
from tests.truth import join, two_port
from trdlab import InputError, Refused, Sweep
from trdlab.rf.methods.two_x_thru import quality

OPEN = np.eye(2)


def alarms(method, **standards):
    try:
        findings = trdlab.solve_kit(method=method, **standards).findings
    except Refused as refusal:
        findings = refusal.findings
    return {x.code for x in findings if x.severity != "info"}


def test_open_short_is_exact_with_coupled_pads(tmp_path):
    pads = Pads(1)
    trdlab.write(tmp_path / "pads.cal", trdlab.solve_kit(method="open-short", **pads.standards()))
    cal = trdlab.read(tmp_path / "pads.cal")
    assert np.abs(cal.deembed(pads.device()).s - pads.chip).max() < 1e-9
    assert list(cal.report().data["capacitance_ff"].values()) == pytest.approx(pads.farads * 1e15)
    assert list(cal.report().data["inductance_ph"].values()) == pytest.approx(pads.henries * 1e12)
    for refused in (cal.twelve_terms, cal.halves, lambda: cal.deembed(pads.device(), port=1)):
        with pytest.raises(InputError):
            refused()


@pytest.mark.parametrize(("names", "peer"), [(["open"], deembedding.Open), (["open", "short"], deembedding.OpenShort)])
def test_open_short_agrees_with_scikit_rf(names, peer):
    pads = Pads(2, noise=1e-3)
    standards, device = {name: pads.standards()[name] for name in names}, pads.device()
    theirs = peer(*(x.to_network() for x in standards.values())).deembed(device.to_network())
    ours = trdlab.solve_kit(method="open-short", **standards).deembed(device)
    assert np.abs(ours.s - theirs.s).max() < 1e-9
    assert any("open-only" in text for text in ours.comments) == (names == ["open"])


def test_the_foundrys_result_at_every_bias():
    case = Case("hbt-on-wafer")
    cal = trdlab.solve_kit(method="open-short", open=case.read(case["open"]), short=case.read(case["short"]))
    assert not cal.findings and cal.usable.all()
    errors = []
    for block in (case.folder / case["dut"]).read_text().split("#freq")[1:]:
        rows = np.loadtxt(block.split("END_DB")[0].splitlines()[1:])
        measured, foundry = (rows[:, 3::2] + 1j * rows[:, 4::2]).reshape(-1, 2, 2, 2).transpose(1, 0, 2, 3)
        errors.append(np.abs(cal.deembed(Sweep(rows[:, 0], measured)).s - foundry).max())
    assert len(errors) == 37 and max(errors) < 2e-4


@pytest.mark.parametrize(
    ("opened", "shorted", "code"),
    [
        (-OPEN, OPEN, "dummies-exchanged"),
        (OPEN, OPEN, "wrong-dummy"),
        (-OPEN, -OPEN, "wrong-dummy"),
        (OPEN, np.diag([-1, 1]), "wrong-dummy"),
        (0 * OPEN, -OPEN, "wrong-dummy"),
        (OPEN[::-1], -OPEN, "wrong-dummy"),
        (1.2 * OPEN, -OPEN, "not-passive"),
    ],
)
def test_mistakes_with_dummies(opened, shorted, code):
    pads = Pads(3, noise=1e-3)
    assert alarms("open-short", open=pads.sweep(opened), short=pads.sweep(shorted)) == {code}


def test_leads_that_are_not_lumped():
    assert "not-lumped" in alarms("open-short", **Pads(3, size=4).standards())


@pytest.mark.parametrize("start", [50e6, 10e6, 300e6])
def test_2x_thru_against_the_truth(start):
    """The method is not exact. The amplifier has a gain of 2, and the fixture alone is an error of over 1."""
    for seed in range(3):
        fixture = Launches(seed, np.linspace(start, 20e9, 400))
        cal = trdlab.solve_kit(method="2x-thru", **fixture.standards())
        assert cal.usable.mean() > 0.85 and not cal.usable[-1]
        assert np.abs(cal.deembed(fixture.device()).s - fixture.chip)[cal.usable].max() < 0.01
        assert np.abs(cal.halves()[0].s - fixture.left)[cal.usable].max() < 0.01
        assert cal.report().data["middle_ohm"] == pytest.approx([fixture.ohms] * 2, abs=0.2)


@pytest.mark.filterwarnings("ignore")
def test_2x_thru_agrees_with_scikit_rf():
    fixture = Launches(2, noise=1e-4)
    thru, device = fixture.standards()["thru"], fixture.device()
    cal = trdlab.solve_kit(method="2x-thru", thru=thru)
    theirs = deembedding.IEEEP370_SE_NZC_2xThru(dummy_2xthru=thru.to_network()).deembed(device.to_network())
    assert np.abs(cal.deembed(device).s - theirs.s)[cal.usable].max() < 2e-3
    rough = Launches(2, noise=1e-2).standards()["thru"]
    for name, verdict in deembedding.IEEEP370_FD_QM().check_se_quality(rough.to_network()).items():
        ours = quality.metrics(rough.s)[name]
        assert (ours, quality.grade(name, ours)) == (pytest.approx(verdict["value"]), verdict["evaluation"])


def test_measured_lines_are_healthy_and_a_device_is_not():
    case = Case("fr4-second-tier")
    assert not alarms("2x-thru", thru=case.read("thru_100mm.s2p")) | alarms("2x-thru", thru=case.read("line_200mm.s2p"))
    assert "middle-reflects" in alarms("2x-thru", thru=case.read(case["dut"]))


def test_mistakes_with_a_2x_thru():
    fixture = Launches(4, noise=1e-4)
    f, good = fixture.f, fixture.standards()["thru"].s
    mistakes = {
        "passivity": Sweep(f, good * 1.5),
        "reciprocity": Sweep(f, good * [[1, 0.9], [1, 1]]),
        "middle-reflects": fixture.sweep(capacitor(f, 150e-15)),
        "no-transmission": fixture.sweep(np.broadcast_to(OPEN, good.shape)),
        "too-short": Sweep(f, line(f, 80e-12, 52)),
        "fixture-class": Launches(4, farads=300e-15).standards()["thru"],
        "no-time-domain": Sweep(f[200:], good[200:]),
        "causality": Sweep(f, line(f, 6e-10) + 0.008 * np.exp(2j * np.pi * f * 6e-9)[:, None, None] * OPEN),
        "halves-differ": Sweep(f, join(two_port(np.full(f.size, 0.1), 0.9, 0.9, 0.1), good)),
    }
    for code, thru in mistakes.items():
        assert code in alarms("2x-thru", thru=thru)


@pytest.mark.parametrize(("method", "bench"), [("open-short", Pads), ("2x-thru", Launches)])
def test_healthy_noisy_benches_get_no_warning(method, bench):
    noises = np.geomspace(1e-4, 3e-3, 200)
    assert sum(bool(alarms(method, **bench(n, noise=x).standards())) for n, x in enumerate(noises)) < 2
