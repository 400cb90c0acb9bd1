"""File formats from another package: used everywhere, and unable to disturb trdlab's own."""

import json
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import trdlab
from tests.files.samples import DATA, FROZEN, OPTIONS, V1, V2, F, S, is_the_sample, package
from tests.plugins.install import installed
from tests.rack import cli
from tests.truth import Bench
from trdlab import InputError, Sweep
from trdlab.errors import FileWarning
from trdlab.files import formats
from trdlab.files.formats.table import FORMATS

SAMPLE_AS_TOY = b"TOY\0" + b"".join(
    struct.pack("<9d", f, *(part for value in s.flat for part in (value.real, value.imag)))
    for f, s in zip(F, S, strict=True)
)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Install these classes of the toy module, in a new working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(FORMATS, "_loaded", {})

    def install(*classes):
        targets = {name.lower(): f"toy_format:{name}" for name in classes}
        return installed(tmp_path / "site", "toy_format", {"trdlab.formats": targets})

    return install


def load(content, name="x.s2p", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return trdlab.read(name, **options)


def test_python_writes_and_reads_a_binary_format(install, tmp_path):
    with install("Toy", "Blocks"):
        trdlab.write("x.TOY", Sweep(F, S))
        assert (tmp_path / "x.TOY").read_bytes() == SAMPLE_AS_TOY
        is_the_sample(sweep := load(SAMPLE_AS_TOY, "any.name"))
        assert sweep.name == "any.name"
        formats.check_output(tmp_path / "y.toy")
        with pytest.raises(InputError, match="name a folder"):
            formats.is_folder("y.toy", 2)
        with pytest.raises(InputError, match="holds two ports"):
            trdlab.write("y.toy", Sweep(F, S[:, 0, 0]))
        with pytest.raises(InputError, match=r"'Toy' failed on .*cut\.toy"):
            load(SAMPLE_AS_TOY[:-8], "cut.toy")


def test_the_commands_write_and_read_it(install, tmp_path):
    bench = Bench(1, points=21)
    (tmp_path / "x.s2p").write_text(V1, "utf-8")
    trdlab.write("a.cal", trdlab.solve(**bench.arguments()))
    with install("Toy"):
        cli("convert", "x.s2p", "x.toy")
        is_the_sample(trdlab.read("x.toy"))
        shown = json.loads(cli("show", "x.toy", "--json").stdout)
        assert (shown["f_hz"], shown["s"]["S21"]["re"]) == (F.tolist(), [0.30, 0.31, 0.32])
        trdlab.write("dut.toy", bench.device(1.5e-3))
        cli("deembed", "a.cal", "dut.toy", "--length", "1.5mm", "-o", "out", "--format", "TOY")
        assert (tmp_path / "out/dut.toy").read_bytes().startswith(b"TOY\0")
        np.testing.assert_allclose(trdlab.read("out/dut.toy").s, bench.chip, atol=1e-9)
        assert "'mdif', 'toy'" in cli("deembed", "a.cal", "dut.toy", "-o", "out", "--format", "x", code=2).stderr


def test_formats_that_go_one_way_and_the_messages_that_list_them(install, tmp_path):
    blocks = f"BLOCKS\n{OPTIONS}@1e9 0.5 0\n@2e9 0 0,25\n"
    with install("Blocks", "Count", "Toy"):
        assert load(blocks).s.item() == 0.5
        assert load(blocks, package=2).s.item() == 0.25j
        trdlab.write("x.count", Sweep(F, S), form="ri")
        assert (tmp_path / "x.count").read_text() == "3 points as ri"
        with_packages = "CITIfile, MDIF, IC-CAP MDM, analyzer CSV, zip archive"
        titles = f"Touchstone, {with_packages}, a trdlab calibration"
        with pytest.raises(InputError, match=f"not {titles}, Blocks or Toy:"):
            trdlab.read("x.count")
        with pytest.raises(InputError, match=r"\.mdif, \.count or \.toy\.$"):
            trdlab.write("x.blocks", Sweep(F, S))
        with pytest.raises(InputError, match=f"not a {with_packages} or Blocks, so it has no packages"):
            load(V1, package=1)


def test_a_greedy_format_gets_only_what_trdlab_does_not_know(install):
    with install("Greedy"):
        assert load("anything else").f.tolist() == [7]
        for text in (V1, V2, package(), "! a long preamble\n" * 5000 + V1):
            is_the_sample(load(text))
        with pytest.warns(FileWarning, match="above the option line"):
            is_the_sample(load("A title\n" + OPTIONS + DATA))
        with pytest.raises(InputError, match="cut short"):
            load(V1[:-10])
        trdlab.write("x.cal", trdlab.read(FROZEN))
        assert isinstance(trdlab.read("x.cal"), trdlab.Calibration)
        trdlab.write("y.s2p", Sweep(F, S))
        is_the_sample(trdlab.read("y.s2p"))


@pytest.mark.parametrize("broken", ["Absent", "Crashing", "Dotless", "MAGIC"])
def test_a_broken_format_is_passed_over(install, broken):
    with install(broken, "Toy"):
        is_the_sample(load(V1))  # and with no warning, which would be an error here
        warning = f"(?i)'{broken}'.* its package"
        with pytest.warns(FileWarning, match=warning):
            is_the_sample(load(SAMPLE_AS_TOY))
        with pytest.warns(FileWarning, match=warning), pytest.raises(InputError, match="no option line"):
            load("anything else")


def test_ordinary_files_do_not_search_the_installed_packages(tmp_path):
    (tmp_path / "x.s2p").write_text(V1, "utf-8")
    script = f"""
import sys, trdlab
trdlab.write("y.s2p", trdlab.read("x.s2p"))
trdlab.write("y.cal", trdlab.read({str(FROZEN)!r}))
print("importlib.metadata" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "False\n"
