"""What we write: read back by us and by scikit-rf, whole or not at all, and with text that stays text."""

import csv
import os

import numpy as np
import pytest
import skrf
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import trdlab
from tests.files.samples import NOISE, V1, V2, F, S, close, is_the_sample
from tests.truth import Bench
from trdlab import InputError, Sweep
from trdlab.errors import FileWarning
from trdlab.files import disk, spreadsheet


@st.composite
def sweeps(draw, largest=None):
    f = sorted(draw(st.sets(st.floats(0, 1e13), min_size=1, max_size=5)))
    ports = draw(st.integers(1, 2))
    numbers = st.floats(largest and -largest, largest, allow_nan=False, allow_infinity=False)
    s = draw(arrays(float, (len(f), ports, ports, 2), elements=numbers)).view(complex)[..., 0]
    z0 = draw(st.sampled_from([50, 1, 75, 100 / 3]))
    return Sweep(f, s, z0, comments=tuple(draw(st.lists(st.text(), max_size=2))), unusable_hz=((f[0], f[-1]),))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


def written(folder, sweep, kind, **options):
    path = folder / ("x" + {"1": f".s{sweep.ports}p", "2": f".s{sweep.ports}p"}.get(kind, kind))
    trdlab.write(path, sweep, version=2 if kind == "2" else None, **options)
    return path


def peer(path):
    return skrf.io.Citi(str(path)).networks[0] if path.suffix == ".cti" else skrf.Network(str(path))


def cells(path):
    return list(csv.DictReader(x for x in path.read_text("utf-8").splitlines() if not x.startswith("#")))


@pytest.mark.parametrize("kind", ["1", "2", ".ts", ".cti"])
@given(sweep=sweeps())
def test_round_trips_are_exact(folder, kind, sweep):
    back = trdlab.read(written(folder, sweep, kind))
    for key in ("f", "s", "z0", "unusable_hz"):
        np.testing.assert_array_equal(getattr(back, key), getattr(sweep, key))


@pytest.mark.parametrize("kind", ["1", "2", ".ts", ".cti"])
@given(sweep=sweeps(largest=100))
def test_scikit_rf_reads_it_back(folder, kind, sweep):
    network = peer(written(folder, sweep, kind))
    for key in ("f", "s", "z0"):
        close(getattr(network, key), getattr(sweep, key))


@pytest.mark.parametrize("kind", ["1", ".ts"])
def test_scikit_rf_reads_our_noise(load, folder, kind):
    network = peer(written(folder, load(V1 + NOISE), kind))
    is_the_sample(network)
    close(network.rn[:2], [10, 15])


def test_references_that_differ_or_vary(load, folder):
    close(peer(written(folder, load(V2), ".ts")).z0[0], [50, 75])
    with pytest.raises(InputError, match=r"write \.ts"):
        written(folder, load(V2), "1")
    sweep = Sweep(F, S, 40 + S[:, 0], noise=np.array([[1e9, 1, 0.5, 30, 12]]))
    with pytest.warns(FileWarning, match="varies"):
        path = written(folder, sweep, "1")
    close(peer(path).z0, sweep.z0)
    close(trdlab.read(path).z0, sweep.z0)
    close(trdlab.read(path).noise, sweep.noise)


def test_what_a_format_cannot_hold_is_never_lost_in_silence(load, folder):
    for kind in (".cti", ".csv"):
        with pytest.warns(FileWarning, match="noise"):
            written(folder, load(V1 + NOISE), kind)
    with pytest.warns(FileWarning, match="Left out.*2 GHz"):
        close(trdlab.read(written(folder, Sweep(F, [1, np.nan, 1]), "1")).f, F[::2])
    with pytest.raises(InputError, match="rising"):
        written(folder, Sweep(F[::-1], S), "1")


def test_csv(folder):
    sweep = Sweep(F, S, unusable_hz=((2e9, 2e9),))
    rows = cells(written(folder, sweep, ".csv", form="ri"))
    assert [float(x["S21_re"]) + 1j * float(x["S21_im"]) for x in rows] == S[:, 1, 0].tolist()
    assert [x["usable"] for x in rows] == ["1", "0", "1"]
    path = written(folder, Sweep(F, [0.1j, 0, np.nan]), ".csv")
    assert [list(x.values())[1:] for x in cells(path)] == [["-20.0", "90.0", "1"], ["", "0.0", "1"], ["", "", "0"]]
    with pytest.raises(InputError, match="is CSV"):
        trdlab.read(path)


