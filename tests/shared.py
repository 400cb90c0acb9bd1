"""The reference folder beside the project, read in place."""

import os
import tomllib
from pathlib import Path

import pytest

import trdlab

ROOT = Path(__file__).resolve().parents[1]
SETS = ["cpw-150ghz-raw", "fr4-microstrip", "microstrip-single-line", "wr10-synthetic"]
TRL_SETS = [*SETS, "pcb-150ghz", "fr4-second-tier"]


def need(available, reason):
    """Skip without something optional, except in CI, which must have everything."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared(*parts):
    folder = ROOT.parent / "shared"
    need((folder / "measured").is_dir(), "the reference data in ../shared is absent")
    return folder.joinpath(*parts)


class Case:
    def __init__(self, name):
        self.folder = shared("measured", name)
        self.toml = tomllib.loads((self.folder / "case.toml").read_text())

    def __getitem__(self, key):
        return self.toml[key]

    def read(self, name):
        return trdlab.read(self.folder / name)

    def switch_files(self):
        keys = ("switch_terms", "switch_forward", "switch_reverse")
        return [self.toml[key] for key in keys if key in self.toml]

    def lines(self, multiline):
        return [x for x in self["lines"] if multiline or x["file"] == self["trl_line"]]

    def arguments(self, multiline=False):
        return {
            "thru": self.read(self["thru"]),
            "reflect": self.read(self["reflect"]),
            "delays": [(self.read(x["file"]), x["length_m"]) for x in self.lines(multiline)],
            "reflect_kind": self["reflect_kind"],
            "reflect_offset": self["reflect_offset_m"],
            "thru_length": self["thru_length_m"],
            "ereff": self.toml.get("ereff_estimate"),
            "waveguide": "WR-10" if "waveguide_a_m" in self.toml else None,
            "switch_terms": [self.read(name) for name in self.switch_files()] or None,
        }

    def within(self, f, band=None):
        low, high = band or self["trl_band_hz"]
        return (f >= low - 1) & (f <= high + 1)


SOAK = bool(os.environ.get("TRDLAB_SOAK"))
# For a long test, or a further case of one, that `make test` has no time for.
soak_only = pytest.mark.skipif(not SOAK, reason="`make soak` runs it")
