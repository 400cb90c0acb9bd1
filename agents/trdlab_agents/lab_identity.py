"""A machine's memory of which database is its lab's: one line in the data folder, which all its agents share."""

import re
from pathlib import Path

from trdlab.errors import InputError
from trdlab.files import disk

FILE_NAME = "database.id"
IDENTITY = re.compile(r"[0-9a-f]{16}")


def recall(folder: Path) -> str:
    """The identity that the data `folder` holds, or "" if it has none yet."""
    path = folder / FILE_NAME
    if not path.exists():
        return ""
    identity = disk.read_bytes(path).decode("utf-8-sig", errors="replace").strip()
    if not IDENTITY.fullmatch(identity):
        raise InputError(f"{path} is damaged: write in it what `trdlab db identity` prints for the lab's database.")
    return identity


def remember(folder: Path, identity: str) -> str:
    """Write `identity` down unless the data `folder` has one already, and give the one that it then has."""
    if known := recall(folder):
        return known
    disk.write_atomic(disk.make_folder(folder) / FILE_NAME, f"{identity}\n")
    return identity
