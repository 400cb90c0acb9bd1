"""Lab, kit, plan and calibration files give today's code every value that they gave the release."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from tests.released import demo
from tests.released.compare import snapshot
from tests.released.programs import fields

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
