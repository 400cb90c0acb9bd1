"""The calibration file, and the provenance that it gives to results."""

import json

import numpy as np
import pytest

import trdlab
from tests.files.samples import FROZEN
from tests.truth import Bench
from trdlab import InputError
from trdlab.files import calfile, disk


def test_round_trip_and_provenance(tmp_path):
    bench = Bench(2, band=(1e9, 40e9), points=41)
    cal = trdlab.solve(**bench.arguments(repeats={"thru": [bench.thru()]}))
    trdlab.write(tmp_path / "a.cal", cal)
    back = trdlab.read(tmp_path / "a.cal")
    assert (back.standards.kit, back.findings) == (cal.standards.kit, cal.findings)
    np.testing.assert_equal(dict(back.standards.raw), dict(cal.standards.raw))
    assert calfile.render(back) == (tmp_path / "a.cal").read_bytes()
    chip = back.deembed(bench.device(), 1e-3)
    np.testing.assert_array_equal(chip.s, cal.deembed(bench.device(), 1e-3).s)
    for name in ("x.s2p", "x.ts", "x.cti", "x.csv"):
        trdlab.write(tmp_path / name, chip)
        for words in (f"Calibration: {back.id}", "edges of a 1 mm chip", "Reference impedance", "Unusable: 1000000000"):
            assert words in (tmp_path / name).read_text()


def test_format_1_still_reads():
    """The frozen file is `trdlab.solve(**Bench(1, points=11).arguments())`. Never regenerate it."""
    assert Bench(1, points=11).error(trdlab.read(FROZEN)) < 1e-9


def test_saved_again_by_an_editor(load):
    text = FROZEN.read_text()
    respelled = json.dumps(json.loads(text), sort_keys=True).replace('"thru_length": 0.0', '"thru_length": 0')
    for content in (respelled, text.replace("\n", "\r\n").encode("utf-16"), " " * 300 + text.replace("\n ", "\n\t")):
        assert load(content, "x.s2p").id == json.loads(text)["id"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"short"', '"open"'), "checksum"),
        (lambda text: text.replace('"version": 1', '"version": 0'), "damaged"),
        (lambda _: '{"format": "trdlab-calibration", "version": 3}', "format 3, from a newer trdlab"),
    ],
)
def test_damage_and_the_future(load, change, words):
    with pytest.raises(InputError, match=words):
        load(change(FROZEN.read_text()), "x.cal")


def test_nothing_is_written_that_is_too_large_to_read(tmp_path, monkeypatch):
    cal = trdlab.read(FROZEN)
    monkeypatch.setattr(disk, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        trdlab.write(tmp_path / "x.cal", cal)
