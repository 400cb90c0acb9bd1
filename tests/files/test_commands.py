"""The commands that need only files, run as a user runs them."""

import json

import numpy as np
import pytest

import trdlab
from tests.rack import cli
from tests.shared import SETS, Case
from tests.truth import Bench
from trdlab.rf.switch import as_two_port

SOLVE = "solve --thru thru.s2p --reflect short.s2p --switch-terms switch.s2p"


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = Bench(1, reciprocal=True)
    sweeps = {"thru": bench.thru(), "short": bench.reflect(), "delay": bench.delay(1e-3), "dut": bench.device(1.5e-3)}
    for name, sweep in (sweeps | {"switch": as_two_port(bench.f, np.array([bench.gf, bench.gr]))}).items():
        trdlab.write(f"{name}.s2p", sweep)
    trdlab.write("a.cal", trdlab.solve(**bench.arguments(delays=[(sweeps["delay"], 1e-3)])))
    return bench


@pytest.mark.parametrize("name", SETS)
def test_measured_sets(tmp_path, name):
    case, cal, out = Case(name), tmp_path / "x.cal", tmp_path / "x.s2p"
    (line,) = case.lines(multiline=False)
    flags = ["--thru", case["thru"], "--reflect", case["reflect"], "--line", line["file"], f"{line['length_m']}m"]
    flags += ["--thru-length", f"{case['thru_length_m']}m", "--reflect-offset", f"{case['reflect_offset_m']}m"]
    flags += ["--reflect-kind", case["reflect_kind"], *(x for f in case.switch_files() for x in ("--switch-terms", f))]
    assert json.loads(cli("solve", *flags, "-o", cal, "--json", cwd=case.folder).stdout)["usable_hz"]
    assert "centre of the thru" in cli("deembed", cal, case.folder / case["dut"], "-o", out).stdout
    chip = trdlab.read(out)
    assert np.abs(chip.s - case.read("expected_trl_closed_form.s2p").s)[case.within(chip.f)].max() < 1e-4


def test_solve_deembed_show_and_halves(bench, tmp_path):
    cli(*SOLVE.split(), "--delay", "delay.s2p", "1000 µm", "--repeat", "thru", "thru.s2p", "-o", "b.cal")
    assert "edges of a 1.5 mm chip" in cli("deembed", "b.cal", "dut.s2p", "--length", "1.5MM", "-o", "chip.s2p").stdout
    np.testing.assert_allclose(trdlab.read("chip.s2p").s, bench.chip, atol=1e-9)
    facts = json.loads(cli("show", "b.cal", "--json", "--plot", "cal.png").stdout)
    np.testing.assert_allclose(facts["loss_db_per_m"], 8.685889638 * bench.gamma.real)
    np.testing.assert_allclose(facts["ereff"][0], bench.ereff, rtol=0.04)
    assert "S21" in cli("show", "chip.s2p", "--plot", "chip.svg").stdout
    assert "<svg" in (tmp_path / "chip.svg").read_text()
    cli("convert", "b.cal", "right.s2p", "--half", "right")
    np.testing.assert_allclose(trdlab.read("right.s2p").s, bench.right, atol=1e-9)
    assert json.loads(cli("compare", "a.cal", "b.cal", "--json").stdout)["worst"] < 1e-9


def test_a_slip_in_the_chips_length_and_a_second_deembedding_are_noticed(bench):
    assert "1500 times the" in cli("deembed", "a.cal", "dut.s2p", "--length", "1.5m", "-o", "x.s2p", code=2).stderr
    lossy = Bench(0, loss=0.05)
    with pytest.raises(trdlab.InputError, match="dB of line"):
        trdlab.solve(**lossy.arguments()).deembed(lossy.device(), 50 * lossy.length(90))
    trdlab.write("chip.s2p", trdlab.read("a.cal").deembed(bench.device()))
    assert "de-embedded already" in cli("deembed", "a.cal", "chip.s2p", "-o", "x.s2p").stderr


def test_a_declared_offset_is_not_plotted_as_an_error_of_the_reflect():
    bench = Bench(2, kind="open")
    cal = trdlab.solve(**bench.arguments(reflect=bench.reflect(3e-3), reflect_offset=3e-3))
    panels = {panel.title: panel for panel in cal.report().panels}
    assert np.abs(panels["Solved reflect, degrees from nominal"].curves[""]).max() < 1e-6


def test_a_refusal_is_json_too_and_writes_nothing(bench, tmp_path):
    refusal = json.loads(cli(*SOLVE.split(), "--delay", "thru.s2p", "1mm", "-o", "b.cal", "--json", code=2).stdout)
    assert (refusal["usable_hz"], refusal["findings"][0]["code"]) == ([], "standards-identical")
    assert not (tmp_path / "b.cal").exists()


def test_one_bad_file_among_many(bench, tmp_path):
    (tmp_path / "cut.s2p").write_text((tmp_path / "dut.s2p").read_text()[:5000])
    (tmp_path / "other").mkdir()
    trdlab.write("other/dut.s2p", bench.thru())
    done = cli(
        "deembed", "a.cal", "cut.s2p", "dut.s2p", "other/dut.s2p", "thru.s2p", "-o", "out", "--length", "1.5mm", code=2
    )
    assert "cut.s2p, line" in done.stderr
    assert "rename one" in done.stderr
    assert sorted(x.name for x in (tmp_path / "out").iterdir()) == ["dut.s2p", "thru.s2p"]
    np.testing.assert_allclose(trdlab.read("out/dut.s2p").s, bench.chip, atol=1e-9)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"{SOLVE} --delay nowhere.s2p 1mm -o b.cal", "nowhere.s2p does not exist"),
        (f"{SOLVE} --delay delay.s2p 0.7 -o b.cal", "has no unit"),
        (f"{SOLVE} --delay delay.s2p 1GHz -o b.cal", "unknown unit"),
        (f"{SOLVE} --delay delay.s2p 1mm -o nowhere/b.cal", "folder exists"),
        (f"{SOLVE} --delay delay.s2p 1mm -o thru.s2p", "is an input"),
        ("deembed a.cal dut.s2p -o .", "is an input"),
        ("deembed dut.s2p a.cal -o x.s2p", "trdlab solve"),
        ("deembed a.cal dut.s2p -o x.xlsx", ".csv"),
        ("deembed a.cal dut.s2p -o x.s2p --format csv", "disagree"),
        ("convert dut.s2p ./dut.s2p", "is an input"),
        ("show dut.s2p --plot x.gif", ".png"),
        ("sovle", "trdlab --help"),
    ],
)
def test_bad_input_is_one_line_and_changes_no_file(bench, tmp_path, command, words):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    (line,) = cli(*command.split(), code=2).stderr.splitlines()
    assert words in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
