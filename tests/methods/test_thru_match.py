"""TRM and LRRM: against a known truth and scikit-rf, and what each says of an operator's mistakes."""

import numpy as np
import pytest
import skrf
from msgspec.structs import replace

import trdlab
from tests.methods.wafer import Wafer, reflection_of
from tests.shared import Case
from tests.truth import turned, two_port
from trdlab import InputError, Sweep
from trdlab.errors import Refused
from trdlab.rf import grid, solver
from trdlab_schemas.kit import Definition, Kit

METHODS = ("trm", "lrrm")
NOISY = {"noise": 3e-4, "contact": 2e-3}


def alarms(solve):
    """The code, severity and standard of each finding above a note."""
    try:
        findings = solve().findings
    except Refused as refusal:
        findings = refusal.findings
    return [(x.code, x.severity, x.standard) for x in findings if x.severity != "info"]


@pytest.mark.parametrize("method", METHODS)
def test_an_exact_bench_is_solved_exactly(method):
    for seed in range(8):
        bench = Wafer(seed, kind=("short", "open")[seed % 2], match=0.5 if seed > 5 else None)
        cal = bench.solve(method)
        assert cal.usable.all() and not alarms(lambda cal=cal: cal)
        assert bench.error(cal) < 1e-9


def test_trm_takes_a_mismatched_asymmetric_thru_and_a_load_for_each_port():
    bench = Wafer(1)
    through = 0.8 * bench.thru_s[:, 1, 0]
    thru = two_port(0.1 * through, through, through, -0.05j)
    rows = [
        (f, *np.array([s[0, 0], s[1, 0], s[0, 1], s[1, 1]]).view(float)) for f, s in zip(bench.f, thru, strict=True)
    ]
    defined = {
        "thru": Definition(data=tuple(rows)),
        "load": Definition(resistance=47),
        "load.port2": Definition(resistance=54),
    }
    load = bench.one_port(reflection_of(47), reflection_of(54))
    assert (
        bench.error(bench.solve("trm", Kit(method="trm", definitions=defined), thru=bench.raw(thru), load=load)) < 1e-9
    )
    with pytest.raises(InputError, match="needs a symmetric thru"):
        bench.solve("lrrm", Kit(method="lrrm", definitions=defined))


def test_trm_follows_a_reflect_whose_offset_is_not_declared():
    bench = Wafer(2)
    turning = -np.exp(-2j * np.pi * bench.f * 30e-12)  # one and a half turns
    cal = bench.solve("trm", reflect=bench.one_port(turning))
    assert bench.error(cal) < 1e-9 and np.abs(cal.reflect - turning).max() < 1e-9


def test_trm_doubts_the_sign_in_a_narrow_band_until_the_offset_is_declared():
    bench = Wafer(2, band=(30e9, 36e9))
    reflect = bench.one_port(-np.exp(-2j * np.pi * bench.f * 15e-12))  # an open, in this band
    assert alarms(lambda: bench.solve("trm", reflect=reflect)) == [("reflect-offset", "warning", "reflect")]
    declared = replace(bench.kit("trm"), reflect_offset=2.25e-3, ereff=1.0)
    cal = bench.solve("trm", declared, reflect=reflect)
    assert bench.error(cal) < 1e-9 and not alarms(lambda: cal)


@pytest.mark.parametrize("henry", [-7e-12, 0.0, 12e-12])
def test_lrrm_reports_the_loads_inductance_also_from_its_file(henry, tmp_path):
    bench = Wafer(3, noise=1e-4)
    load = bench.one_port(reflection_of(50 + 2j * np.pi * bench.f * henry))
    kit = bench.kit("lrrm")
    wrongly_declared = replace(kit, definitions={**kit.definitions, "load": Definition(l=(3e-12,))})
    trdlab.write(tmp_path / "a.cal", bench.solve("lrrm", wrongly_declared, load=load))
    report = trdlab.read(tmp_path / "a.cal").report()
    assert report.data["load_inductance"] == pytest.approx(henry, abs=0.1e-12)
    assert float(report.rows["Load's inductance"].removesuffix(" pH")) == pytest.approx(henry * 1e12, abs=0.1)


def test_lrrm_says_when_the_inductance_cannot_show():
    bench = Wafer(4, noise=1e-4)
    flush = {"kit": Kit(method="lrrm"), "thru": bench.thru(), "open": bench.one_port(1.0)}
    assert alarms(lambda: bench.solve("lrrm", **flush)) == [("load-inductance", "warning", None)]
    assert bench.solve("lrrm", **flush).report().data["load_inductance"] == 0


