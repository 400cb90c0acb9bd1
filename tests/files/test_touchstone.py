"""Touchstone as instruments, simulators and spreadsheets write it."""

import json
import pickle
import re
import warnings

import numpy as np
import pytest

import trdlab
from tests.files.samples import DATA, NOISE, OPTIONS, ROWS, V1, V2, F, S, close, is_the_sample
from tests.shared import shared
from trdlab import InputError
from trdlab.errors import FileWarning

SAME = {
    **{name: V1.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")},
    "BOM before Latin-1": b"\xef\xbb\xbf" + V1.encode("latin-1"),
    "CR": V1.replace("\n", "\r"),
    "CR LF": V1.replace("\n", "\r\n"),
    "Ctrl-Z": V1 + "\x1a",
    "Ctrl-Z on a line": V1 + "\x1a\r\n",
    "Ctrl-Z after UTF-16": V1.encode("utf-16") + b"\x1a",
    "tabs": V1.replace(DATA, DATA.replace(" ", "\t")),
    "blank lines": V1.replace("\n", "\n \n\n"),
    "no last line end": V1.rstrip(),
    "decimal commas": V1.replace(".", ","),
    "decimal commas and semicolons": V1.replace(DATA, DATA.replace(".", ",").replace(" ", ";")),
    "commas": V1.replace(DATA, DATA.replace(" ", ",")),
    "commas and spaces": V1.replace(DATA, DATA.replace(" ", ", ")),
    "empty spreadsheet rows": V1.replace(DATA, DATA.replace(" ", ",").replace("\n", ",\n,,,,\n")),
    "Fortran exponents": V1.replace("MHz", "Hz").replace("000.0", ".0D+09"),
    "signs and bare points": V1.replace(" 0.", " +."),
    "rows wrapped after five": V1.replace("-0.4 ", "-0.4\n"),
    "rows wrapped in pairs": re.sub(r"(0\.[246]) ", r"\1\n", V1),
}


@pytest.mark.parametrize("how", SAME)
def test_same_as_the_clean_file(load, how):
    sweep = load(SAME[how])
    is_the_sample(sweep)
    assert (sweep.comments, sweep.noise) == (("25 µm probe",), None)


@pytest.mark.parametrize("name", ["X.S2P", "x.txt", "x", "x.cti", "x.cal"])
def test_the_content_tells_the_format(load, name):
    is_the_sample(load(V1, name))


@pytest.mark.parametrize(
    ("line", "hz", "s", "ohm"),
    [
        ("#MHz", 2e6, 20j, 50),
        ("  \t# khz ri", 2e3, 20 + 90j, 50),
        ("#", 2e9, 20j, 50),
        ("# r 50.0 Db s HZ", 2, 10j, 50),
        ("# GHz S MA R75 ! remark", 2e9, 20j, 75),
        ("# R 37,5", 2e9, 20j, 37.5),
    ],
)
def test_option_lines(load, line, hz, s, ohm):
    sweep = load(f"{line}\n2 20 90\n", "x.s1p")
    close([sweep.f[0], sweep.s[0, 0, 0], sweep.z0[0, 0]], [hz, s, ohm])


@pytest.mark.parametrize("line", ["# GHx", "# MHz GHz", "# RI DB", "# S R", "# R -50", "# R 0", "# 50", "# R 5O"])
def test_nonsense_in_the_option_line_is_never_a_default(load, line):
    with pytest.raises(InputError, match="line 1"):
        load(f"{line}\n{DATA}")


def test_a_title(load):
    with pytest.warns(FileWarning, match="line 1"):
        is_the_sample(load("Wafer 7, site 3\n" + V1))


def test_remarks_that_look_like_those_of_hfss_are_kept(load):
    assert load(V1 + "! Gamma looks high\n! Port impedance not checked\n").comments[1:] == (
        "Gamma looks high",
        "Port impedance not checked",
    )


@pytest.mark.parametrize("noise", [NOISE, "3000 1.5 0.3 40 0.2\n", "3000 1.5 0.3 40 0.2\n4000 1 0.1 4 0.2\n"])
def test_noise_is_kept_apart_and_written_back(load, tmp_path, noise):
    sweep = load(V1 + noise)
    is_the_sample(sweep)
    close(sweep.noise[0, 1:], [1.5, 0.3, 40, 10])
    trdlab.write(tmp_path / "y.ts", sweep)
    with warnings.catch_warnings(record=True, action="always") as seen:
        trdlab.write(tmp_path / "y.s2p", sweep)
    assert len(seen) == noise.startswith("3000")
    for name in ("y.ts", "y.s2p"):
        close(trdlab.read(tmp_path / name).noise, sweep.noise)


@pytest.mark.parametrize(("order", "line"), [([0, 1, 2, 1, 2], 5), ([0, 1, 1, 2], 4), ([2, 1, 0], 3)])
def test_overlaps_lose_no_row(load, order, line):
    with pytest.warns(FileWarning, match=f"line {line}: .*repeats or falls"):
        sweep = load(OPTIONS + "".join(ROWS[n] for n in order))
    close(sweep.f, F[order])
    close(sweep.s, S[order])
    assert sweep.noise is None


def test_a_missing_value_is_named(load):
    with pytest.warns(FileWarning, match="line 4: .*not a finite"):
        assert np.isnan(load(V1.replace("0.31", "NaN")).s[1, 1, 0])


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        (OPTIONS + "".join(f"{n} 0.1 0.2\n" for n in range(201)), "x.s2p", "one-port data"),
        (V1, "x.s1p", "two-port data"),
        (V1[:-10], "x.s2p", "line 5: the file is cut short"),
        (V1[: V1.index(" 0.52")], "x.s2p", "line 5: the file is cut short"),
        (OPTIONS + ROWS[2] + ROWS[1] + "1000 1 2 3 4", "x.s2p", "line 4: the file is cut short"),
        (V1 + NOISE[:-8], "x.s2p", "line 7: the file is cut short"),
        (OPTIONS + "".join(f"{n} 0.5 1.2345E-03\n" for n in range(9))[:-5], "x.s1p", "line 10: .*last number"),
        (OPTIONS, "x.s2p", "line 2: .*no data"),
        (V2.replace(ROWS[2], ""), "x.ts", "line 10: .* is 3, and the data ends after 2"),
        (V2[: V2.index("[Noise Data]")], "x.ts", "line 11: .*cut short"),
        (V2.replace("[Two-Port Data Order] 21_12\n", ""), "x.ts", "Two-Port Data Order"),
        (V2.replace("50 75", "50"), "x.ts", "line 7: .*2 positive"),
        (V2.replace("] 2.0", "] 3.0"), "x.ts", "line 1"),
        (V1.replace(" 0.31", ""), "x.s2p", "line 4: the row has 8"),
        (V1.replace("0.31", "O.31"), "x.s2p", "line 4: 'O.31'"),
        (V1.replace("0.31", "0_31"), "x.s2p", "line 4: '0_31'"),
        (DATA, "x.s2p", "line 1: data with no option line"),
        ("", "x.s2p", "is empty"),
        ("Dear Sir\n", "x.s2p", "no option line"),
        (V1, "x.s4p", "more than two ports"),
        (OPTIONS + "1" + " 0 0 0 0 0 0\n" * 3, "x.txt", "more than two ports"),
        (OPTIONS + "1" + " 0 0 0 0 0 0 0 0\n" * 4, "x.s2p", "more than two ports"),
        (V2.replace("Ports] 2", "Ports] 4"), "x.ts", "has 4 ports"),
    ],
    ids=lambda x: x[:24],
)
def test_refusals(load, text, name, words):
    with pytest.raises(InputError, match=words):
        load(text, name)


