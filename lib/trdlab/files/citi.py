"""CITIfile, the HP 8510's own disk format."""

import re
import warnings
from dataclasses import dataclass, field

import numpy as np

from trdlab.errors import FileWarning, InputError
from trdlab.files import header
from trdlab.files.disk import MAX_POINTS
from trdlab.files.numbers import BLANK, Line, Source, table, to_complex
from trdlab.rf.correction import CalSet
from trdlab.rf.sweep import Array, Sweep

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db", "DB": "db"}
_BLOCKS = ("BEGIN", "VAR_LIST_BEGIN", "SEG_LIST_BEGIN")
_TWO_PORT = ("S[1,1]", "S[1,2]", "S[2,1]", "S[2,2]")
_RAW = {"RAW[1]": "S[1,1]", "RAW[2]": "S[2,1]", "RAW[3]": "S[1,2]", "RAW[4]": "S[2,2]"}


@dataclass
class Package:
    line: int
    name: str = ""
    points: int = 0
    f: Array | None = None
    declared: list[tuple[str, str]] = field(default_factory=list)
    arrays: dict[str, Array] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)


def recognise(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*CITIFILE[ \t]+A\.", text[:65536]))


def parse(source: Source, text: str, wanted: str | int | None) -> Sweep | CalSet:
    if text.count("\n") > 14 * MAX_POINTS:  # twelve terms and their frequencies
        raise InputError(f"{source.name} is past the limit of {MAX_POINTS:,} points: split the sweep.")
    packages = _packages(source, text)
    names = ", ".join(f"{n} ({package.name})" for n, package in enumerate(packages, 1))
    if wanted is not None:
        for n, package in enumerate(packages, 1):
            if str(wanted).upper() in (str(n), package.name.upper()):
                return _build(source, package)
        raise InputError(f"{source.name} has no package {wanted!r}: choose from {names}.")
    # Some files give each parameter a package of its own.
    first, keys = packages[0], [key for package in packages for key in package.arrays]
    grids = {(package.points, None if package.f is None else package.f.tobytes()) for package in packages}
    if sorted(keys) == sorted(_TWO_PORT) and len(grids) == 1:
        first.arrays = {key: array for package in packages for key, array in package.arrays.items()}
    elif len(packages) > 1:
        message = f"{source.name} holds the packages {names}. The first was read; `convert --package` picks one."
        warnings.warn(message, FileWarning, stacklevel=2)
    return _build(source, first)


def _packages(source: Source, text: str) -> list[Package]:
    packages: list[Package] = []
    block: list[Line] = []
    opened = ""
    number, titled = 0, False
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.strip().rstrip(BLANK)
        if opened and line[:1].isdigit() and "!" not in line:  # most lines
            block.append((number, line))
            continue
        if "!" in line[1:] and line[0] not in "!#" and line[:7].upper() != "COMMENT":
            line = line.partition("!")[0].strip()
        word, rest = [*line.split(None, 1), "", ""][:2]
        word = word.upper()
        if word == "CITIFILE" and not opened:
            _check_whole(source, packages, number)
            packages.append(Package(number))
        elif not line:
            continue
        elif not packages:
            if line[0] not in "!#" and not titled:
                source.warn(number, "text above the CITIFILE line is ignored.")
                titled = True
        elif line[0] in "!#" or word == "COMMENT":
            packages[-1].comments.append(rest if word == "COMMENT" else line[1:].strip())
        elif opened and word in ("END", "VAR_LIST_END", "SEG_LIST_END"):
            _close(source, packages[-1], opened, block, number)
            opened, block = "", []
        elif opened:
            block.append((number, line))
        elif word in _BLOCKS:
            opened = word
        else:
            _declare(source, packages[-1], number, word, rest)
    if opened:
        raise source.error(number, "the file is cut short inside a block. Export or copy it again.")
    _check_whole(source, packages, number)
    if not packages:
        raise InputError(f"{source.name} has no CITIFILE line: export it again.")
    return packages


def _check_whole(source: Source, packages: list[Package], number: int) -> None:
    if packages and len(packages[-1].arrays) < max(len(packages[-1].declared), 1):
        raise source.error(number, "the file is cut short, or an array is missing. Export it again.")


def _declare(source: Source, package: Package, number: int, word: str, rest: str) -> None:
    words = re.sub(r",\s+", ",", rest).upper().split()
    if word == "NAME":
        package.name = rest
    elif word == "VAR" and len(words) == 3 and words[0].startswith("FREQ") and not package.points:
        package.points = source.count(number, words[2])
    elif word == "VAR":
        raise source.error(number, "trdlab reads sweeps over frequency alone. Export one such sweep.")
    elif word == "DATA" and len(words) == 2 and words[1] in _FORMS:
        name = re.sub(r"^S(\d)(\d)$", r"S[\1,\2]", _RAW.get(words[0], words[0]))
        if len(package.declared) >= 64 or name in dict(package.declared):
            raise source.error(number, f"{name[:30]} is declared twice, or is one array too many. Remove it.")
        package.declared.append((name, _FORMS[words[1]]))
    elif word == "DATA":
        raise source.error(number, "DATA needs a name and the format RI, MAGANGLE or DBANGLE.")
    elif word != "CONSTANT":
        raise source.error(number, f"{word[:30]!r} is not a CITIfile keyword. Correct it, or remove the line.")


@np.errstate(all="ignore")
def _close(source: Source, package: Package, kind: str, block: list[Line], number: int) -> None:
    def expect(found: int) -> None:
        if found != package.points:
            message = f"this block has {found} points, and VAR declares {package.points}. Export it again."
            raise source.error(number, message)

    if not block:
        raise source.error(number, "this block is empty. Export the file again.")
    if kind != "BEGIN" and package.f is not None:
        raise source.error(number, "the package lists its frequencies twice. Keep one list.")
    if kind == "SEG_LIST_BEGIN":
        block = [(n, re.sub(r"(?i)^SEG\s", "", line)) for n, line in block]
    values, counts = source.rows(block)
    width = {"BEGIN": 2, "VAR_LIST_BEGIN": 1, "SEG_LIST_BEGIN": 3}[kind]
    for (n, _), count in zip(block, counts, strict=True):
        if count != width:
            raise source.error(n, f"the row has {count} numbers, and needs {width}. Correct it.")
    rows = values.reshape(-1, width)
    if kind == "BEGIN":
        expect(len(rows))
        if len(package.arrays) >= len(package.declared):
            raise source.error(number, "this block has no DATA line. Add one, or remove the block.")
        name, form = package.declared[len(package.arrays)]
        package.arrays[name] = to_complex(rows[:, 0], rows[:, 1], form)
        return
    numbers = [n for n, _ in block]
    if width == 3:
        sizes = [source.count(n, f"{size:.15g}") for n, size in zip(numbers, rows[:, 2], strict=True)]
        expect(sum(sizes))
        values = np.concatenate([np.linspace(row[0], row[1], size) for row, size in zip(rows, sizes, strict=True)])
        numbers = np.repeat(numbers, sizes).tolist()
    expect(values.size)
    source.check_frequencies(values, numbers)
    package.f = values


def _build(source: Source, package: Package) -> Sweep | CalSet:
    arrays, f = package.arrays, package.f
    if f is None:
        f = np.arange(float(package.points))
        message = "the package has no frequencies, so its points are numbered from 0 in their place."
        source.warn(package.line, message)
        package.comments.append("The source had no frequencies: these are point numbers")
    if "E[1]" in arrays:
        terms = [arrays.get(f"E[{n}]") for n in range(1, len(arrays) + 1)]
        if len(terms) not in (3, 12) or any(term is None for term in terms):
            raise source.error(package.line, "this cal set has neither 3 nor 12 terms. Save a full one.")
        return CalSet(f, np.array(terms), package.name)
    if any(re.fullmatch(r"S\[.*([3-9]|\d\d).*", key) for key in arrays):
        raise InputError(f"{source.name} has more than two ports: export the two that you need.")
    traces = [key for key in arrays if not key.startswith("PORTZ")]
    if set(_TWO_PORT) <= set(traces):
        s = np.stack([arrays[key] for key in _TWO_PORT], axis=-1).reshape(-1, 2, 2)
    elif len(traces) == 1 and not re.match(r"[ZYHG]\[", traces[0]):
        s = arrays[traces[0]][:, None, None]
        if traces[0] not in ("S", "S[1,1]"):
            package.comments.append(f"This one trace is {traces[0]}")
    else:
        message = f"the package holds {', '.join(traces)[:80]}. Export one trace, or all four S-parameters."
        raise source.error(package.line, message)
    z0 = np.column_stack([arrays.get(f"PORTZ[{n + 1}]", np.full(f.size, 50.0)) for n in range(s.shape[1])])
    comments, unusable = header.split(package.comments)
    return Sweep(f, s, z0, comments=comments, unusable_hz=unusable)


def render(sweep: Sweep) -> str:
    if sweep.noise is not None:
        warnings.warn("CITIfile holds no noise data, so it is left out.", FileWarning, stacklevel=2)
    arrays = {f"S[{i + 1},{j + 1}]": sweep.s[:, i, j] for i, j in sweep.parameters().values()}
    if (sweep.z0 != 50).any():
        arrays |= {f"PORTZ[{n + 1}]": sweep.z0[:, n] for n in range(sweep.ports)}
    lines = ["CITIFILE A.01.01", *(f"! {text}".rstrip() for text in header.lines(sweep))]
    lines += ["NAME DATA", f"VAR FREQ MAG {sweep.f.size}", *(f"DATA {name} RI" for name in arrays)]
    lines += ["VAR_LIST_BEGIN", *table(sweep.f[:, None], ""), "VAR_LIST_END"]
    for values in arrays.values():
        lines += ["BEGIN", *table(np.column_stack([values.real, values.imag]), ","), "END"]
    return "\n".join(lines) + "\n"