def test_lrrm_gives_up_the_band_where_its_thru_is_a_quarter_wave():
    bench = Wafer(5, noise=1e-4)
    through = np.exp(-2j * np.pi * bench.f * 5e-12)
    kit = Kit(method="lrrm", definitions={"thru": Definition(offset_delay=5e-12)})
    cal = bench.solve("lrrm", kit, thru=bench.raw(two_port(0, through, through, 0)))
    assert alarms(lambda: cal) == [("phase-margin", "warning", None)]
    assert cal.usable[bench.f < 25e9].all() and not cal.usable[bench.f > 40e9].any()
    assert bench.error(cal) < 0.02


@pytest.mark.parametrize("method", METHODS)
def test_a_lost_point_costs_only_itself(method):
    bench = Wafer(6)
    load = bench.one_port("load")
    load.s[17] = np.nan
    cal = bench.solve(method, load=load)
    assert alarms(lambda: cal) == [("bad-points", "warning", None)]
    assert np.flatnonzero(~cal.usable).tolist() == [17] and bench.error(cal) < 1e-9


@pytest.mark.parametrize(("method", "tolerance"), [("trm", 1e-9), ("lrrm", 2e-3)])
def test_it_agrees_with_scikit_rf_on_noisy_benches(method, tolerance):
    """TRM has no redundancy, so all right solvers agree. The fits of LRRM's inductance weigh noise otherwise."""
    for seed in range(3):
        bench = Wafer(seed, points=51, **NOISY)
        sweeps, raw = bench.sweeps(method), bench.device()
        ours = trdlab.solve_kit(bench.kit(method), **sweeps).deembed(raw).s
        theirs = bench.peer(method, sweeps).apply_cal(skrf.Network(f=bench.f, s=raw.s, f_unit="Hz")).s
        assert np.abs(ours - theirs).max() < tolerance < np.abs(ours - bench.chip).max()


@pytest.mark.parametrize("method", METHODS)
def test_under_one_in_a_hundred_healthy_benches_is_warned(method):
    bands = [(0.5e9, 50e9), (0.05e9, 6e9), (26.5e9, 40e9), (1e9, 67e9), (1e9, 20e9)]
    warned = {}
    for seed in range(200):
        kind, points = ("short", "open")[seed % 2], (201, 101, 31)[seed % 3]
        bench = Wafer(seed, bands[seed % 5], drift=0.1, kind=kind, points=points, **NOISY)
        if found := alarms(lambda bench=bench: bench.solve(method)):
            warned[seed] = found
    assert len(warned) < 2, warned


@pytest.mark.parametrize("kind", ["short", "open"])
def test_trm_on_a_real_coaxial_kit_gives_the_certified_mismatch(kind, tmp_path):
    """Its reflects have 19 ps of offset, which is not declared, and its thru is an adapter of 77 ps."""
    case = Case("coax-40ghz")
    tables = "".join(f"[{x}]\ndata = '{case.folder / case[x]['data']}'\n" for x in ("load", "thru"))
    (tmp_path / "kit.toml").write_text(f'method = "trm"\n{tables}[reflect]\nkind = "{kind}"\n')
    reflect, load = ([case.read(name) for name in case[x]["raw"]] for x in (kind, "load"))
    thru, switch = case.read("thru.s2p"), case.read("switch.s2p")
    cal = trdlab.solve_kit(tmp_path / "kit.toml", thru=thru, reflect=reflect, load=load, switch_terms=switch)
    assert cal.usable.all() and not alarms(lambda: cal)
    table = np.loadtxt(case.folder / case["certified"], delimiter=",", skiprows=1)
    table = table[np.isin(table[:, 0], np.round(cal.f))]
    for port, name in enumerate(case["dut"], 1):
        found = cal.deembed(case.read(name), port=port).s[grid.locate(table[:, 0], cal.f), 0, 0]
        assert np.abs(found - table[:, 1] - 1j * table[:, 2]).max() < 0.006


def first_reflect(method):
    return "short" if method == "lrrm" else "reflect"


def lossy_adapter(bench):
    return bench.raw(0.85 * bench.thru_s)


