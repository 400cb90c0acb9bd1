"""MDIF, MDM and swept CITIfiles, and choosing one of a file's packages."""

import re

import numpy as np
import pytest

import trdlab
from tests.files.in_process import run
from tests.files.samples import (
    BIAS_LIST,
    BY_ROWS,
    LIST,
    MDIF,
    MDM,
    MDM_HEADER,
    SWEPT_CITI,
    TRACES,
    F,
    S,
    close,
    heading,
    is_the_sample,
    mdif_block,
    mdm_block,
    package,
    rows,
    zipped,
)
from tests.shared import shared
from trdlab import InputError
from trdlab.errors import FileWarning

FREQUENCY_OUTERMOST = package({name: np.c_[x, x / 2].ravel() for name, x in TRACES.items()}, LIST + BIAS_LIST).replace(
    "VAR FREQ MAG 6", "VAR freq MAG 3\nVAR Vg MAG 2"
)
SWEPT = {"mdif": MDIF, "mdm": MDM, "citi": SWEPT_CITI, "citi with frequency outermost": FREQUENCY_OUTERMOST}


@pytest.mark.parametrize("kind", SWEPT)
def test_a_package_is_chosen_by_number_or_by_value(load, kind):
    with pytest.warns(FileWarning, match=r"2 packages: 1 \(Vg=-1\), 2 \(Vg=0.5\)\. .*--package"):
        is_the_sample(load(SWEPT[kind]))
    for wanted in (2, "2", "vg=5e-1"):
        sweep = load(SWEPT[kind], package=wanted)
        close(sweep.f, F)
        close(sweep.s, S / 2)
        assert any(re.fullmatch("Taken at .*Vg=0.5", comment) for comment in sweep.comments)
    for wanted in (0, 3, "vg=7", "cold"):
        with pytest.raises(InputError, match="choose from 1"):
            load(SWEPT[kind], package=wanted)


def test_a_choice_that_fits_several_warns_and_a_long_list_is_cut(load):
    with pytest.warns(FileWarning, match="2 packages of .* answer to 'vd=3'"):
        is_the_sample(load(MDM, package="vd=3"))
    close(load(MDM, package="vd=3, vg=0.5").s, S / 2)
    with pytest.warns(FileWarning, match=r"50 \(Vg=49\), and 10 more"):
        load("".join(map(mdif_block, range(60))))


def wrapped(text):
    return re.sub(r"(?m)^(\d\S*(?: \S+){4}) ", r"\1\n\t", text)


TYPED = " ".join(f"S[{i + 1},{j + 1}](complex)" for i, j in BY_ROWS)
GENERIC = f'VAR die(2) = "X=1!"\nBEGIN Sweep1.SP1.SP\n% freq(real) {TYPED}\n{rows(order=BY_ROWS)}END\n'
SAME = {
    "ACDATA": mdif_block(),
    "wrapped rows": wrapped(mdif_block()),
    "wrapped heading": wrapped(mdif_block()).replace(" n12x", "\n% n12x"),
    "heading wrapped without a mark": wrapped(GENERIC).replace(" S[2,1]", "\n  S[2,1]"),
    "ADS's option line": mdif_block().replace("# GHz S MA R 50", "# AC ( GHz S MA R 50 FC 1 0 )"),
    "remarks": "REM a title\n" + mdif_block().replace("\n", " ! remark\n").lower(),
    "generic": GENERIC,
    "after a block of other results": "BEGIN DC\n% v(real) i(real)\n1 2\nEND\n" + GENERIC,
    "bare names": f"BEGIN ACDATA\n% Freq {heading('S{0}', ' ')}\n# Hz S DB R 50\n{rows(form='db')}END\n",
    "real columns": f"BEGIN a\n%freq(1) {heading('s{0}_db(1) s{0}_deg(1)', ' ')}\n{rows(form='db')}END\n",
    "MDM": MDM_HEADER + mdm_block(),
    "wrapped MDM": MDM_HEADER + wrapped(mdm_block()),
}


@pytest.mark.parametrize("how", SAME)
def test_same_sweep(load, how):
    is_the_sample(load(SAME[how]))


