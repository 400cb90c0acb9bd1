"""Prints, as JSON, every field of what is read from each file. A file's name says which kind it is."""

import dataclasses
import json
import sys
from pathlib import Path

import msgspec
import numpy as np

import trdlab
from trdlab.files.kitfile import read_kit
from trdlab.production.planfile import read_plan
from trdlab_agents.config import read_lab


def read(path):
    if path.suffix == ".cal":
        return trdlab.read(path)
    if path.stem.endswith("kit"):
        return read_kit(path)
    return read_plan(path) if path.stem.endswith("plan") else read_lab(path)


def field_names(value):
    if isinstance(value, msgspec.Struct):
        return value.__struct_fields__
    return [field.name for field in dataclasses.fields(value)]


def plain(value, like=None):
    """As JSON's types. Given an earlier result as `like`, it takes that one's fields from each object."""
    if isinstance(value, np.ndarray):
        return {"shape": list(value.shape), "type": str(value.dtype), "bytes": value.tobytes().hex()}
    if isinstance(value, msgspec.Struct) or dataclasses.is_dataclass(value):
        names = like if isinstance(like, dict) else field_names(value)
        value = {name: getattr(value, name) for name in names}
    if isinstance(value, dict):
        earlier = like if isinstance(like, dict) else {}
        return {key: plain(item, earlier.get(key)) for key, item in value.items()}
    if isinstance(value, list | tuple):
        earlier = dict(enumerate(like)) if isinstance(like, list) else {}
        return [plain(item, earlier.get(index)) for index, item in enumerate(value)]
    return value


if __name__ == "__main__":
    print(json.dumps({name: plain(read(Path(name))) for name in sys.argv[1:]}))
