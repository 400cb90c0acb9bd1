"""SOL, SOLT and SOLR: on measured data, against scikit-rf, and what each says of an operator's mistakes."""

import numpy as np
import pytest
from msgspec.structs import replace

import trdlab
from tests.files.in_process import run
from tests.methods.coax import ONE_PORTS, Coax
from tests.shared import Case, shared
from tests.truth import join, two_port
from trdlab import InputError, Refused, Sweep
from trdlab.files.kitfile import read_kit
from trdlab.rf import definitions, grid
from trdlab_schemas.kit import Definition

METHODS = ("sol", "solt", "solr")
NOISY = {"noise": 3e-4, "contact": 2e-3, "drift": 0.3}


def alarms(solve):
    try:
        findings = solve().findings
    except Refused as refusal:
        findings = refusal.findings
    return {x.code for x in findings if x.severity != "info"}


class Measured:
    def __init__(self, folder):
        self.case = case = Case("coax-40ghz")
        tables = "".join(f"[{x}]\ndata = '{case.folder / case[x]['data']}'\n" for x in (*ONE_PORTS, "thru"))
        (folder / "kit.toml").write_text(f'method = "solt"\n{tables}')
        self.kit = read_kit(folder / "kit.toml")
        self.no_thru = replace(self.kit, definitions={x: self.kit.definitions[x] for x in ONE_PORTS})
        self.sweeps = {x: [case.read(name) for name in case[x]["raw"]] for x in ONE_PORTS}
        self.sweeps |= {"thru": [case.read("thru.s2p")], "switch_terms": [case.read("switch.s2p")]}

    def solve(self, method, kit=None, points=slice(None), **changes):
        given = self.sweeps | changes | ({"thru": [], "switch_terms": []} if method == "sol" else {})
        sweeps = {name: [Sweep(x.f[points], x.s[points]) for x in pair] for name, pair in given.items() if pair}
        return trdlab.solve_kit(kit or (self.kit if method == "solt" else self.no_thru), method=method, **sweeps)

    def error(self, cal, port):
        table = np.loadtxt(self.case.folder / self.case["certified"], delimiter=",", skiprows=1)
        table = table[np.isin(table[:, 0], np.round(cal.f))]
        assert len(table) == 81
        found = cal.deembed(self.case.read(self.case["dut"][port - 1]), port=port).s[:, 0, 0]
        return np.abs(found[grid.locate(table[:, 0], cal.f)] - table[:, 1] - 1j * table[:, 2]).max()


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    return Measured(tmp_path_factory.mktemp("coax"))


@pytest.mark.parametrize("method", METHODS)
def test_the_certified_mismatch(measured, method):
    cal = measured.solve(method)
    assert cal.usable.all() and not alarms(lambda: cal)
    assert max(measured.error(cal, 1), measured.error(cal, 2)) < 0.004


def test_solr_finds_the_measured_adapter(measured):
    cal = measured.solve("solr")
    found = cal.deembed(measured.case.read("thru.s2p")).s
    assert np.abs(found - definitions.thru(measured.kit, cal.f)).max() < 0.017
    assert cal.report().data["thru_delay_s"] == pytest.approx(77e-12, abs=0.5e-12)
    assert not alarms(lambda: measured.solve("solr", measured.kit))


@pytest.mark.parametrize("method", METHODS)
def test_parts_of_the_measured_band_raise_no_alarm(measured, method):
    whole = measured.solve(method).twelve_terms().etf
    for points in (slice(0, 30), slice(80, 120), slice(264, 400), slice(350, 400), slice(0, 400, 20)):
        cal = measured.solve(method, points=points)
        assert not alarms(lambda cal=cal: cal), points
        np.testing.assert_allclose(cal.twelve_terms().etf, whole[points])


@pytest.mark.parametrize("port", [1, 2])
def test_sol_leaves_out_a_port_that_had_other_things_on_it(measured, port):
    cal = measured.solve("sol", **{x: [measured.sweeps[x][port - 1]] for x in ONE_PORTS})
    assert not alarms(lambda: cal) and measured.error(cal, port) < 0.004
    with pytest.raises(InputError, match="is not calibrated"):
        measured.error(cal, 3 - port)
    with pytest.raises(InputError, match="only a reflection"):
        cal.deembed(measured.case.read("thru.s2p"))


