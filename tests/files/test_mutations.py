"""A damaged file gives a result or a trdlab.Error, and nothing else."""

import contextlib
import re
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trdlab
from tests.files.samples import FROZEN, KIT, NOISE, OPTIONS, ROWS, SEGMENTS, V1, V2, F, package
from trdlab.errors import FileWarning
from trdlab.files import formats
from trdlab.files.kitfile import read_kit

SEEDS = {
    "touchstone 1": V1 + NOISE,
    "touchstone 2": V2,
    "hybrid": V2.replace(" S RI", " H DB"),
    "one-port": "# Z MA R 75\n1 1 180\n2 0.5 3\n",
    "hfss": OPTIONS + "".join(f"{row}! Gamma ! 0 1 0 1\n! Port Impedance 50 1 49 2\n" for row in ROWS),
    "citi": package(frequencies=SEGMENTS) + package({"S": F, "PORTZ[1]": F}),
    "cal set": package({f"E[{n}]": F for n in (1, 2, 3)}),
    "calibration": FROZEN.read_text(),
    "kit": KIT,
}
WORDS = [
    *(x.encode() for x in '\n\r\t ,;!#[]{}"=.-+0\0\x1a\x0c\x85\u00a0\u2028²٣'),
    *b"nan inf -inf 1e308 -1e308 1e999 1e-320 -1 1 2 1000001 99999999999999999999 true null [] (1+2j) 1j R Y G".split(),
    *b"[End] [Reference] END BEGIN SEG DATA E[1] \xff \xff\xfe".split(),
    *(b"", b"\n;\n", b"\n,\n", b"[Noise Data]", b"[Matrix Format] Lower\n", b"[Begin Information]"),
]
SPLITS = [rb"(\n)", rb"(\s+)", rb"([\s,\"]+)", rb"(?s)(.)"]
EDITS = st.tuples(st.sampled_from(SPLITS), st.integers(0, 5), st.integers(0, 9999), st.sampled_from(WORDS))


def mutate(data, edits):
    """Replace, extend, drop, double, move or cut at a line, a word or a byte."""
    for split, how, where, word in edits:
        parts = re.split(split, data)
        n = where % len(parts)
        before, part, after = parts[:n], parts[n], parts[n + 1 :]
        tails = [word, *after], [part, word, *after], after, [part, b"\n", part, *after], [*after, part], []
        data = b"".join(before + tails[how])
    return data


def attempt(path, data, kind):
    path.write_bytes(data)
    with contextlib.suppress(trdlab.Error), warnings.catch_warnings(action="ignore", category=FileWarning):
        result = read_kit(path) if kind == "kit" else trdlab.read(path)
        if isinstance(result, trdlab.Sweep):
            for suffix in (".csv", ".cti", ".ts", f".s{result.ports}p"):
                formats.render(result, suffix)


@pytest.mark.parametrize("kind", SEEDS)
@settings(max_examples=100)
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_mutated(tmp_path_factory, kind, edits):
    attempt(tmp_path_factory.getbasetemp() / "mutated", mutate(SEEDS[kind].encode(), edits), kind)


@pytest.mark.parametrize("run", [b" ", b"\n", b"1", b"1,", b"r "])
def test_long_runs_do_not_hang(tmp_path, run):
    for kind, mark in (("touchstone 1", b"S RI R"), ("hfss", b"Gamma"), ("citi", b"DATA S"), ("kit", b"0.762")):
        data = SEEDS[kind].encode("latin-1").replace(mark, mark + run * 100_000 + b"x", 1)
        attempt(tmp_path / "x", data, kind)
