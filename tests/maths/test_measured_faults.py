"""Rows 1 to 7 of `../shared/cases/measured.md`: diagnoses that synthetic benches alone could not prove."""

import numpy as np
import pytest

import trdlab
from tests.maths.measured_kits import ALL_DIVISIONS, sparse_bands, survey
from tests.maths.test_findings import finding, refusal
from tests.rack import cli
from tests.shared import SOAK, TRL_SETS, Case
from tests.truth import Bench, two_port
from trdlab import Sweep

PCB = "--delay line_0_5mm.s2p 0.5mm --delay line_1_0mm.s2p 1mm --delay line_6_5mm.s2p 6.5mm --ereff 2.6"
CPW = "--thru MPI_line_0200u.s2p --thru-length 200um --reflect MPI_short.s2p --ereff 5"
FR4 = (
    "--thru thru_100mm.s2p --thru-length 100mm --reflect reflect_open.s2p --reflect-kind open "
    "--delay line_200mm.s2p 200mm --ereff 3.4"
)
QUICK_DIVISIONS = (1, 2, 4, 6)


@pytest.fixture
def command(tmp_path):
    """Runs trdlab in a measured set's folder, and reads what it wrote. `stderr` then has its warnings."""

    def run(name, words, out="out.cal"):
        run.stderr = cli(*words.split(), "-o", tmp_path / out, cwd=Case(name).folder).stderr
        return trdlab.read(tmp_path / out)

    return run


def warnings_of(cal):
    return {x.code: x.message for x in cal.findings if x.severity == "warning"}


def has_the_right_sign(cal, expected):
    right = Case("pcb-150ghz").read(expected)
    return (cal.reflect / right.s[np.searchsorted(right.f, cal.f), 0, 0]).real[cal.usable].min() > 0


def test_1a_a_narrow_band_asks_for_the_offset_and_is_right_with_it(command):
    solve = f"solve --thru line_0_0mm_92-96ghz.s2p --reflect short.s2p {PCB}"
    message = warnings_of(command("pcb-150ghz", solve))["reflect-offset"]
    assert "cannot settle" in message
    assert "Declare its offset" in message
    assert has_the_right_sign(command("pcb-150ghz", f"{solve} --reflect-offset -555um"), "expected_reflect.s1p")


def test_1b_no_offset_is_proposed_that_the_data_does_not_show(command):
    solve = f"solve --thru line_0_0mm_30-50ghz.s2p --reflect open.s2p --reflect-kind open {PCB}"
    message = warnings_of(command("pcb-150ghz", solve))["reflect-offset"]
    assert "in doubt" in message
    assert "holds" not in message
    assert "implies" not in message
    assert has_the_right_sign(command("pcb-150ghz", f"{solve} --reflect-offset -3.55mm"), "expected_reflect_open.s1p")


@pytest.mark.parametrize("thru_length", [5e-3, 12.7e-3, 25.4e-3, 50e-3])
def test_1b_a_long_waveguide_thru_with_its_short_at_the_flange(thru_length):
    bench = Bench(3, cutoff=21.077e9, noise=3e-4, loss=3e-4)
    arguments = bench.arguments(reflect=bench.reflect(-thru_length / 2), thru_length=thru_length, waveguide="WR-28")
    arguments["delays"] = [(sweep, length + thru_length) for sweep, length in arguments["delays"]]
    undeclared = trdlab.solve(**arguments)
    assert bench.error(undeclared) < 0.05
    assert "reflect-offset" in warnings_of(undeclared)
    declared = trdlab.solve(**arguments, reflect_offset=-thru_length / 2)
    assert bench.error(declared) < 0.05
    assert not warnings_of(declared)


def test_2a_corrected_data_draws_no_warning_and_can_be_declared(command):
    assert finding(command("fr4-second-tier", f"solve {FR4}"), "switch-terms").severity == "info"
    declared = command("fr4-second-tier", f"solve {FR4} --data-is switch-free")
    assert "switch-terms" not in [x.code for x in declared.findings]
    assert "switch-terms" in warnings_of(command("fr4-second-tier", f"solve {FR4} --data-is raw"))


@pytest.mark.parametrize("declaration", ["", "--data-is switch-free"])
def test_2b_raw_data_in_a_matched_fixture_draws_a_warning(command, declaration):
    cal = command("cpw-150ghz-raw", f"solve {CPW} --delay MPI_line_3500u.s2p 3500um {declaration}")
    assert "left out" in warnings_of(cal)["switch-terms"]


@pytest.mark.parametrize("name", TRL_SETS[:3])
def test_2b_every_raw_line_without_its_switch_terms_draws_a_warning(name):
    arguments = Case(name).arguments(multiline=True) | {"switch_terms": None}
    for delay in arguments["delays"]:
        assert "switch-terms" in warnings_of(trdlab.solve(**arguments | {"delays": [delay]}))