def test_stated_impedances_are_kept(load):
    close(load(mdif_block().replace("R 50", "R 75")).z0, 75)
    close(load(MDM.replace('"50"', '"75"'), package=1).z0, 75)
    text = "BEGIN a\n% freq(real) Z[1,1](complex) PortZ[1](complex) S[1,1](complex)\n1e9 9 9 25 -1 0.1 0.2\nEND\n"
    sweep = load(text)
    assert (sweep.s.item(), sweep.z0.item()) == (0.1 + 0.2j, 25 - 1j)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (mdif_block() + "BEGIN NDATA\n# GHz S MA R 50\n%F nfmin n11x n11y rn\n1 1 0.5 9 0.2\nEND\n", "noise data"),
        (re.sub("%.*\n", "", mdif_block()), "taken as F S11 S21 S12 S22"),
        (MDM_HEADER.replace("  S S", "  raw S") + mdm_block().replace(":S(", ":raw("), "no array is named S"),
    ],
    ids=lambda x: x[-12:],
)
def test_warnings(load, text, words):
    with pytest.warns(FileWarning, match=words):
        is_the_sample(load(text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MDIF[:-20], "cut short"),
        (MDM[:-20], "cut short"),
        (mdif_block().replace("# GHz S MA R 50\n", ""), "unit and format are unknown"),
        (mdif_block().replace("R 50", "R 50 FC 1 2"), "converts frequency"),
        (mdif_block().replace(" S MA", " Z MA"), "Z parameters"),
        (mdif_block().replace("% F", "% Pin"), "sweep over 'Pin'"),
        (GENERIC.replace("S[", "Y["), "no block of S-parameters"),
        (GENERIC.replace(rows(order=BY_ROWS), rows(order=[(0, 0)])), "line 4: the row has 3 numbers"),
        (wrapped(GENERIC).replace(" 0.2 ", " ", 1), "line 4: the row has"),
        (MDM_HEADER + mdm_block().replace("#freq", "#vg"), "sweep over 'vg'"),
        (MDM_HEADER + mdm_block().replace(":S(", ":Y("), "no S-parameters"),
        (package().replace("FREQ", "TIME"), "no sweep over frequency"),
        (SWEPT_CITI.replace("Vg MAG 2", "Vg MAG 1000000"), "past the limit"),
    ],
    ids=lambda x: x[-12:],
)
def test_refusals(load, text, words):
    with pytest.raises(InputError, match=words):
        load(text)


def test_ports_are_chosen_from_a_citifile(load):
    arrays = {f"S[{i},{j}]": np.full(3, i / 10 + j / 100) for i in (1, 2, 3) for j in (1, 2, 3)}
    sweep = load(package(arrays | {"PORTZ[3]": np.full(3, 75.0)}), ports=(3, 1))
    close(sweep.s[0], [[0.33, 0.31], [0.13, 0.11]])
    close(sweep.z0[0], [75, 50])
    close(load(package(), ports=[2]).s[:, 0, 0], S[:, 1, 1])


def test_a_foundry_mdm_file_gives_its_array_named_s():
    path = shared("measured", "hbt-on-wafer", "spar_vcb025.mdm")
    with pytest.warns(FileWarning, match="37 packages"):
        assert trdlab.read(path).f.size == 74
    assert trdlab.read(path, package="vb=0.69").s[0, 1, 0] == -0.0945384 + 6.5536e-5j


def test_commands_take_packages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = shared("cases", "files", "bench")
    kit = zipped({f"day 1/{path.name}": path.read_bytes() for path in bench.iterdir()})
    (tmp_path / "kit.zip").write_bytes(kit)
    solve = "solve --thru {0}thru.s2p --reflect {0}reflect.s2p --delay {0}delay.s2p 4.5mm -o {1}"
    assert run(*solve.format("kit.zip#", "zip.cal").split()).code == 0
    assert run(*[word.format(f"{bench}/", "plain.cal") for word in solve.split()]).code == 0
    expected = trdlab.read("plain.cal").deembed(trdlab.read(bench / "dut.s2p"))

    assert run("deembed", "zip.cal", "kit.zip", "--package", "dut.s2p", "-o", "out").code == 0
    chip = trdlab.read("out/kit-dut.s2p")
    close(chip.s, expected.s)
    assert "De-embedded from kit.zip#dut.s2p" in chip.comments
    shown = run("show", "kit.zip", "--package", "day 1/thru.s2p")
    assert (shown.code, shown.messages) == (0, "")

    assert "is an input" in run(*solve.format("kit.zip#", "kit.zip").split()).messages
    assert (tmp_path / "kit.zip").read_bytes() == kit


def test_a_file_with_the_mark_in_its_name_is_itself(load):
    load(MDIF, "wafer", package=2)
    is_the_sample(load(mdif_block(), "wafer#2"))
