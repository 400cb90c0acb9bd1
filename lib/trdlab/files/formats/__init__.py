"""Read a file by its content; write one by its extension. `table.py` lists the formats."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from trdlab.errors import InputError
from trdlab.files import calfile, disk, port_choice
from trdlab.files.disk import PathLike
from trdlab.files.formats import table
from trdlab.files.formats.base import Contents, Format, InputFile, WriteOptions
from trdlab.files.formats.touchstone.layout import NoOptionLine
from trdlab.rf.calibration import Calibration
from trdlab.rf.correction import CalSet
from trdlab.rf.sweep import Sweep, SweepLike, as_sweep

if TYPE_CHECKING:
    from trdlab.rf.family import Family

__all__ = [
    "Format",
    "InputFile",
    "WriteOptions",
    "check_output",
    "file_content",
    "holds_families",
    "is_folder",
    "parse",
    "parse_all",
    "read",
    "read_all",
    "read_calibration",
    "read_sweep",
    "render",
    "write",
]


def read(path: PathLike, *, package: str | int | None = None, ports: Sequence[int] | None = None) -> Any:
    """Read a sweep or a calibration. The file's content tells its format, whatever its name.

    Whatever is doubtful and can still be read, such as a frequency that repeats, gives a `FileWarning`.

    Args:
        path: A Touchstone, CITI, MDIF or MDM file, an analyzer's CSV export, a zip archive, a calibration file, or a
            file in a format that another package adds. It may end in # and a package, as in "kit.zip#thru.s2p".
        package: Which sweep of a file that holds several: its number from 1, its name or that of a zip's member, or
            its swept values, as in "vg=0.7". The default is the first, with a warning that lists them.
        ports: One or two of the file's ports, numbered from 1, such as (1, 3). They become ports 1 and 2, and keep
            their impedance. A Touchstone file of three or more ports needs this.

    Returns:
        A `Sweep` of S-parameters with its frequencies in Hz, named after the file. A calibration file gives a
        `Calibration`, and an analyzer's cal set gives a `CalSet`; both have `deembed`.

    Raises:
        InputError: The file is missing, too large, damaged or in no known format, has more than two ports and none
            were chosen, or has no such package or port. The message names the file, and the line where there is one.

    Example:
        >>> raw = trdlab.read("raw/dut.s2p")
        >>> s21 = raw.s[:, 1, 0]
    """
    path = disk.as_path(path)
    name = path.name
    if package is None:
        path, package = disk.split_package(path)
        if package is not None:
            name = f"{path.name}{disk.PACKAGE_MARK}{package}"
    contents = parse(InputFile(str(path), disk.read_bytes(path), package, port_choice.checked(ports)))
    if not isinstance(contents, Calibration):
        contents.name = name
    return contents


def read_all(path: PathLike, *, ports: Sequence[int] | None = None) -> "Family":
    """Read every sweep of a file, such as those of a transistor at many biases.

    Args:
        path: An MDM, MDIF or swept CITIfile, or a zip archive. Any other file of a sweep gives a family of one, and
            so does a name that ends in # and a package.
        ports: As for `read`.

    Returns:
        A list of sweeps in the file's order. Each has the file's swept values in its dict of `variables`, as
        numbers or as text.

    Raises:
        InputError: As for `read`; or the file holds a calibration.

    Example:
        >>> for sweep in trdlab.read_all("raw/dut.s2p"):
        ...     variables = sweep.variables
    """
    from trdlab.rf.family import Family  # with its figures, which a lone sweep does without

    path = Path(path)
    if disk.split_package(path)[1] is not None:
        found = [read(path, ports=ports)]
    else:
        found = parse_all(InputFile(str(path), disk.read_bytes(path), None, port_choice.checked(ports)))
        for number, contents in enumerate(found, 1):
            if isinstance(contents, Sweep):
                contents.name = f"{path.name}{disk.PACKAGE_MARK}{number}" if len(found) > 1 else path.name
    if not all(isinstance(contents, Sweep) for contents in found):
        raise InputError(f"{path} holds a calibration, and sweeps belong here: check the order of the arguments.")
    return Family(found)


def parse(file: InputFile) -> Contents:
    """Read bytes that are in memory, in whichever format they have."""
    return _parse(file, lambda format: [format.parse(file)])[0]


def parse_all(file: InputFile) -> list[Any]:
    """As `parse`, for every package."""
    return _parse(file, lambda format: format.parse_all(file))


def _parse(file: InputFile, read_with: Callable[[Format], Sequence[Contents]]) -> list[Contents]:
    format = table.for_content(file)
    if file.package is not None and not format.has_packages:
        titles = _either(other.title for other in table.every_format() if other.has_packages)
        raise InputError(f"{file.name} is not a {titles}, so it has no packages: leave the package out.")
    if not format.readable:
        titles = _either(other.title for other in table.every_format() if other.readable and other.suffixes)
        raise InputError(f"{file.name} is {format.title}, which trdlab writes and does not read: use {titles}.")
    try:
        with table.guarded(format, file.name):
            found = list(read_with(format))
            if not all(isinstance(contents, Contents) for contents in found):
                raise TypeError("parse() must return a Sweep or a calibration")
    except NoOptionLine:
        titles = _either(other.title for other in table.every_format() if other.readable)
        raise InputError(
            f"{file.name} is not {titles}: it has no option line, and no other format's header. "
            "Export it in one of those formats."
        ) from None
    if file.ports is None or format.chooses_ports:
        return found
    sweeps = [contents for contents in found if isinstance(contents, Sweep)]
    if len(sweeps) < len(found):
        raise InputError(f"{file.name} is a calibration, and ports are chosen from a sweep: leave the ports out.")
    return [port_choice.from_sweep(file.name, sweep, file.ports) for sweep in sweeps]


def read_sweep(path: PathLike) -> Sweep:
    """Read a file that must hold a sweep."""
    contents = read(path)
    if isinstance(contents, Sweep):
        return contents
    raise InputError(f"{path} is a calibration, and a sweep belongs here: check the order of the arguments.")


def read_calibration(path: PathLike) -> Calibration | CalSet:
    """Read a file that must hold a calibration or an analyzer's cal set."""
    contents = read(path)
    if isinstance(contents, Calibration | CalSet):
        return contents
    raise InputError(f"{path} is a sweep, and a calibration belongs here: `trdlab solve` makes one.")