def test_3_a_reflect_nearer_the_analyzer_is_not_unphysical(command):
    case = Case("pcb-150ghz")
    reflect = "--reflect open.s2p --reflect-kind open --reflect-offset -3.55mm"
    cal = command("pcb-150ghz", f"solve --thru line_0_0mm.s2p {reflect} {PCB}")
    band = case.within(cal.f, (2e9, 130e9))
    assert cal.usable[band].all()
    error = np.abs(cal.deembed(case.read(case["dut"])).s - case.read("expected_mtrl_open.s2p").s).max(axis=(1, 2))
    assert np.percentile(error[band], 95) < 2 * case["peer_spread_mtrl"]["p95"]


def test_4_a_line_off_its_drawing_is_a_note(command):
    delays = "--delay line_0_5mm.s2p 0.45mm --delay line_6_5mm.s2p 6.5mm --ereff 2.6"
    cal = command("pcb-150ghz", f"solve --thru line_0_0mm.s2p --reflect short.s2p --reflect-offset -555um {delays}")
    assert "length-mismatch" not in warnings_of(cal)
    assert not any("exchanged" in x.message for x in cal.findings)


def test_5_drift_is_named_as_drift(command):
    delays = "--delay MPI_line_0900u.s2p 900um --delay MPI_line_5250u.s2p 5250um"
    found = warnings_of(command("cpw-150ghz-raw", f"solve {CPW} {delays} --switch-terms VNA_switch_term.s2p"))
    assert "drifted" in found["drift"]
    assert "inconsistent-line" not in found


def test_5_a_turned_receiver_is_named_as_drift():
    case = Case("cpw-150ghz-raw")
    turned = case.read("MPI_line_1800u.s2p")
    turned.s[:, 1, :] *= np.exp(1j * np.radians(4))
    delays = [(case.read("MPI_line_0450u.s2p"), 450e-6), (case.read("MPI_line_0900u.s2p"), 900e-6), (turned, 1800e-6)]
    cal = trdlab.solve(**case.arguments() | {"delays": delays})
    assert finding(cal, "drift").standard == "delay3"
    assert not any("bad contact" in x.message for x in cal.findings)


def test_6_switch_terms_in_other_layouts():
    case = Case("cpw-150ghz-raw")
    arguments = case.arguments()
    usual = case.read("VNA_switch_term.s2p")
    forward, reverse = usual.s[:, 1, 0], usual.s[:, 0, 1]
    right = trdlab.solve(**arguments).deembed(case.read(case["dut"])).s
    for moved, named in [(two_port(reverse, 0, forward, 0), "S11"), (two_port(reverse, 0, 0, forward), "S22")]:
        cal = trdlab.solve(**arguments | {"switch_terms": Sweep(usual.f, moved)})
        assert named in finding(cal, "switch-terms").message
        np.testing.assert_array_equal(cal.deembed(case.read(case["dut"])).s, right)
    only_one = Sweep(usual.f, two_port(0, 0, forward, 0))
    assert "S21 only" in refusal(arguments | {"switch_terms": only_one}, "switch-terms").message


def test_6_the_wrong_switch_terms_never_make_raw_data_look_free_of_them():
    arguments = Case("cpw-150ghz-raw").arguments(multiline=True)
    (right,) = arguments["switch_terms"]
    for delay in arguments["delays"]:
        try:
            findings = trdlab.solve(
                **arguments | {"delays": [delay], "switch_terms": Sweep(right.f, -right.s)}
            ).findings
        except trdlab.Refused as refused:
            findings = refused.findings
        assert [x for x in findings if x.code == "switch-terms" and "wrong ones" in x.message]


def test_7_nothing_impossible_is_written_and_the_rest_solves(command):
    case = Case("fr4-microstrip")
    terms = command("fr4-microstrip", "switch-terms line_0_0mm.s2p line_2_5mm.s2p series_shunt.s2p", "terms.s2p")
    assert "too alike at" in command.stderr
    measured = case.read("Gamma_21.s1p")
    kept = np.isin(measured.f.round(), terms.f.round())
    assert 0.5 < kept.mean() < 1
    assert np.abs(terms.s).max() < 1.5 * np.abs(measured.s).max()
    cal = trdlab.solve(**case.arguments(multiline=True) | {"switch_terms": terms})
    assert "bad-points" in warnings_of(cal)
    assert not cal.usable[~kept].any()


def test_7_devices_that_differ_enough_keep_every_point(command):
    terms = command("fr4-microstrip", "switch-terms line_0_0mm.s2p series_shunt.s2p shunt_series.s2p", "terms.s2p")
    assert terms.f.size == Case("fr4-microstrip").read("Gamma_21.s1p").f.size
    assert not command.stderr


@pytest.mark.parametrize("name", TRL_SETS)
def test_no_valid_kit_is_refused_or_wrong_in_silence(name):
    counts, faults = survey(name, ALL_DIVISIONS if SOAK else QUICK_DIVISIONS)
    assert counts["declared"] > 20
    assert not faults


@pytest.mark.parametrize("name", TRL_SETS)
def test_a_handful_of_points_gives_no_wrong_sign_in_silence(name):
    """Some of these are too coarse to follow a line's phase, and are rightly refused."""
    counts, faults = survey(name, (3, 4, 5, 6, 7), sparse_bands)
    assert counts["declared"]
    assert not [fault for fault in faults if fault.startswith("wrong sign")]
