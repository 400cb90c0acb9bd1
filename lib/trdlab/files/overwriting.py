"""Which existing files a command may replace unasked. `trdlab.write` replaces any.

A sweep may be the only copy of a measurement, even one that trdlab wrote, and a shell's glob easily puts its name
where an output belongs. So a command replaces only a de-embedded result, or its own kind of output.
"""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from trdlab.errors import InputError
from trdlab.files import calfile, disk
from trdlab.files.formats import read, table
from trdlab.files.formats.base import HEAD_CHARACTERS, InputFile
from trdlab.files.formats.calibration import CalibrationFile
from trdlab.files.patterns import regex
from trdlab.rf.sweep import Sweep

# How the comment starts that marks each kind of output. Files on disk hold these words, so they stay.
RESULT = ("Reference planes: at ", "Reference planes and impedance: those of the cal set")
STORED_RAW = "Raw sweep "  # the lab's storage holds it too
SWITCH_TERMS = "Switch terms: forward (a2/b2)"
CONVERTED = "Converted from "

FLAG_ADVICE = "choose another output, or add --overwrite"

# A file with such a name is taken for a sweep even if trdlab cannot read it.
_SWEEP_SUFFIX = regex(r"(?i)\.([syzhg]\d+p|ts|cti|citi?|mdm|mdf|mdif)")
_ROW_OF_NUMBERS = regex(r'(?m)^[ \t"]*+[-+.]*+\d[-+.\dEeDd]*+[ \t,;"]++[-+.]*+\d[-+.\dEeDd \t,;"]*+(!.*)?$')
_OPTION_LINE = regex(r"(?im)^[ \t]*+#[^\n]{0,40}\b(RI|MA|DB)[ \t]++R[ \t]++\d")
# The top of a file as trdlab's writers lay it out. Other programs keep comments, so those alone prove nothing.
_OWN_LAYOUTS = (
    regex(r"(?P<comments>(!.*\n)*)(\[Version\] 2\.0\n)?# Hz S RI R \d+\.\d+\n(\[Number of Ports\] |\d+[.e])"),
    regex(r"CITIFILE A\.01\.01\n(?P<comments>(!.*\n)*)NAME DATA\nVAR FREQ MAG \d+\nDATA S\[1,1\] RI\n"),
    regex(r"! MDIF from trdlab\n(VAR .*\n)+BEGIN ACDATA\n(?P<comments>(!.*\n)*)# Hz S RI R \d+\.\d+\n"),
    regex(r"(?P<comments>(#.*\n)*)frequency_hz,S11_"),
)


def check(output: disk.PathLike, own: Sequence[str] = (), advice: str = FLAG_ADVICE) -> None:
    """Raise `InputError` if `output` holds a sweep, unless it is a result or has one of the `own` marks."""
    path = Path(output)
    has_sweeps_name = path.suffix != calfile.SUFFIX and _SWEEP_SUFFIX.fullmatch(path.suffix)
    if not has_sweeps_name and CalibrationFile().recognise(_start_of(path, HEAD_CHARACTERS)):
        return  # which spares a repeated solve the search for other packages' formats
    comments = _own_comments(path)
    if comments is None:
        if _holds_sweep(path):
            raise InputError(f"{path} holds a sweep that trdlab did not write, which would be replaced: {advice}.")
    elif not _has_mark(comments, *RESULT, *own):
        raise InputError(f"{path} holds a sweep that may be raw data, which would be replaced: {advice}.")


def check_report(output: disk.PathLike) -> None:
    """As `check`, for a report, a plot or a kit. None belongs under a sweep's name, so no flag allows it."""
    check(output, advice="choose another output")


def check_conversion(source: Path, target: Path, sweep: Sweep) -> None:
    """As `check`, for writing the `sweep` that came from `source`.

    Whatever trdlab wrote may be an earlier conversion, which had no mark. It is replaced, unless the two names look
    like a glob's and the target holds other data.
    """
    comments = _own_comments(target)
    if comments is not None:
        converted_before = conversion_mark(source) in comments
        if converted_before or not _may_be_glob(source, target) or _holds_same_data(target, sweep):
            return
    check(target)


def conversion_mark(source: Path) -> str:
    """The comment that `convert` adds."""
    return f"{CONVERTED}{source}"


