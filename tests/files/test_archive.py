"""Zip archives, and the bounds on what they may expand to."""

import struct
import tracemalloc
import zipfile
from unittest import mock

import pytest

import trdlab
from tests.files.samples import FROZEN, MDM, PNA_CSV, V1, S, close, is_the_sample, package, zipped
from trdlab import InputError
from trdlab.errors import FileWarning
from trdlab.files.disk import MIB
from trdlab.files.formats.archive.reader import MIN_LIMIT

MIXED = zipped(
    {
        "README.txt": "Wafer 7",
        "__MACOSX/._a.s2p": b"\0\5",
        "cold/": "",
        "cold/a.s2p": V1,
        "hot/a.s2p": V1,
        "inner.zip": zipped({"a.s2p": V1}),
        "DD_CHIP": package(),
        "b.csv": PNA_CSV,
        "bias.mdm": MDM,
    }
)
# Where these fields are in a member's entry of the central directory.
FLAGS = 8
EXPANDED_SIZE = 24


def patched(archive, offset, value):
    at = archive.rindex(b"PK\1\2") + offset
    return archive[:at] + value + archive[at + len(value) :]


def test_only_sweeps_are_numbered(load):
    listing = r"1 \(cold/a.s2p\), 2 \(hot/a.s2p\), 3 \(DD_CHIP\), 4 \(b.csv\), 5 \(bias.mdm\)\."
    with pytest.warns(FileWarning, match=listing):
        is_the_sample(load(MIXED, "x.zip"))
    for wanted in (3, "4", "hot/a.s2p", "hot\\A.S2P", "dd_chip"):
        is_the_sample(load(MIXED, "x.zip", package=wanted))


def test_a_lone_member_needs_no_choice(load):
    is_the_sample(load(zipped({"a.s2p": V1}, zipfile.ZIP_STORED)))
    close(load(zipped({"a.s2p": V1}), ports=[2]).s[:, 0, 0], S[:, 1, 1])
    assert isinstance(load(zipped({"a.cal": FROZEN.read_bytes()})), trdlab.Calibration)


def test_the_advice_reaches_a_members_own_packages(load, tmp_path):
    with pytest.warns(FileWarning, match=r"x\.zip#bias\.mdm#2"):
        is_the_sample(load(MIXED, "x.zip", package="bias.mdm"))
    close(trdlab.read(tmp_path / "x.zip#bias.mdm#2").s, S / 2)


@pytest.mark.parametrize(
    ("archive", "wanted", "words"),
    [
        (MIXED, "a.s2p", "several members"),
        (MIXED, "c.s2p", "choose from"),
        (MIXED, "inner.zip", "archive inside an archive"),
        (zipped({"a.s2p": MIXED}), None, "archive inside an archive"),
        (zipped({"inner.zip": MIXED}), None, "holds no sweep"),
        (zipped({}), None, "holds no sweep"),
        (zipped({"[Content_Types].xml": ""}), None, "workbook"),
        (zipped({"a.s2p": V1[:-10]}), None, r"x\.zip#a\.s2p, line 5"),
        (zipped({"a.s2p": V1}, zipfile.ZIP_BZIP2), None, "another method"),
        (patched(zipped({"a.s2p": V1}), FLAGS, b"\1"), None, "encrypted"),
        (MIXED[:-30], None, "damaged"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_refusals(load, archive, wanted, words):
    with pytest.raises(InputError, match=words):
        load(archive, "x.zip", package=wanted)


def test_expansion_is_bounded_whatever_the_header_claims(load):
    archive = zipped({"a.s2p": b" " * (4 * MIN_LIMIT)})
    understated = patched(archive, EXPANDED_SIZE, struct.pack("<I", 100))
    tracemalloc.start()
    try:
        for content, words in ((archive, f"limit of {MIN_LIMIT // MIB} MiB"), (understated, "damaged")):
            with pytest.raises(InputError, match=words):
                load(content)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 4 * MIN_LIMIT


def test_the_search_among_members_is_bounded(load):
    members = {f"{number}.bin": bytes(2**16) for number in range(300)}
    archive = zipped(members | {"a.s2p": V1})
    with pytest.raises(InputError, match="name a member"):
        load(archive)
    is_the_sample(load(archive, package="a.s2p"))


def test_the_installed_packages_are_searched_once_for_all_the_members(load):
    archive = zipped({f"{number}.txt": "a note" for number in range(5)} | {"a.s2p": V1})
    with mock.patch("importlib.metadata.entry_points", return_value=[]) as search:
        is_the_sample(load(archive))
    assert search.call_count == 1