def write(
    path: PathLike,
    data: SweepLike | Sequence[SweepLike] | Calibration,
    *,
    form: Literal["db", "ri", "figures"] = "db",
    version: Literal[1, 2] | None = None,
) -> None:
    """Write a sweep, a family or a calibration. An existing file is replaced, or left whole if the write fails.

    Whatever the format cannot hold, such as noise data in a CITIfile, gives a `FileWarning`.

    Args:
        path: For a sweep, the extension gives the format: .s1p, .s2p or .ts for Touchstone, .cti for CITIfile, .csv,
            .mdf for MDIF, or one that another package adds. A calibration takes any other name, such as fixture.cal.
        data: A `Sweep`, a scikit-rf `Network` or a `Calibration`; or for MDIF a list of sweeps, with their variables.
        form: A CSV's columns: "db" for dB and degrees, "ri" for real and imaginary parts, or "figures" for "db"
            with the figures of merit.
        version: 2 makes a .s1p or .s2p Touchstone 2, as a .ts always is. The default is Touchstone 1.

    Raises:
        InputError: The extension is no format or does not suit the data, the format cannot hold the sweep, or the
            file cannot be written.

    Example:
        >>> chip = trdlab.read("fixture.cal").deembed(trdlab.read("raw/dut.s2p"))
        >>> trdlab.write("chip.s2p", chip)
        >>> trdlab.write("chip.csv", chip, form="ri")
    """
    disk.write_atomic(path, file_content(path, data, form=form, version=version))