def _has_mark(comments: list[str], *marks: str) -> bool:
    return any(text.startswith(marks) for text in comments)


def _start_of(path: Path, size: int) -> InputFile:
    """Empty unless it is an ordinary file, since reading a pipe would wait."""
    if not os.path.isfile(path):  # noqa: PTH113 - it takes a name that is too long for absent
        return InputFile(str(path), b"")
    try:
        with path.open("rb") as file:
            return InputFile(str(path), file.read(min(size, path.stat().st_size)))
    except OSError as error:
        raise InputError(f"Cannot read {path} ({disk.reason(error)}) to see what it holds: choose another.") from None


def _own_comments(path: Path) -> list[str] | None:
    """The comments of a sweep that trdlab wrote; None for any other file."""
    head = _start_of(path, HEAD_CHARACTERS).head
    for layout in _OWN_LAYOUTS:
        if match := layout.match(head):
            return [line[1:].strip() for line in match["comments"].splitlines()]
    return _plug_in_comments(path)


def _plug_in_comments(path: Path) -> list[str] | None:
    """trdlab does not know the layout of another package's format, so there a result's comments must do."""
    if _SWEEP_SUFFIX.fullmatch(path.suffix) or not _start_of(path, 1).data:
        return None
    is_built_in = any(path.suffix.lower() in format.suffixes for format in table.built_in())
    if is_built_in or not table.for_suffix(path.suffix):
        return None
    contents = _read_quietly(path)
    if isinstance(contents, Sweep) and _has_mark(list(contents.comments), *RESULT):
        return list(contents.comments)
    return None


def _holds_sweep(path: Path) -> bool:
    """By its name or its content. An analyzer's cal set counts too."""
    if not _start_of(path, 1).data:
        return False
    if _SWEEP_SUFFIX.fullmatch(path.suffix):
        return True
    file = _start_of(path, disk.MAX_BYTES)
    is_text_without_data = bool(file.head) and not _ROW_OF_NUMBERS.search(file.text)
    if is_text_without_data:  # a report or a transcript, whose words may be those of a sweep's heading
        return False
    if _OPTION_LINE.search(file.head):  # also that of a sweep over time or power, which trdlab does not read
        return True
    format = table.recognised(file, table.plug_ins())
    return format is not None and not isinstance(format, CalibrationFile)


def _read_quietly(path: Path) -> Any:
    """What the file holds, or None. Its warnings are not about any input, so they would only confuse."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return read(path)
        except InputError:
            return None


def _holds_same_data(path: Path, sweep: Sweep) -> bool:
    held = _read_quietly(path)  # of a family, the first
    return isinstance(held, Sweep) and np.array_equal(held.f, sweep.f) and np.array_equal(held.s, sweep.s)


def _may_be_glob(first: Path, second: Path) -> bool:
    """Whether a pattern such as `*.s2p` or `day*/a.s2p` could have given these two names."""
    import glob  # only `convert` needs it

    names = [str(first), str(second)]
    # A shell sorts by bytes or by the locale, which ignores letter case and often punctuation.
    letters = [re.sub(r"[\W_]", "", name).casefold() for name in names]
    if names[0] > names[1] and letters[0] > letters[1]:
        return False
    if len(first.parts) != len(second.parts):
        return False
    is_same_kind = first.suffix.lower() == second.suffix.lower()
    if is_same_kind and (_own_comments(first) is not None or len(names[0]) == len(names[1])):
        return True  # two of a series, which even `[ab].s2p` could pick from among many
    pattern = Path(*map(_narrowest_pattern, first.parts, second.parts))
    return len(glob.glob(str(pattern))) == len(names)  # noqa: PTH207 - Path.glob takes no absolute pattern


def _narrowest_pattern(one: str, other: str) -> str:
    """The glob with one star that matches both names and the fewest others."""
    import glob

    if one == other:
        return glob.escape(one)
    start = _common_start(one, other)
    backwards = [name.removeprefix(start)[::-1] for name in (one, other)]
    end = _common_start(*backwards)[::-1]
    return f"{glob.escape(start)}*{glob.escape(end)}"


def _common_start(one: str, other: str) -> str:
    return os.path.commonprefix([one, other])  # noqa: RUF071 - a glob compares characters, not folders