def test_a_cut_in_a_last_number_of_free_length(load):
    text = OPTIONS + "".join(f"{n} 0.5 0.{'12345678901234'[: 12 + n % 3]}\n" for n in range(9))
    with pytest.warns(FileWarning, match="line 10: .*may be cut short"):
        load(text[:-12], "x.s1p")


def test_a_whole_last_row_of_commas_is_not_taken_for_a_cut(load):
    text = OPTIONS + "".join(f"{n}.0,-0.25,-0.125\n" for n in range(9)) + "9.0,0.25,0.125"
    assert load(text, "x.s1p").f.size == 10


def test_version_2(load):
    sweep = load(V2.replace("50 75", "\n50 ! port 1\n75").upper())
    is_the_sample(sweep)
    close(sweep.z0[0], [50, 75])
    close(sweep.noise[1], [2e9, 1.7, 0.4, 50, 0.3])  # Rn is in ohm here
    close(load(V2.replace("21_12", "12_21").replace("] 2.0", "] 2.1")).s, S.transpose(0, 2, 1))
    is_the_sample(load(V2.replace("[Network", "[Begin Information]\n[Maker] x\n1 2\n[End Information]\n[Network")))


@pytest.mark.parametrize("half", ["Lower", "Upper"])
def test_triangular(load, half):
    text = f"[Version] 2.0\n{OPTIONS}[Number of Ports] 2\n[Matrix Format] {half}\n[Network Data]\n1 1 2\n3 4 5 6\n"
    close(load(text).s, [[[1 + 2j, 3 + 4j], [3 + 4j, 5 + 6j]]])


