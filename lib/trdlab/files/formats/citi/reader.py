"""Choose one of a CITIfile's packages, and make a sweep or a cal set of it."""

import re
import warnings
from dataclasses import replace

import numpy as np

from trdlab.errors import FileWarning, InputError
from trdlab.files import header
from trdlab.files.disk import MAX_POINTS
from trdlab.files.formats.citi.packages import Package, scan
from trdlab.files.numbers import DEFAULT_OHM, Source
from trdlab.rf.correction import CalSet
from trdlab.rf.sweep import Array, Sweep

_TWO_PORT = ("S[1,1]", "S[1,2]", "S[2,1]", "S[2,2]")
_PORT_ABOVE_TWO = re.compile(r"S\[.*([3-9]|\d\d).*")
_NOT_S_PARAMETER = re.compile(r"[ZYHG]\[")
_CAL_SET_TERMS = (3, 12)  # of one port, and of two

MAX_LINES = 14 * MAX_POINTS  # twelve terms and their frequencies, with room for the header
QUOTED_NAMES = 80  # characters of a list of arrays, so that a message stays about a line long


def parse(source: Source, text: str, wanted: str | int | None) -> Sweep | CalSet:
    """`wanted` is a package's name or its number from 1, or None to leave the choice to the reader."""
    if text.count("\n") > MAX_LINES:
        raise source.too_many_points()
    packages = scan(source, text)
    package = _default_package(source, packages) if wanted is None else _named_package(source, packages, wanted)
    f = package.f
    if f is None:
        f = np.arange(float(package.points))
        source.warn(package.line, "the package has no frequencies, so its points are numbered from 0 in their place.")
        package.comments.append("The source had no frequencies: these are point numbers")
    if "E[1]" in package.arrays:
        return _cal_set(source, package, f)
    return _sweep(source, package, f)


def _named_package(source: Source, packages: list[Package], wanted: str | int) -> Package:
    for position, package in enumerate(packages, 1):
        if str(wanted).upper() in (str(position), package.name.upper()):
            return package
    raise InputError(f"{source.name} has no package {wanted!r}: choose from {_listing(packages)}.")


def _default_package(source: Source, packages: list[Package]) -> Package:
    """The first; or all of them as one, where a file gives each S-parameter a package of its own."""
    names = [name for package in packages for name in package.arrays]
    grids = {(package.points, None if package.f is None else package.f.tobytes()) for package in packages}
    if sorted(names) == sorted(_TWO_PORT) and len(grids) == 1:
        arrays = {name: array for package in packages for name, array in package.arrays.items()}
        return replace(packages[0], arrays=arrays)
    if len(packages) > 1:
        listing = _listing(packages)
        message = f"{source.name} holds the packages {listing}. The first was read; `convert --package` picks one."
        warnings.warn(message, FileWarning, stacklevel=2)
    return packages[0]


def _listing(packages: list[Package]) -> str:
    return ", ".join(f"{position} ({package.name})" for position, package in enumerate(packages, 1))


def _cal_set(source: Source, package: Package, f: Array) -> CalSet:
    names = [f"E[{term}]" for term in range(1, len(package.arrays) + 1)]
    if len(names) not in _CAL_SET_TERMS or set(names) != set(package.arrays):
        raise source.error(package.line, "this cal set has neither 3 nor 12 terms. Save a full one.")
    return CalSet(f, np.array([package.arrays[name] for name in names]), package.name)


def _sweep(source: Source, package: Package, f: Array) -> Sweep:
    arrays = package.arrays
    if any(_PORT_ABOVE_TWO.fullmatch(name) for name in arrays):
        raise InputError(f"{source.name} has more than two ports: export the two that you need.")
    traces = [name for name in arrays if not name.startswith("PORTZ")]
    if set(_TWO_PORT) <= set(traces):
        s = np.stack([arrays[name] for name in _TWO_PORT], axis=-1).reshape(-1, 2, 2)
    elif len(traces) == 1 and not _NOT_S_PARAMETER.match(traces[0]):
        s = arrays[traces[0]][:, None, None]
        if traces[0] not in ("S", "S[1,1]"):
            package.comments.append(f"This one trace is {traces[0]}")
    else:
        held = ", ".join(traces)[:QUOTED_NAMES]
        raise source.error(package.line, f"the package holds {held}. Export one trace, or all four S-parameters.")
    default_z0 = np.full(f.size, DEFAULT_OHM)
    z0 = np.column_stack([arrays.get(f"PORTZ[{port + 1}]", default_z0) for port in range(s.shape[1])])
    comments, unusable = header.split(package.comments)
    return Sweep(f, s, z0, comments=comments, unusable_hz=unusable)
