"""The file formats, and which one a file or an extension belongs to.

trdlab's own formats are always asked first. So another package cannot change how their files are read or written,
and ordinary files do not wait for the search of the installed packages.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache

from trdlab.errors import Error, FileWarning, InputError
from trdlab.files.disk import NotText
from trdlab.files.formats.base import Format, InputFile
from trdlab.plugins import Registry

FORMATS = Registry[type[Format]](
    "file format",
    "trdlab.formats",
    {
        "touchstone": "trdlab.files.formats.touchstone:Touchstone",
        "citi": "trdlab.files.formats.citi:Citi",
        "csv": "trdlab.files.formats.csv:Csv",
        "mdif": "trdlab.files.formats.mdif:Mdif",
        "mdm": "trdlab.files.formats.mdm:Mdm",
        "analyzer-csv": "trdlab.files.formats.analyzer_csv:AnalyzerCsv",
        "zip": "trdlab.files.formats.archive:ZipArchive",
        "calibration": "trdlab.files.formats.calibration:CalibrationFile",
    },
)

# Touchstone has no signature, and other formats borrow its option line, so it is asked after trdlab's others.
# It also takes what nothing recognises, because its reader can say which line is wrong.
_FALLBACK = "touchstone"
_OPTION_LINE_STARTS = ("# hz ", "# khz ", "# mhz ", "# ghz ")  # as nearly every writer spells it


@cache
def _own(name: str) -> Format:
    return FORMATS.get(name)()


@cache
def built_in() -> tuple[Format, ...]:
    """trdlab's own formats, in the order in which messages list them."""
    return tuple(map(_own, FORMATS.built_in))


@cache
def _in_order_of_asking() -> list[Format]:
    return sorted(built_in(), key=lambda format: type(format) is FORMATS.get(_FALLBACK))


def plug_ins() -> Iterator[Format]:
    """The formats of other packages. One that is broken is left out, with a warning."""
    for name in FORMATS.names():
        if name in FORMATS.built_in:
            continue
        try:
            yield _load_plug_in(name)
        except InputError as error:
            warnings.warn(str(error), FileWarning, stacklevel=2)


def _load_plug_in(name: str) -> Format:
    kind = FORMATS.get(name)
    with _blaming(name, "to load"):
        format = kind()
        if not isinstance(format, Format) or not isinstance(format.title, str):
            raise TypeError("it must be a subclass of Format, with a title")
        if not all(suffix.startswith(".") and suffix[1:] and suffix == suffix.lower() for suffix in format.suffixes):
            raise ValueError("its suffixes must be a tuple such as ('.abc',), in lower case")
    return format


def every_format() -> Iterator[Format]:
    """Each is imported, and the installed packages are searched, only if the caller goes on that far."""
    yield from map(_own, FORMATS.built_in)
    yield from plug_ins()


def suffixes() -> list[str]:
    """Every extension under which a sweep can be written."""
    return list(dict.fromkeys(suffix for format in every_format() for suffix in format.suffixes))


def for_suffix(suffix: str) -> Format | None:
    """The format that writes a sweep under this extension, which has its dot and any letter case."""
    for format in every_format():
        if suffix.lower() in format.suffixes:
            return format
    return None


def for_content(file: InputFile) -> Format:
    """The format that should read `file`. Raises `InputError` if none knows it, and it is binary or empty."""
    format = recognised(file, plug_ins())
    if format:
        return format
    if not file.text or file.text.isspace():
        raise InputError(f"{file.name} is empty: export or copy it again.")
    return _own(_FALLBACK)


def recognised(file: InputFile, others: Iterable[Format]) -> Format | None:
    """The first format that recognises `file`, among trdlab's own and then those `others`."""
    for format in [_own(_FALLBACK)] if _can_only_be_touchstone(file) else _in_order_of_asking():
        if format.recognise(file):
            return format
    for format in others:
        try:
            with guarded(format, file.name):
                if format.recognise(file):
                    return format
        except NotText:  # a text format that asks a binary file for its text has merely not recognised it
            continue
        except InputError as error:
            warnings.warn(str(error), FileWarning, stacklevel=2)
    return None


def _can_only_be_touchstone(file: InputFile) -> bool:
    """Whether the file has comments and a usual option line, and no line that another of trdlab's formats looks for.

    Those lines have CITIFILE, BEGIN or frequency_hz, and so an i or an underscore. An analyzer's CSV has no option
    line, and an archive and a calibration start otherwise. So none of them need be imported or asked.
    """
    if not file.head.isascii():  # which has other letters that match an i
        return False
    lines = file.head_through("#Ii_").lower().split("\n")
    for line in lines:
        if line and not line.startswith(("!", *_OPTION_LINE_STARTS)):
            return False
    return any(line.startswith("#") for line in lines)


def guarded(format: Format, subject: str) -> AbstractContextManager[None]:
    """Report a crash in another package's format as an `InputError` that names it, and the file or sweep."""
    kind = type(format)
    is_built_in = f"{kind.__module__}:{kind.__name__}" in FORMATS.built_in.values()
    return nullcontext() if is_built_in else _blaming(format.title, f"on {subject}")


@contextmanager
def _blaming(name: str, when: str) -> Iterator[None]:
    try:
        yield
    except (Error, MemoryError, Warning):  # a warning is raised only where the caller asked for that
        raise
    except Exception as error:  # another package's code may raise anything
        raise InputError(f"The file format {name!r} failed {when} ({error!r}): mend or remove its package.") from error
