"""CITIfile as an 8510 writes it."""

import numpy as np
import pytest

import trdlab
from tests.files.samples import LIST, SEGMENTS, TRACES, V1, F, S, close, is_the_sample, package
from tests.rack import cli
from trdlab import InputError
from trdlab.errors import FileWarning

SAME = {
    "list": package(),
    "segments": package(frequencies=SEGMENTS),
    "raw arrays": package({f"RAW[{n}]": x for n, x in enumerate(TRACES.values(), 1)}, name="RAW_DATA"),
    "a package for each": "".join(package({key: x}) for key, x in TRACES.items()),
    "lower case from Windows": package().lower().replace("\n", "\r\n").encode("utf-16"),
    "remarks": package().replace("\n", " ! remark\n"),
}


@pytest.mark.parametrize("how", SAME)
def test_same_sweep(load, how):
    is_the_sample(load(SAME[how], "DD_CHIP"))


@pytest.mark.parametrize(("form", "s"), [("MAGANGLE", 20j), ("DBANGLE", 10j)])
def test_polar_forms(load, form, s):
    close(load(package({"S": np.full(3, 20 + 90j)}).replace(" RI", f" {form}")).s, s)


def test_several_packages(load):
    text = package() + package({"S[2,1]": S[:, 1, 0]}, name="MEMORY")
    with pytest.warns(FileWarning, match=r"2 \(MEMORY\)"):
        is_the_sample(load(text))
    for wanted in (2, "2", "memory"):
        close(load(text, package=wanted).s[:, 0, 0], S[:, 1, 0])
    for content, words in ((text, "choose from"), (V1, "not a CITIfile")):
        with pytest.raises(InputError, match=words):
            load(content, package=3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (package(frequencies=""), "no frequencies"),
        (package(frequencies=LIST.replace("3.0E9", "2E9")), "line 12: .*repeats"),
        (package(frequencies=SEGMENTS.replace("3E9", "1.5E9")), "line 11: .*repeats"),
        ("Wafer 7\n" + package(), "line 1: text above"),
    ],
    ids=lambda x: x[:12],
)
def test_warnings(load, text, words):
    with pytest.warns(FileWarning, match=words):
        close(load(text).s, S)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (package()[:-30], "line 32: .*cut short"),
        (package().rpartition("BEGIN")[0], "cut short"),
        (package().replace("MAG 3", "MAG 4"), "3 points, and VAR declares 4"),
        (package().replace("S[2,2]", "S[1,1]"), "line 8: .*twice"),
        (package(frequencies=LIST * 2), "twice"),
        (package(frequencies=SEGMENTS.replace(" 2\n", " -2\n").replace(" 1\n", " 5\n")), "line 10: .*not a count"),
        (package({"S[3,1]": S[:, 0, 0]}), "more than two ports"),
        (package({"E[1]": F, "E[2]": F}), "neither 3 nor 12"),
        (package().replace("NAME", "VAR BIAS MAG 2\nNAME"), "frequency alone"),
    ],
    ids=lambda x: x[:12],
)
def test_refusals(load, text, words):
    with pytest.raises(InputError, match=words):
        load(text)


def measured(terms, s):
    """S11 and S21 through one direction's six terms."""
    directivity, source, reflection, isolation, match, transmission = terms
    det = np.linalg.det(s)
    loop = 1 - source * s[:, 0, 0] - match * s[:, 1, 1] + source * match * det
    return directivity + reflection * (s[:, 0, 0] - match * det) / loop, isolation + transmission * s[:, 1, 0] / loop


def test_deembed_applies_a_twelve_term_cal_set(tmp_path):
    terms = np.random.default_rng(1).normal(scale=0.1, size=(12, 3, 2)) @ [1, 1j] + np.array([[0], [0], [1]] * 4)
    (m11, m21), (m22, m12) = measured(terms[:6], S), measured(terms[6:], S[:, ::-1, ::-1])
    (tmp_path / "CS_1").write_text(package({f"E[{n}]": x for n, x in enumerate(terms, 1)}, SEGMENTS, "CAL_SET"))
    (tmp_path / "RD_1").write_text(package(dict(zip(TRACES, (m11, m21, m12, m22), strict=True)), name="RAW_DATA"))
    cli("deembed", "CS_1", "RD_1", "-o", "chip.s2p", cwd=tmp_path)
    is_the_sample(trdlab.read(tmp_path / "chip.s2p"))


def test_a_one_port_cal_set(load):
    cal = load(package({f"E[{n}]": np.full(3, x) for n, x in enumerate((0.1, 0.2j, 0.9), 1)}))
    g = S[:, 0, 0]
    close(cal.deembed(trdlab.Sweep(F, 0.1 + 0.9 * g / (1 - 0.2j * g))).s[:, 0, 0], g)
