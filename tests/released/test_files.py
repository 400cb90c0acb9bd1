"""Lab, kit, plan and calibration files give today's code every value that they gave the release."""

import json
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
import pytest

import trdlab
from tests.released import demo
from tests.released.compare import snapshot
from tests.released.programs import fields
from tests.truth import Bench, two_port
from trdlab.files import calfile
from trdlab_schemas.kit import Stimulus

SAMPLES = Path(__file__).with_name("files")


def manual_files(release, folder):
    """A TOML block of the manual that is a whole file starts with its name."""
    for page in (release.folder / "docs").glob("*.md"):
        for text, name in re.findall(r"^```toml\n(# (\S+\.toml).*?)^```", page.read_text(), re.M | re.S):
            (folder / name).write_text(text)


def test_every_field_reads_as_it_did(release, tmp_path):
    demo.write_released_files(release, tmp_path)
    manual_files(release, tmp_path)
    paths = [*SAMPLES.glob("*.toml"), *tmp_path.glob("*.toml"), *(release.folder / "deploy").rglob("*.toml")]
    paths.append(release.folder / "tests/frozen/format1.cal")
    assert {"lab", "plan", "amplifier-plan", "rack", "server"} <= {path.stem for path in paths}
    for name, released in json.loads(release.run("-P", fields.__file__, *paths)).items():
        assert fields.plain(fields.read(Path(name)), like=released) == released, name


READ_EACH = """
import sys, trdlab
for path in sys.argv[1:]:
    try:
        print(trdlab.read(path).id)
    except trdlab.InputError as error:
        print(error)
"""


def test_the_release_reads_a_calibration_file_whole_or_calls_it_newer(release, tmp_path):
    bench = Bench(1, points=11)
    trl = trdlab.solve(**bench.arguments())
    ideal = {"short": -1, "open": 1, "load": 0}
    reflects = {name: bench.raw(two_port(np.full(bench.f.size, g), 0, 0, g)) for name, g in ideal.items()}

    def with_kit(**fields):
        return replace(trl, standards=replace(trl.standards, kit=msgspec.structs.replace(trl.standards.kit, **fields)))

    readable = [trl, with_kit(reflect_flush=True, data_is="raw", stimulus=Stimulus(1e9, 2e9, power=-10))]
    newer = [
        trdlab.solve_kit(method="sol", **reflects),
        trdlab.solve_kit(method="solt", thru=bench.thru(), **reflects),
        replace(trl, standards=replace(trl.standards, z0=75.0)),
        with_kit(uncertainty={"length": 1e-6}),
    ]
    paths = [tmp_path / f"{number}.cal" for number in range(len(readable + newer))]
    for path, cal in zip(paths, readable + newer, strict=True):
        trdlab.write(path, cal)
    lines = release.run("-c", READ_EACH, *paths).splitlines()
    assert lines[:2] == [trdlab.read(path).id for path in paths[:2]]
    assert ["from a newer trdlab" in line for line in lines[2:]] == [True] * len(newer)
    as_first_written = paths[2].read_text().replace('"version": 2', '"version": 1')
    assert calfile.parse("sol.cal", as_first_written).standards.kit.method == "sol"


def settings(value, key=""):
    """Each dotted key of a TOML document, with each value that it has."""
    if isinstance(value, list):
        return [pair for item in value for pair in settings(item, key)]
    found = [(key, value)]
    if isinstance(value, dict):
        found += [pair for name, item in value.items() for pair in settings(item, f"{key}.{name}".lstrip("."))]
    return found


@pytest.mark.parametrize("kind", ["kit", "plan", "lab"])
def test_the_samples_use_every_released_key_and_choice(kind):
    """So the test above fails if one is lost. The `least-` samples fail it if a new key is required."""
    used = settings([tomllib.loads(path.read_text()) for path in SAMPLES.glob(f"*-{kind}.toml")])
    for key, choices in snapshot("surface")["file keys"][kind].items():
        values = {str(value).lower() for name, value in used if name == key}
        assert values, key
        assert values >= {choice.lower() for choice in choices}, key
