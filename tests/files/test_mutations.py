"""A damaged file gives a result or an InputError, and nothing else. `make fuzz` is the long form of this."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.files.mutation import (
    KINDS_OF_EDIT,
    REQUESTS,
    SEEDS,
    SPLITS,
    WORDS,
    as_bytes,
    attempt,
    every_seed,
    mutate,
    with_fresh_checksum,
)
from tests.files.samples import KIT
from tests.shared import SOAK
from trdlab import InputError
from trdlab.files.formats import InputFile, table
from trdlab.files.kitfile import read_kit

FILES = every_seed()
EDIT = st.tuples(
    st.sampled_from(SPLITS), st.integers(0, KINDS_OF_EDIT - 1), st.integers(0, 9999), st.sampled_from(WORDS)
)
EDITS = st.lists(EDIT, min_size=1, max_size=3)
RUNS = [b" ", b"\n", b"1", b"1,", b"r ", b"(", b'"']


def attempt_kit(path, data):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        read_kit(path)


def test_every_reader_has_healthy_seeds():
    assert set(SEEDS) == {name for name in table.FORMATS.built_in if table.FORMATS.get(name).readable}
    for format, seeds in SEEDS.items():
        for data in map(as_bytes, seeds.values()):
            assert type(table.for_content(InputFile("seed", data))) is table.FORMATS.get(format)
            assert attempt(data) or attempt(data, ports=(2, 1))


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=100 if SOAK else 25)
@given(edits=EDITS, asked=st.sampled_from(REQUESTS))
def test_mutated(name, edits, asked):
    data = mutate(FILES[name], edits)
    attempt(data)
    attempt(with_fresh_checksum(data), *asked)


@settings(max_examples=100)
@given(edits=EDITS)
def test_mutated_kit(tmp_path_factory, edits):
    attempt_kit(tmp_path_factory.getbasetemp() / "mutated", mutate(KIT.encode(), edits))


@pytest.mark.parametrize("run", RUNS)
def test_long_runs_do_not_hang(tmp_path, run):
    places = [
        ("touchstone: version 1", b"S RI R"),
        ("touchstone: hfss", b"Gamma"),
        ("citi: packages", b"DATA S"),
        ("mdif: acdata", b"% F"),
        ("mdif: acdata", b"VAR Vg"),
        ("mdm: two biases", b"R:S"),
        ("analyzer-csv: pna", b"S11(DB)"),
        ("analyzer-csv: rohde", b"# V"),
        ("analyzer-csv: rohde", b"re:"),
    ]
    for name, mark in places:
        assert mark in FILES[name]
        for length in (30_000, 100_000):  # within the limit on a heading, and past it
            attempt(FILES[name].replace(mark, mark + run * length + b"x", 1))
    attempt_kit(tmp_path / "x", KIT.encode("latin-1").replace(b"0.762", b"0.762" + run * 100_000 + b"x", 1))