def test_mistakes_in_the_measured_set(measured):
    short, opened = measured.sweeps["short"], measured.sweeps["open"]
    exchanged = {"short": [short[0], opened[1]], "open": [opened[0], short[1]]}
    for method in ("solt", "solr"):
        assert alarms(lambda method=method: measured.solve(method, **exchanged)) == {"standards-swapped"}
    with pytest.raises(Refused, match=r"76\.9 ps longer than a flush thru"):
        measured.solve("solt", measured.no_thru)


@pytest.mark.parametrize("method", METHODS)
def test_it_agrees_with_scikit_rf_on_noisy_benches(method):
    for seed in range(3):
        bench = Coax(seed, points=51, **NOISY)
        sweeps = bench.sweeps(method)
        for name in ONE_PORTS:  # scikit-rf passes the noise in their S21 through the switch terms
            sweeps[name].s *= np.eye(2)
        cal, peer, raw = bench.solve(method, **sweeps), bench.peer(method, sweeps), bench.device()
        if method == "sol":
            raw = Sweep(raw.f, raw.s[:, 0, 0])
        ours = cal.deembed(raw, port=1 if method == "sol" else None)
        assert np.abs(ours.s - peer.apply_cal(raw.to_network()).s).max() < 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_healthy_noisy_benches_are_not_warned(method):
    bands = [(0.01e9, 6e9), (0.1e9, 26.5e9), (8e9, 12e9), (26.5e9, 40e9)]
    benches = (Coax(seed, bands[seed % 4], points=101, **NOISY) for seed in range(200))
    assert sum(bool(alarms(lambda bench=bench: bench.solve(method))) for bench in benches) < 2


def exchanged(b, one, other):
    return {one: b.one_port(one, other), other: b.one_port(other, one)}


def as_flush(b, method):
    return {"kit": b.kit(method, thru=None)}


def without_offsets(b, method):
    return {"kit": b.kit(method, short=None, open=None, thru=None), "thru": b.raw(b.cable(0))}


# Each mistake, and the finding of SOL, SOLT and SOLR. "" is one that the method cannot show; None does not apply.
MISTAKES = {
    "open and short exchanged at one port": (
        lambda b, _: exchanged(b, "open", "short"),
        ("", "standards-swapped", "standards-swapped"),
    ),
    "open and load exchanged": (lambda b, _: exchanged(b, "open", "load"), ("standards-swapped",) * 3),
    "short and load exchanged": (lambda b, _: exchanged(b, "short", "load"), ("standards-swapped",) * 3),
    "load left off": (lambda b, _: {"load": b.one_port(0.999)}, ("load-reflects",) * 3),
    "open measured twice": (lambda b, _: {"load": b.one_port("open")}, ("standards-identical",) * 3),
    "short measured twice": (lambda b, _: {"open": b.one_port("short")}, ("standards-identical",) * 3),
    "thru given as the load": (lambda b, _: {"load": b.raw(b.thru_s)}, ("reflect-transmits",) * 3),
    "thru not connected": (lambda b, _: {"thru": b.one_port("open")}, (None, "no-transmission", "no-transmission")),
    "adapter declared flush": (as_flush, (None, "thru-delay", None)),
    "attenuator as the thru": (
        lambda b, _: {"thru": b.raw(b.thru_s * 0.7)},
        (None, "inconsistent", None),
    ),
    "kit without its offsets": (without_offsets, (None, "wrong-kit", "wrong-kit")),
    "no switch terms": (lambda b, _: {"switch_terms": None}, (None, None, "switch-terms")),
    "port 2 never measured": (
        lambda b, _: {x: b.one_port(x, 1.0) for x in ONE_PORTS},
        (None, "port-not-measured", "port-not-measured"),
    ),
}
CASES = [(x, m, code) for x, (_, codes) in MISTAKES.items() for m, code in zip(METHODS, codes, strict=True)]


@pytest.mark.parametrize(("mistake", "method", "code"), [case for case in CASES if case[2] is not None])
def test_a_mistake_is_named(mistake, method, code):
    for seed in range(6):
        bench = Coax(seed, **NOISY)
        given = bench.sweeps(method) | MISTAKES[mistake][0](bench, method)
        if method == "sol" and "thru" not in mistake:  # port by port, so that it must calibrate both
            given = {name: (sweep, sweep) for name, sweep in given.items()}
        assert alarms(lambda bench=bench, given=given: bench.solve(method, **given)) == {code} - {""}, seed


