"""Families of sweeps: read whole, written as MDIF, corrected in order, and shown."""

import json
import zipfile

import numpy as np
import pytest
from skrf.io import Mdif

import trdlab
from tests.files.in_process import run
from tests.rack import cli
from tests.shared import shared
from tests.truth import Bench
from trdlab import Family, Sweep

F = np.linspace(1e9, 5e9, 5)


def family(f=F):
    random = np.random.default_rng(1)
    biases = [(gate, drain) for gate in (-1.0, -0.1 - 0.2) for drain in (1.0, 2.0, 3.0)]
    return Family(
        Sweep(f, random.normal(size=(f.size, 2, 2, 2)) @ [0.3, 0.3j], variables={"vg": g, "vd": d, "wafer": "02"})
        for g, d in biases
    )


def test_mdif_keeps_every_number_variable_and_bad_band(tmp_path):
    sweeps = family()
    sweeps[1].unusable_hz = ((1e9, 2e9),)
    sweeps[1].comments = ("END\nVAR x = 1",)
    trdlab.write(tmp_path / "x.mdf", sweeps)
    for read, written in zip(trdlab.read_all(tmp_path / "x.mdf"), sweeps, strict=True):
        assert np.array_equal(read.s, written.s)
        assert (read.variables, read.unusable_hz) == (written.variables, written.unusable_hz)


def test_scikit_rf_reads_it_with_the_variables(tmp_path):
    trdlab.write(tmp_path / "x.mdf", family())
    networks = Mdif(str(tmp_path / "x.mdf")).networks
    for network, written in zip(networks, family(), strict=True):
        assert np.array_equal(network.s, written.s)
        assert np.array_equal(network.f, F)
        assert (network.params["vg"], network.params["vd"]) == (written.variables["vg"], written.variables["vd"])


def test_sweeps_that_no_variable_tells_apart_get_an_index(tmp_path):
    trdlab.write(tmp_path / "x.mdf", [Sweep(F, 0.1j * F / 1e9, 75), Sweep(F, 0 * F, 75)])
    first, second = trdlab.read_all(tmp_path / "x.mdf")
    assert (first.variables, second.variables, first.ports, first.z0[0, 0]) == ({"index": 1}, {"index": 2}, 1, 75)


@pytest.mark.parametrize(
    ("variables", "words"),
    [({"vg": 1}, "same in every block"), ({"vg": 1, "vd": 1, "wafer": 'a"\nEND'}, "one line of text")],
)
def test_what_mdif_cannot_hold_is_refused(tmp_path, variables, words):
    sweeps = family()
    sweeps[2].variables = variables
    with pytest.raises(trdlab.InputError, match=words):
        trdlab.write(tmp_path / "x.mdf", sweeps)
    with pytest.raises(trdlab.InputError, match="holds one sweep"):
        trdlab.write(tmp_path / "x.s2p", sweeps)
    assert not list(tmp_path.iterdir())


def test_a_foundrys_mdm_and_a_zip_are_read_whole(tmp_path):
    path = shared("measured", "hbt-on-wafer", "spar_vcb025.mdm")
    sweeps = trdlab.read_all(path)
    np.testing.assert_allclose(sweeps.values("vb"), np.linspace(0.68, 1.04, 37))
    assert np.array_equal(sweeps[20].s, trdlab.read(path, package="vb=0.88").s)
    assert repr(sweeps) == "<Family: 37 sweeps over vc, vb>"
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        for name in ("a.mdm", "b.mdm"):
            archive.write(path, name)
    assert trdlab.read_all(tmp_path / "two.zip").values("member").tolist() == ["a.mdm"] * 37 + ["b.mdm"] * 37


def test_a_swept_citifile_is_read_whole(tmp_path):
    lists = "VAR_LIST_BEGIN\n-1\n0\nVAR_LIST_END\nVAR_LIST_BEGIN\n1e9\n2e9\nVAR_LIST_END\n"
    head = "CITIFILE A.01.00\nNAME DATA\nVAR Vg MAG 2\nVAR freq MAG 2\nDATA S[1,1] RI\n"
    (tmp_path / "x.cti").write_text(f"{head}{lists}BEGIN\n0.1,0\n0.2,0\n0.3,0\n0.4,0\nEND\n")
    found = [(sweep.variables, sweep.s11.tolist()) for sweep in trdlab.read_all(tmp_path / "x.cti")]
    assert found == [({"Vg": -1}, [0.1, 0.2]), ({"Vg": 0}, [0.3, 0.4])]


def test_deembed_corrects_every_sweep_in_order_and_spares_raw_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = Bench(1)
    trdlab.write("fixture.cal", trdlab.solve(**bench.arguments()))
    chips = family(bench.f)
    raws = [bench.raw(chip.s) for chip in chips]
    for raw, chip in zip(raws, chips, strict=True):
        raw.variables = chip.variables
    trdlab.write("raw.mdf", raws)
    trdlab.write("other.mdf", raws)
    for _ in range(2):  # a result may be replaced
        assert run("deembed", "fixture.cal", "raw.mdf", "-o", "chips.mdf").code == 0
    for found, chip in zip(trdlab.read_all("chips.mdf"), chips, strict=True):
        np.testing.assert_allclose(found.s, chip.s, atol=1e-9)
        assert found.variables == chip.variables
    assert "may be raw data" in run("deembed", "fixture.cal", "raw.mdf", "-o", "other.mdf").messages
    assert run("convert", "chips.mdf", "copy.mdif").code == 0
    assert len(trdlab.read_all("copy.mdif")) == len(chips)


def test_show_lists_a_figure_against_a_variable(tmp_path):
    trdlab.write(tmp_path / "x.mdf", family())
    done = cli("show", tmp_path / "x.mdf", "--against", "vd", "--figure", "s21", "--at", "2GHz", "--json")
    columns = json.loads(done.stdout)["columns"]
    assert columns["vd"] == [1, 2, 3] * 2
    np.testing.assert_allclose(columns["s21_db"], [20 * np.log10(abs(x.s[1, 1, 0])) for x in family()])


def test_a_plot_against_one_bias_has_a_curve_for_each_value_of_the_other():
    sweeps = family()
    for sweep in sweeps:
        sweep.variables["id"] = sweep.variables["vd"] * (2 + sweep.variables["vg"])
    lines = sweeps.plot("id", against="vd").axes[0].lines
    assert [line.get_label() for line in lines] == ["vg = -1", "vg = -0.3"]
    np.testing.assert_allclose(lines[1].get_xydata(), [[1, 1.7], [2, 3.4], [3, 5.1]])


def test_tables_and_html_hold_the_data_and_keep_text_as_text(tmp_path):
    sweeps = family()
    sweeps[0].name = "<script>"
    assert "<script>" not in sweeps[0]._repr_html_()
    frame = sweeps.to_dataframe()
    row = frame[(frame.vd == 2) & (frame.vg == -1) & (frame.frequency_hz == 3e9)]
    assert (len(frame), row.s12.item()) == (30, sweeps[1].s[2, 0, 1])
    trdlab.write(tmp_path / "x.csv", sweeps[1], form="figures")
    written = np.genfromtxt(tmp_path / "x.csv", delimiter=",", names=True)
    assert written["max_gain_db"][2] == row.max_gain_db.item()