# What was done, as changes to the sweeps of bench `b`, whose first reflect is `r`; and the finding that names it.
MISTAKES = {
    "no thru": (lambda b, r: {"thru": b.one_port("open")}, ("no-transmission", "error", "thru")),
    "thru as the load": (lambda b, r: {"load": b.raw(b.thru_s)}, ("reflect-transmits", "error", "load")),
    "one standard twice": (lambda b, r: {"load": b.one_port(r)}, ("standards-identical", "error", "load")),
    "load left open at port 1": (
        lambda b, r: {"load": b.one_port(0.9 + 0.3j, "load")},
        ("load-reflects", "error", "load"),
    ),
    "load and reflect exchanged": (
        lambda b, r: {"load": b.one_port(r), r: b.one_port("load")},
        ("standards-exchanged", "error", "load"),
    ),
    "thru's ports exchanged": (lambda b, r: {"thru": turned(b.raw(b.thru_s))}, ("ports-exchanged", "error", "thru")),
    "load's ports exchanged": (lambda b, r: {"load": turned(b.one_port("load"))}, ("ports-exchanged", "error", "load")),
    "no switch terms": (lambda b, r: {"switch_terms": None}, ("switch-terms", "warning", None)),
    "switch terms exchanged": (
        lambda b, r: {"switch_terms": (Sweep(b.f, b.gr), Sweep(b.f, b.gf))},
        ("switch-terms", "error", None),
    ),
    "switch terms upside down": (
        lambda b, r: {"switch_terms": (Sweep(b.f, 1 / b.gf), Sweep(b.f, 1 / b.gr))},
        ("switch-terms", "error", None),
    ),
    "a lossy adapter as the thru": (lambda b, r: {"thru": lossy_adapter(b)}, ("reflect-gain", "warning", "thru")),
}
OWN_MISTAKES = {
    ("trm", "an open at one port"): (
        lambda b, r: {r: b.one_port("short", "open")},
        ("reflects-differ", "error", "reflect"),
    ),
    ("trm", "load left open at port 2"): (
        lambda b, r: {"load": b.one_port("load", "open")},
        ("load-reflects", "error", "load"),
    ),
    ("trm", "an attenuator as the reflect"): (
        lambda b, r: {r: b.one_port(-0.35)},
        ("reflect-weak", "error", "reflect"),
    ),
    ("lrrm", "open and short exchanged at one port"): (
        lambda b, r: {"short": b.one_port("short", "open"), "open": b.one_port("open", "short")},
        ("standards-exchanged", "error", "short"),
    ),
    ("lrrm", "a short that made no contact"): (
        lambda b, r: {"short": b.one_port("short", "open")},
        ("standards-identical", "error", "open"),
    ),
    ("lrrm", "a 60 ohm load at one port"): (
        lambda b, r: {"load": b.one_port(reflection_of(60), "load")},
        ("loads-differ", "warning", "load"),
    ),
    ("lrrm", "a lossy open"): (
        lambda b, r: {"open": b.one_port(0.97 * b.parts["open"])},
        ("load-inductance", "warning", "open"),
    ),
}
MATRIX = {(method, name): row for method in METHODS for name, row in MISTAKES.items()} | OWN_MISTAKES


@pytest.mark.parametrize(("method", "mistake"), MATRIX)
def test_each_mistake_is_named(method, mistake):
    changes, expected = MATRIX[method, mistake]
    for seed in range(6):
        bench = Wafer(seed, points=101, **NOISY)
        found = alarms(lambda bench=bench: bench.solve(method, **changes(bench, first_reflect(method))))
        assert expected in found, (seed, found)


@pytest.mark.parametrize("method", METHODS)
def test_a_half_measured_kit_shows_a_standard_that_was_measured_twice(method):
    bench, name = Wafer(0), first_reflect(method)
    sweeps = {"thru": [bench.raw(bench.thru_s)], name: [bench.raw(bench.thru_s)]}
    findings = solver.inspect(solver.standards_from(bench.kit(method), sweeps))
    assert [(x.code, x.standard) for x in findings] == [("reflect-transmits", name)]


@pytest.mark.parametrize(
    ("kit", "words"),
    [
        (Kit(method="trm", reflect_offset=1e-3), "give ereff or waveguide"),
        (Kit(method="trm", definitions={"open": Definition()}), "no use for a definition of the open"),
        (Kit(method="trm", thru_length=1e-3, definitions={"thru": Definition()}), "both a length and a definition"),
        (Kit(method="lrrm", definitions={"open": Definition(), "open.port2": Definition()}), "open.port2"),
        (Kit((1e-3,), definitions={"thru": Definition(offset_delay=1e-12)}), "no use for a definition of the thru"),
        (Kit((1e-3,), one_path=True, definitions={"load": Definition()}), "one-path"),
    ],
)
def test_a_kit_that_says_what_its_method_would_ignore_is_refused(kit, words):
    with pytest.raises(InputError, match=words):
        trdlab.solve_kit(kit)