def test_solr_warns_of_switch_terms_that_are_all_zero():
    bench = Coax(0)
    given = bench.sweeps("solr") | {"switch_terms": Sweep(bench.f, 0 * bench.thru_s)}
    assert alarms(lambda: bench.solve("solr", **given)) == {"switch-terms"}


def mismatched(b):
    step = two_port(np.full(b.f.size, -1 / 3), 8**0.5 / 3, 8**0.5 / 3, 1 / 3)
    return join(b.cable(40e-12), step, b.cable(250e-12), step[:, ::-1, ::-1])


def notched(b):
    x = 8j * (b.f / 15.03e9 - 15.03e9 / b.f)  # a series resonator across the line
    return join(b.cable(90e-12), two_port(-1 / (1 + x), x / (1 + x), x / (1 + x), -1 / (1 + x)))


@pytest.mark.parametrize(
    "thru", [lambda b: b.cable(0), lambda b: b.cable(3e-9, 0.7), lambda b: b.cable(1e-10, 0.03), mismatched, notched]
)
def test_solr_takes_any_reciprocal_thru(thru):
    for seed in range(4):
        bench = Coax(seed, noise=3e-5)
        cal = bench.solve("solr", thru=bench.raw(thru(bench)))
        assert not alarms(lambda cal=cal: cal) and bench.error(cal) < 0.1


@pytest.mark.parametrize("band", [(10e9, 10e9), (0.1e9, 26.5e9)])
def test_an_estimate_settles_what_the_sweep_cannot(band):
    bench = Coax(0, band, points=1 if band[0] == band[1] else 201)
    thru = bench.raw(bench.cable(4.05e-9))
    assert "thru-sign" in alarms(lambda: bench.solve("solr", thru=thru))
    cal = bench.solve("solr", bench.kit("solr", thru=Definition(offset_delay=4.055e-9)), thru=thru)
    assert not alarms(lambda: cal) and bench.error(cal) < 1e-9


def test_solt_removes_leakage_with_the_isolation():
    bench = Coax(1)
    leak = two_port(0, bench.term(1e-3), bench.term(2e-3), 0)
    sweeps = bench.sweeps("solt") | {"isolation": bench.one_port("load"), "device": bench.device()}
    sweeps = {name: Sweep(bench.f, x.s + leak) for name, x in sweeps.items()}
    device = sweeps.pop("device")
    assert np.abs(bench.solve("solt", **sweeps).deembed(device).s - bench.chip).max() < 1e-9


def test_solt_on_one_path():
    bench = Coax(2)
    sweeps = {name: Sweep(bench.f, x.s * [1, 0]) for name, x in bench.sweeps("solt").items()}
    cal = bench.solve("solt", replace(bench.kit("solt"), one_path=True), **sweeps)
    forward, turned = (bench.raw(x).s for x in (bench.chip, bench.chip[:, ::-1, ::-1]))
    merged = two_port(forward[:, 0, 0], turned[:, 1, 0], forward[:, 1, 0], turned[:, 0, 0])
    assert np.abs(cal.deembed(Sweep(bench.f, merged)).s - bench.chip).max() < 1e-9


def test_a_one_port_result_of_a_one_port_calibration_needs_no_flag(tmp_path):
    folder = shared("measured", "coax-40ghz")
    raws = {"short": "short_p1.s2p", "open": "open_p1.s2p", "load": "match_p1.s2p"}
    cal = trdlab.solve_kit(method="sol", **{name: trdlab.read(folder / file) for name, file in raws.items()})
    trdlab.write(tmp_path / "sol.cal", cal)
    assert run("deembed", tmp_path / "sol.cal", folder / "short_p1.s2p", "-o", tmp_path / "x.s1p").code == 0
    np.testing.assert_allclose(trdlab.read(tmp_path / "x.s1p").s11, -1)


def test_sol_interpolates_although_it_has_no_transmission_terms():
    bench = Coax(0, points=1601)
    raw = bench.one_port(np.full(bench.f.size, 0.3 + 0j))
    between = Sweep((raw.f[1:] + raw.f[:-1]) / 2, (raw.s[1:, 0, 0] + raw.s[:-1, 0, 0]) / 2)
    found = bench.solve("sol").deembed(between, port=1, interpolate=True)
    assert np.abs(found.s - 0.3).max() < 0.01
