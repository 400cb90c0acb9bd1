"""Read a file by its content; write one by its extension."""

import os
from pathlib import Path
from typing import Any, Literal

import numpy as np

from trdlab.errors import InputError
from trdlab.files import calfile, citi, disk, spreadsheet, touchstone_read, touchstone_write
from trdlab.files.disk import PathLike
from trdlab.files.numbers import Source
from trdlab.rf.calibration import Calibration
from trdlab.rf.correction import CalSet
from trdlab.rf.sweep import Sweep, SweepLike, as_sweep

SWEEP_SUFFIXES = (".s1p", ".s2p", ".ts", ".cti", ".cit", ".citi", ".csv")


def read(path: PathLike, *, package: str | int | None = None) -> Any:
    """A `Sweep` from Touchstone or CITIfile; a calibration from a calibration file or a cal set.

    `package` picks one of a CITIfile's packages, by name or by number from 1.
    """
    path = Path(path)
    text = disk.decode(disk.read_bytes(path), path, guess=True)
    if not text or text.isspace():
        raise InputError(f"{path} is empty: export or copy it again.")
    source = Source(str(path))
    if citi.recognise(text):
        result = citi.parse(source, text, package)
    elif package is not None:
        raise InputError(f"{path} is not a CITIfile, so it has no packages: leave the package out.")
    elif calfile.recognise(text):
        return calfile.parse(str(path), text)
    elif spreadsheet.recognise(text):
        raise InputError(f"{path} is CSV, which trdlab writes and does not read: use a Touchstone file or CITIfile.")
    else:
        result = touchstone_read.parse(source, text)
    result.name = path.name
    return result


def read_sweep(path: PathLike) -> Sweep:
    if isinstance(result := read(path), Sweep):
        return result
    raise InputError(f"{path} is a calibration, and a sweep belongs here: check the order of the arguments.")


def read_calibration(path: PathLike) -> Calibration | CalSet:
    if isinstance(result := read(path), Calibration | CalSet):
        return result
    raise InputError(f"{path} is a sweep, and a calibration belongs here: `trdlab solve` makes one.")


def is_folder(out: str, files: int) -> bool:
    """Whether an output that a user named is a folder."""
    path = Path(out)
    if path.is_dir() or out.endswith(("/", os.sep)) or not path.suffix:
        return True
    if files > 1 and path.suffix.lower() in SWEEP_SUFFIXES:
        raise InputError(f"Several files cannot all go into {out}: name a folder.")
    return files > 1


def check_output(path: Path) -> None:
    """Before a two-port is measured for it."""
    render(Sweep(np.ones(1), np.zeros((1, 2, 2))), path.suffix)
    if not path.parent.is_dir():
        raise InputError(f"The folder of {path} does not exist: make it, or choose another.")


def render(sweep: Sweep, suffix: str, *, form: str = "db", version: int | None = None) -> str:
    suffix = suffix.lower()
    if suffix not in SWEEP_SUFFIXES:
        raise InputError(
            f"{suffix or 'A name with no extension'} is no format to write: use .s1p, .s2p, .ts, .cti or .csv."
        )
    if form not in ("db", "ri") or version not in (None, 1, 2):
        raise InputError("form must be 'db' or 'ri', and version 1 or 2.")
    if sweep.f.min() < 0 or sweep.f.size > disk.MAX_POINTS:
        raise InputError(f"A file holds up to {disk.MAX_POINTS:,} points, at 0 Hz or more: trim the sweep.")
    if suffix == ".csv":
        return spreadsheet.render(sweep, form)
    if suffix.startswith(".c"):
        return citi.render(sweep)
    if suffix not in (".ts", f".s{sweep.ports}p"):
        raise InputError(f"This sweep has {sweep.ports} port(s): name the file .s{sweep.ports}p, not {suffix}.")
    return touchstone_write.render(sweep, 2 if suffix == ".ts" else version or 1)


def write(
    path: PathLike,
    data: SweepLike | Calibration,
    *,
    form: Literal["db", "ri"] = "db",
    version: Literal[1, 2] | None = None,
) -> None:
    """Write a sweep as .s1p, .s2p, .ts, .cti or .csv, or a calibration under any other name.

    `form` picks a CSV's columns. `version=2` makes a .s1p or .s2p Touchstone 2, as .ts always is.
    """
    suffix = Path(path).suffix
    if not isinstance(data, Calibration):
        content = render(as_sweep(data), suffix, form=form, version=version).encode(errors="replace")
    elif suffix.lower() in SWEEP_SUFFIXES:
        raise InputError(f"{path} is the name of a sweep: give the calibration another, such as fixture.cal.")
    else:
        content = calfile.render(data)
    if len(content) > disk.MAX_BYTES:
        limit = f"{disk.MAX_BYTES // 2**20} MiB"
        raise InputError(f"{path} would be past the limit of {limit}, and could not be read back: split the sweep.")
    disk.write_atomic(path, content)
