"""Choose one of a CITIfile's packages, and make a sweep or a cal set of it."""

from dataclasses import replace

import numpy as np

from trdlab.errors import InputError
from trdlab.files import header, port_choice
from trdlab.files.disk import MAX_POINTS
from trdlab.files.formats import choice
from trdlab.files.formats.base import InputFile
from trdlab.files.formats.citi.packages import Package, scan
from trdlab.files.numbers import DEFAULT_OHM, Source
from trdlab.files.patterns import regex
from trdlab.rf.correction import CalSet
from trdlab.rf.sweep import Array, Sweep

_TWO_PORT = ("S[1,1]", "S[1,2]", "S[2,1]", "S[2,2]")
_PORT_ABOVE_TWO = regex(r"S\[.*([3-9]|\d\d).*")
_REFLECTION = regex(r"S\[(\d+),\1\]")
_NOT_S_PARAMETER = regex(r"[ZYHG]\[")
_CAL_SET_TERMS = (3, 12)  # of one port, and of two

MAX_LINES = 14 * MAX_POINTS  # twelve terms and their frequencies, with room for the header
QUOTED_NAMES = 80  # characters of a list of arrays, so that a message stays about a line long


def parse(file: InputFile) -> Sweep | CalSet:
    """The package that `file.package` names."""
    packages = _packages(file)
    index = choice.choose(file, [choice.Choice(package.name, package.swept) for package in packages])
    return _with_variables(file, packages[index])


def parse_all(file: InputFile) -> list[Sweep | CalSet]:
    """Every package."""
    return [_with_variables(file, package) for package in _packages(file)]


def _with_variables(file: InputFile, package: Package) -> Sweep | CalSet:
    contents = _contents(file, package)
    if isinstance(contents, Sweep):
        contents.variables = choice.variables(choice.Choice(values=package.swept))
    return contents


def _contents(file: InputFile, package: Package) -> Sweep | CalSet:
    package.comments = [*package.comments, *choice.provenance(choice.Choice(values=package.swept))]
    f = package.f
    if f is None:
        f = np.arange(float(package.points))
        file.warn(package.line, "the package has no frequencies, so its points are numbered from 0 in their place.")
        package.comments.append("The source had no frequencies: these are point numbers")
    if "E[1]" in package.arrays:
        if file.ports:
            raise InputError(f"{file.name} is a calibration, and ports are chosen from a sweep: leave the ports out.")
        return _cal_set(file, package, f)
    if file.ports is None:
        return _sweep(file, package, f)
    if any(_PORT_ABOVE_TWO.fullmatch(name) for name in package.arrays):
        return _sweep(file, _chosen_ports(file, package, file.ports), f)
    return port_choice.from_sweep(file.name, _sweep(file, package, f), file.ports)


def _packages(file: InputFile) -> list[Package]:
    """With no choice, a file that gives each S-parameter a package of its own is read as one."""
    if file.text.count("\n") > MAX_LINES:
        raise file.too_many_points()
    packages = scan(file, file.text)
    names = [name for package in packages for name in package.arrays]
    if file.package is None and sorted(names) == sorted(_TWO_PORT):
        grids = {(package.points, None if package.f is None else package.f.tobytes()) for package in packages}
        if len(grids) == 1:
            arrays = {name: array for package in packages for name, array in package.arrays.items()}
            return [replace(packages[0], arrays=arrays)]
    return packages


def _chosen_ports(source: Source, package: Package, ports: port_choice.Ports) -> Package:
    """The arrays of those ports, named as those of ports 1 and 2."""
    arrays = {}
    for i, row in enumerate(ports, 1):
        if f"PORTZ[{row}]" in package.arrays:
            arrays[f"PORTZ[{i}]"] = package.arrays[f"PORTZ[{row}]"]
        for j, column in enumerate(ports, 1):
            name = f"S[{row},{column}]"
            if name not in package.arrays:
                raise source.error(package.line, f"the package has no {name}. Choose among the ports that it has.")
            arrays[f"S[{i},{j}]"] = package.arrays[name]
    reflections = sum(bool(_REFLECTION.fullmatch(name)) for name in package.arrays)
    comment = port_choice.provenance(ports, max(reflections, *ports))
    return replace(package, arrays=arrays, comments=[*package.comments, comment])


def _cal_set(source: Source, package: Package, f: Array) -> CalSet:
    names = [f"E[{term}]" for term in range(1, len(package.arrays) + 1)]
    if len(names) not in _CAL_SET_TERMS or set(names) != set(package.arrays):
        raise source.error(package.line, "this cal set has neither 3 nor 12 terms. Save a full one.")
    return CalSet(f, np.array([package.arrays[name] for name in names]), package.name)


def _sweep(source: Source, package: Package, f: Array) -> Sweep:
    arrays = package.arrays
    if any(_PORT_ABOVE_TWO.fullmatch(name) for name in arrays):
        raise InputError(f"{source.name} has more than two ports: choose two, as in `trdlab convert --ports 1,2`.")
    traces = [name for name in arrays if not name.startswith("PORTZ")]
    if any(name.startswith("S[") for name in traces):  # ADS writes the same network as Y and Z too
        traces = [name for name in traces if not _NOT_S_PARAMETER.match(name)]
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