def file_content(
    path: PathLike,
    data: SweepLike | Sequence[SweepLike] | Calibration,
    *,
    form: str = "db",
    version: int | None = None,
) -> bytes:
    """The bytes that `write` would put at `path`."""
    suffix = disk.as_path(path).suffix
    content: str | bytes
    if not isinstance(data, Calibration):
        content = render(_sweeps(data), suffix, form=form, version=version)
    elif suffix != calfile.SUFFIX and any(suffix.lower() in format.suffixes for format in table.built_in()):
        raise InputError(f"{path} is the name of a sweep: give the calibration another, such as fixture.cal.")
    else:
        content = calfile.render(data)
    if isinstance(content, str):
        content = content.encode(errors="replace")
    if len(content) > disk.MAX_BYTES:
        limit = f"{disk.MAX_BYTES // disk.MIB} MiB"
        raise InputError(f"{path} would be past the limit of {limit}, and could not be read back: split the sweep.")
    return content


def _sweeps(data: SweepLike | Sequence[SweepLike]) -> Sweep | list[Sweep]:
    if isinstance(data, list | tuple):
        return [as_sweep(sweep) for sweep in data]
    return as_sweep(cast(SweepLike, data))


def holds_families(path: PathLike) -> bool:
    """Whether a file of that name can hold several sweeps."""
    format = table.for_suffix(disk.as_path(path).suffix)
    return format is not None and format.holds_families


def render(sweep: Sweep | list[Sweep], suffix: str, *, form: str = "db", version: int | None = None) -> str | bytes:
    """What `write` would put in a file with that extension: text, or bytes if the format is binary."""
    suffix = suffix.lower()
    format = table.for_suffix(suffix)
    if format is None:
        subject = suffix or "A name with no extension"
        raise InputError(f"{subject} is no format to write: use {_either(table.suffixes())}.")
    if form not in ("db", "ri", "figures") or version not in (None, 1, 2):
        raise InputError("form must be 'db' or 'ri' or 'figures', and version 1 or 2.")
    sweeps = [sweep] if isinstance(sweep, Sweep) else sweep
    if not sweeps:
        raise InputError("The list of sweeps is empty, so there is nothing to write.")
    if len(sweeps) > 1 and not format.holds_families:
        raise InputError(f"A {suffix} file holds one sweep, and these are {len(sweeps)}: name it .mdf, for MDIF.")
    if any(x.f.min() < 0 or x.f.size > disk.MAX_POINTS for x in sweeps):
        raise InputError(f"A file holds up to {disk.MAX_POINTS:,} points, at 0 Hz or more: trim the sweep.")
    with table.guarded(format, "this sweep"):
        options = WriteOptions(suffix, form, version)
        content = format.render_all(sweeps, options) if len(sweeps) > 1 else format.render(sweeps[0], options)
        if not isinstance(content, str | bytes):
            raise TypeError("render() must return str or bytes")
    return content


def is_folder(out: str, files: int) -> bool:
    """Whether an output that a user named for that many `files` is a folder."""
    path = Path(out)
    if path.is_dir() or out.endswith(("/", os.sep)) or not path.suffix:
        return True
    if files > 1 and table.for_suffix(path.suffix):
        raise InputError(f"Several files cannot all go into {out}: name a folder.")
    return files > 1


def check_output(path: Path) -> None:
    """Raise `InputError` if a two-port could not be written to `path`, before one is measured for it."""
    render(Sweep(np.ones(1), np.zeros((1, 2, 2))), path.suffix)
    if not path.parent.is_dir():
        raise InputError(f"The folder of {path} does not exist: make it, or choose another.")


def _either(choices: Iterable[str]) -> str:
    """As in "a, b or c"."""
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last