@given(st.text())
@example("a\n# Hz Z DB R 1\r9 9 9 9 9 9 9 9 9\u2028[End]\x1a\x00\x85CITIFILE A.01.00")
@example("Gamma 1 2\nPort Impedance 1 0 1 0\nUnusable: 1.0 to 2.0 Hz")
@example('=cmd|x,=1+1;@SUM(A1)\t-2\n+3,"=4"')
def test_a_comment_stays_a_comment(folder, text):
    sweep = Sweep(F, S, comments=(text,))
    for kind in ("1", ".ts", ".cti"):
        path = written(folder, sweep, kind)
        is_the_sample(peer(path))
        is_the_sample(back := trdlab.read(path))
        assert not back.unusable_hz
    lines = written(folder, sweep, ".csv").read_text("utf-8").split("\n")
    for delimiter in ",;\t":
        for row in csv.reader(lines[:-5], delimiter=delimiter):
            assert row[0].startswith("#")
            assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)


def test_a_text_cell_is_no_formula():
    assert spreadsheet.rows_to_csv([["=cmd", -1.5, "A-1"]]) == "'=cmd,-1.5,A-1\r\n"


@given(st.text())
@example("../../x")
@example("C:\\x")
@example("..")
@example("NUL.s2p")
@example("\U00020000" * 60)
def test_a_serial_cannot_steer_a_path(folder, text):
    name = disk.safe_name(text)
    assert name[0] not in ".-" and not set(name) & set('/\\:*?"<>|\0\n') and not name.upper().startswith("NUL.")
    disk.write_atomic(folder / f"{name}_2026-01-01T000000_0123456789abcdef.s2p", "")


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, failure):
    def fail(_):
        raise failure

    path = tmp_path / "x.s2p"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError if isinstance(failure, OSError) else KeyboardInterrupt):
        trdlab.write(path, Sweep(F, S))
    assert [x.read_text() for x in tmp_path.iterdir()] == ["old"]


def test_a_link_is_followed_and_protected(tmp_path):
    path, link = tmp_path / "x.s2p", tmp_path / "link.s2p"
    path.touch(0o640)
    link.symlink_to(path)
    trdlab.write(link, Sweep(F, S))
    is_the_sample(trdlab.read(path))
    assert path.stat().st_mode & 0o777 == 0o640
    with pytest.raises(InputError, match="is an input"):
        disk.protect(link, [path])


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    (tmp_path / "x").write_text("old")
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write to anything
    with pytest.raises(InputError, match="read-only"):
        disk.write_atomic(tmp_path / "x", "new")


@pytest.mark.parametrize("name", ["a\0.s2p", "x" * 300 + ".s2p", "x.s1p", "x"])
def test_bad_names(tmp_path, name):
    with pytest.raises(InputError):
        trdlab.write(tmp_path / name, Sweep(F, S))


@pytest.mark.parametrize("kind", ["1", ".cti"])
def test_100001_points(folder, kind):
    sweep = Sweep(np.linspace(1e9, 2e9, 100_001), np.tile(S[0], (100_001, 1, 1)))
    assert np.array_equal(trdlab.read(written(folder, sweep, kind)).s, sweep.s)


def test_limits(load, tmp_path):
    for text in ("#\n" + "1 0 0\n" * (disk.MAX_POINTS + 1), "CITIFILE A.01.00\nVAR FREQ MAG 999999999999\n"):
        with pytest.raises(InputError, match="limit of 1,000,001 points"):
            load(text)
    os.truncate(tmp_path / "x.s2p", disk.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        trdlab.read(tmp_path / "x.s2p")


def test_networks_go_wherever_sweeps_do(folder):
    back = Sweep.from_network(Sweep(F, S, [50, 75], name="a", comments=("b", "c")).to_network())
    is_the_sample(back)
    assert (back.name, back.comments, back.z0[0].tolist()) == ("a", ("b", "c"), [50, 75])
    trdlab.write(folder / "n.ts", back.to_network())
    is_the_sample(trdlab.read(folder / "n.ts"))
    bench = Bench(1, points=21)
    thru, reflect, delay, dut = (
        x.to_network() for x in (bench.thru(), bench.reflect(), bench.delay(1e-3), bench.device())
    )
    switch = [Sweep(bench.f, x).to_network() for x in (bench.gf, bench.gr)]
    cal = trdlab.solve(thru, reflect, [(delay, 1e-3)], switch_terms=switch)
    np.testing.assert_allclose(cal.deembed(dut).s, bench.chip, atol=1e-9)