@pytest.mark.parametrize("parameter", "ZYHG")
@pytest.mark.parametrize("version", [1, 2])
def test_other_parameters_from_voltages_and_currents(load, parameter, version):
    r = np.array([[75.0], [75.0 if version == 1 else 20.0]])
    root = np.sqrt(r) if version == 2 else 1  # version 1 is normalised
    v, i = (np.eye(2) + S[0]) * root, (np.eye(2) - S[0]) / root  # a column for each driven port
    out, given = {"Z": (v, i), "Y": (i, v), "H": ([v[0], i[1]], [i[0], v[1]]), "G": ([i[0], v[1]], [v[0], i[1]])}[
        parameter
    ]
    row = " ".join(f"{x.real} {x.imag}" for x in (out @ np.linalg.inv(given)).T.ravel())
    text = f"# {parameter} RI R 75\n"
    if version == 2:
        text = f"[Version] 2.0\n{text}[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Reference] 75 20\n"
        text += "[Network Data]\n"
    sweep = load(f"{text}1 {row}\n")
    close(sweep.s, S[:1])
    close(sweep.z0, r.T)


@pytest.mark.parametrize(("parameter", "s"), [("Z", 0.5), ("Y", -0.5)])
def test_one_port_impedance_and_admittance(load, parameter, s):
    close(load(f"# {parameter} RI R 50\n1 3 0\n", "x.s1p").s, s)


def test_r_1_is_only_a_label(load):
    is_the_sample(load(V1.replace("R 50", "R 1.00")))


def test_a_pickle_is_not_loaded(load, tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    for content in (pickle.dumps(Marker(), 0), pickle.dumps(Marker()), f"{OPTIONS}1 2*3 4\n"):
        with pytest.raises(InputError):
            load(content, "x.s1p")
    assert not (tmp_path / "ran").exists()


@pytest.mark.filterwarnings("ignore::trdlab.errors.FileWarning")
def test_public_files():
    folder = shared("touchstone")
    expected = json.loads((folder / "expected.json").read_text())
    found = {x.name: trdlab.read(x) for x in folder.iterdir() if x.name not in ("LICENSE", "expected.json")}
    for name, facts in expected.items():
        x = found[name]
        assert x.s.shape[:2] == (facts["npoints"], facts["nports"]), name
        close(x.f[[0, -1]], [facts["f_first_hz"], facts["f_last_hz"]])
        for key, value in {"s_first": x.s[0], "s_last": x.s[-1], "z0": x.z0[0]}.items():
            close(value, np.array(facts[key]) @ [1, 1j])
