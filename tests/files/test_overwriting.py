"""No command replaces a sweep that may be raw data, and every command replaces its own output."""

import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import trdlab
from tests.files.in_process import run
from tests.shared import shared
from tests.truth import Bench, turned
from trdlab.files import overwriting
from trdlab.rf.switch import as_two_port

ANALYZERS = "! An analyzer\n# GHz S DB R 50\n1 -10 20 -1 30 -1 30 -12 40\n"
ANALYZERS_CSV = "!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S11(REAL),S11(IMAG)\n1000000000,0.1,0.2\nEND\n"
SOLVE = "solve --thru in/thru.s2p --reflect in/short.s2p --delay in/delay.s2p 1mm --switch-terms in/switch.s2p"
# Each takes its output's name last.
WRITE_SWEEPS = [
    "deembed in/a.cal in/dut.s2p -o",
    "convert in/dut.s2p",
    "convert in/a.cal --half left",
    "merge in/dut.s2p in/thru.s2p -o",
    "join --s11 in/11.s1p --s21 in/21.s1p --s12 in/12.s1p --s22 in/22.s1p -o",
    "switch-terms in/thru.s2p in/pad.s2p in/turned.s2p -o",
]
WRITE_OTHER_FILES = [
    f"{SOLVE} -o",
    "measure --yes -o",
    "lot status an-id --csv",
    "lot attach an-id --html",
    "design kit --band 26.5GHz 40GHz --ereff 6 -o",
    "design ridge --waveguide WR-28 --substrate 10mil -o",
    "doctor an-analyzer -o",
    "show in/dut.s2p --plot",
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    bench = Bench(1, points=21)
    pad = bench.line(0) * 0.6 + [[0.4, 0], [0, -0.2j]]
    sweeps = {
        "thru": bench.thru(),
        "short": bench.reflect(),
        "delay": bench.delay(1e-3),
        "dut": bench.device(),
        "pad": bench.raw(pad),
        "turned": bench.raw(turned(trdlab.Sweep(bench.f, pad)).s),
        "switch": as_two_port(bench.f, np.array([bench.gf, bench.gr])),
    }
    for name, sweep in sweeps.items():
        trdlab.write(folder / f"{name}.s2p", sweep)
    for name, (i, j) in sweeps["dut"].parameters().items():
        trdlab.write(folder / f"{name[1:]}.s1p", trdlab.Sweep(bench.f, sweeps["dut"].s[:, i, j]))
    trdlab.write(folder / "a.cal", trdlab.solve(**bench.arguments()))
    return folder


@pytest.fixture(autouse=True)
def folder(inputs, tmp_path, monkeypatch):
    shutil.copytree(inputs, tmp_path / "in")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("trdlab.lab.lab.Lab.__init__", lambda *_, **__: pytest.fail("it got as far as the lab"))
    monkeypatch.setattr("trdlab_cli.commands.doctor._doctors", lambda *_, **__: pytest.fail("it got to the analyzer"))
    monkeypatch.setattr("trdlab_cli.demolab._choose_ports", lambda *_: pytest.fail("it got as far as starting a lab"))


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(command):
    before = files()
    done = run(*command.split())
    assert (done.code, files()) == (2, before)
    assert "would be replaced" in done.messages


def assert_written(command):
    done = run(*command.split())
    assert done.code == 0, done.messages


@pytest.mark.parametrize("command", WRITE_SWEEPS + WRITE_OTHER_FILES)
@pytest.mark.parametrize(("name", "text"), [("x.s2p", ANALYZERS), ("x.csv", ANALYZERS_CSV)])
def test_an_analyzers_file_is_kept(command, name, text):
    Path(name).write_text(text)
    assert_refused(f"{command} {name}")


@pytest.mark.parametrize("command", WRITE_SWEEPS)
@pytest.mark.parametrize("name", ["x.s2p", "x.ts", "x.cti", "x.csv"])
def test_the_flag_replaces_it_and_then_the_file_is_the_commands_own(command, name):
    Path(name).write_text(ANALYZERS)
    assert_written(f"{command} {name} --overwrite")
    assert "An analyzer" not in Path(name).read_text()
    assert_written(f"{command} {name}")


def test_a_sweep_is_known_by_its_content_or_its_name():
    Path("thru.dat").write_text(ANALYZERS)
    assert_refused(f"{SOLVE} -o thru.dat")
    assert_written(f"{SOLVE} -o thru.dat --overwrite")
    assert_written(f"{SOLVE} -o thru.dat")
    Path("cut.s2p").write_text("1 2 3")
    assert_refused("convert in/dut.s2p cut.s2p")
    Path("empty.s2p").touch()  # as mktemp leaves it
    assert_written("convert in/dut.s2p empty.s2p")


@pytest.mark.parametrize("text", ["serial,time,S21 gain\nA1,2026-01-02 03:04:05,12.5\n", "x_mm,y_mm\n0.0,0.1\n"])
def test_a_table_that_is_no_sweep_is_replaced(text):
    Path("x.csv").write_text(text)
    assert_written("convert in/dut.s2p x.csv")


def test_every_shared_sweep_is_known_under_any_name():
    suffixes = {".s1p", ".s2p", ".s4p", ".ts", ".cti", ".mdm", ".mdf", ".zip", ".csv"}
    sweeps = [path for path in shared("cases", "files").iterdir() if path.suffix in suffixes]
    assert len(sweeps) > 25
    for path in sweeps:
        is_recognisable = not path.name.startswith(("serials", "no-option-line"))
        if is_recognisable:
            shutil.copyfile(path, "x.dat")
            with pytest.raises(trdlab.InputError, match="would be replaced"):
                overwriting.check("x.dat")


def test_a_result_that_another_program_saved_again_is_kept():
    assert_written("deembed in/a.cal in/dut.s2p -o x.s2p")
    trdlab.read("x.s2p").to_network().write_touchstone("x")
    assert "Reference planes" in Path("x.s2p").read_text()
    assert_refused("deembed in/a.cal in/dut.s2p -o x.s2p")


def test_a_batch_is_checked_before_its_first_file_is_written():
    Path("day").mkdir()
    Path("day/thru.s2p").write_text(ANALYZERS)
    assert_refused("deembed in/a.cal in/dut.s2p in/thru.s2p -o day")


def test_the_flag_does_not_give_up_an_input():
    assert "is an input" in run("deembed", "in/a.cal", "in/dut.s2p", "-o", "in", "--overwrite").messages


@pytest.mark.parametrize(
    "command",
    [
        "deembed in/a.cal -o a.s2p b.s2p",
        "deembed in/a.cal in/dut.s2p -o a.s2p",
        "convert a.s2p b.s2p",
        "merge -o a.s2p b.s2p in/dut.s2p",
        "switch-terms -o a.s2p in/thru.s2p in/pad.s2p in/turned.s2p",
    ],
)
@pytest.mark.parametrize("origin", ["python", "converted", "exported"])
def test_a_glob_does_not_cost_raw_data_that_trdlab_wrote(command, origin):
    for name, source in (("a.s2p", "in/pad.s2p"), ("b.s2p", "in/delay.s2p")):
        sweep = trdlab.read(source)
        if origin == "converted":
            assert_written(f"convert {source} {name}")
            continue
        if origin == "exported":
            sweep.comments = ("Raw sweep 0123 of the device, not corrected",)
        trdlab.write(name, sweep)
    assert_refused(command)


@pytest.mark.parametrize(("first", "second"), [("a.cti", "thru.s2p"), ("mon/a.s2p", "tuesday/a.s2p")])
def test_nor_does_a_glob_over_types_or_folders(first, second):
    for name, source in ((first, "in/pad.s2p"), (second, "in/delay.s2p")):
        Path("raw", name).parent.mkdir(parents=True, exist_ok=True)
        trdlab.write(Path("raw", name), trdlab.read(source))
    assert_refused(f"convert raw/{first} raw/{second}")


def test_scripts_that_convert_again_keep_working():
    """A file from `trdlab.write` is what `convert` wrote before it left a mark."""
    for name in ("out.s2p", "out.cti", "out.csv"):
        trdlab.write(name, trdlab.read("in/thru.s2p"))
        assert_written(f"convert in/dut.s2p {name}")
        assert_written(f"convert in/pad.s2p {name}")
    Path("pair").mkdir()
    trdlab.write("pair/a.s2p", trdlab.read("in/thru.s2p"))
    trdlab.write("pair/b.s2p", trdlab.read("in/thru.s2p"))
    assert_written("convert pair/a.s2p pair/b.s2p")  # the same data
    trdlab.write("pair/a.s2p", trdlab.read("in/dut.s2p"))
    assert_written("convert pair/a.s2p pair/b.s2p")  # the same source
    np.testing.assert_array_equal(trdlab.read("pair/b.s2p").s, trdlab.read("in/dut.s2p").s)


def test_export_checks_every_name_first():
    Path("day").mkdir()
    Path("day/b.s2p").write_text(ANALYZERS)
    stored = trdlab.read("in/dut.s2p")
    stored.comments = ("Raw sweep 0123 of the device, not corrected",)
    with (
        mock.patch("trdlab.lab.lab.Lab"),
        mock.patch("trdlab.lab.export.files", return_value={"a.s2p": stored, "b.s2p": stored}),
    ):
        assert_refused("export 0123 --raw -o day")
        assert_written("export 0123 --raw -o day --overwrite")
        assert_written("export 0123 --raw -o day")


def test_the_demo_keeps_a_folders_own_sweeps():
    Path("raw").mkdir()
    Path("raw/thru.s2p").write_text(ANALYZERS)
    assert_refused("demo --dir . --fast")


def test_pythons_write_replaces_anything():
    Path("x.s2p").write_text(ANALYZERS)
    trdlab.write("x.s2p", trdlab.read("in/dut.s2p"))
    assert trdlab.read("x.s2p").f.size == 21
