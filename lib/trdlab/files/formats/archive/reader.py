"""Choose one member of a zip archive, and expand it in memory, within a limit."""

import copy
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from trdlab.errors import InputError
from trdlab.files import disk, formats
from trdlab.files.formats import choice, table
from trdlab.files.formats.base import HEAD_CHARACTERS, Contents, Format, InputFile
from trdlab.files.patterns import regex
from trdlab.rf.sweep import Sweep

# Measured sweeps shrink 2 to 5 times, and constant synthetic ones some tens of times. Deflate can reach 1000.
MAX_EXPANSION = 200
MIN_LIMIT = 16 * disk.MIB  # any archive may expand this far, since it costs little

_SWEEP_NAME = regex(r"(?i)\.(s\d+p|ts|cti|cit|citi|mdm|mdf|mdif)$")
_ENCRYPTED = 0x1  # among a member's flags
# zipfile expands the other methods, bzip2 and LZMA, with no bound on one step's output.
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_OFFICE_MEMBERS = {"[Content_Types].xml", "mimetype"}  # which mark Microsoft's documents, and OpenDocument's
# What zipfile raises on damaged archives.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, OverflowError, NotImplementedError)


def parse(file: InputFile) -> Contents:
    """Read the member that `file.package` names. In "a.mdm#2", what follows the mark is that member's package."""
    archive = _Archive(file)
    return formats.parse(_member_file(archive, *archive.choose()))


def parse_all(file: InputFile) -> list[Contents]:
    """Every package of every member that is a sweep. Together they may expand no further than one member may."""
    archive = _Archive(file)
    found = []
    expanded = 0
    for member in archive.sweeps():
        inner = _member_file(archive, member, None)
        expanded += len(inner.data)
        if expanded > archive.limit:
            limit = f"{archive.limit // disk.MIB} MiB"
            raise InputError(f"{file.name} expands past its limit of {limit}: if you trust it, unpack it.")
        for contents in formats.parse_all(inner):
            if isinstance(contents, Sweep):
                contents.variables = {"member": member.filename, **contents.variables}
            found.append(contents)
    return found


def _member_file(archive: "_Archive", member: zipfile.ZipInfo, inner_package: str | None) -> InputFile:
    file = archive.file
    name = f"{file.name}{disk.PACKAGE_MARK}{_shown(member)}"
    data = archive.expand(member, name)
    inner = InputFile(name, data, inner_package, file.ports)
    if _is_archive(inner):
        raise InputError(f"{name} is an archive inside an archive, which is not opened: unpack the outer one.")
    return inner


def _shown(member: zipfile.ZipInfo) -> str:
    """A member's name for a message. The end is kept, because Touchstone counts the ports by it."""
    return choice.label(choice.Choice(member.filename[-choice.LABEL_CHARACTERS :]))


def _is_archive(file: InputFile) -> bool:
    return table.FORMATS.get("zip")().recognise(file)


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    """A folder, or what macOS adds beside each file."""
    *folders, name = member.filename.split("/")
    return not name or name.startswith(".") or "__MACOSX" in folders


class _Archive:
    """An open archive. `limit` is the most that one member may expand to, in bytes."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self.limit = min(disk.MAX_BYTES, max(MIN_LIMIT, MAX_EXPANSION * len(file.data)))
        with self._reporting_damage():
            self.zip = zipfile.ZipFile(io.BytesIO(file.data))
        self.members = [member for member in self.zip.infolist() if not _is_clutter(member)]
        if _OFFICE_MEMBERS.intersection(self.zip.namelist()):
            raise InputError(f"{file.name} is a workbook or a document: save the sheet with the sweep as CSV.")

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except _DAMAGE as error:
            reason = choice.label(choice.Choice(str(error) or "it ends too soon"))
            raise InputError(f"{self.file.name} is a damaged zip archive ({reason}): copy or pack it again.") from None

    def choose(self) -> tuple[zipfile.ZipInfo, str | None]:
        """The member, and the package within it."""
        wanted = self.file.package
        inner_package = None
        if isinstance(wanted, str):
            if disk.PACKAGE_MARK in wanted and not self._named(wanted):
                wanted, _, inner_package = wanted.rpartition(disk.PACKAGE_MARK)
            named = [] if wanted.isdecimal() else self._named(wanted)
            if len(named) > 1:
                paths = ", ".join(map(_shown, named[: choice.LISTED]))
                raise InputError(f"{self.file.name} has several members named {wanted!r} ({paths}): give a number.")
            if named:
                return named[0], inner_package
        sweeps = self.sweeps()
        asking = copy.copy(self.file)
        asking.package = wanted
        index = choice.choose(asking, [choice.Choice(member.filename) for member in sweeps])
        return sweeps[index], inner_package

    def _named(self, wanted: str) -> list[zipfile.ZipInfo]:
        """The members with that path; else those whose path ends with it, in any letter case."""
        path = wanted.replace("\\", "/")
        exact = [member for member in self.members if member.filename == path]
        ending = f"/{path}".casefold()
        return exact or [member for member in self.members if f"/{member.filename}".casefold().endswith(ending)]

    def sweeps(self) -> list[zipfile.ZipInfo]:
        """The members that are named as sweeps are, or that start as one does. There is at least one."""
        found = []
        expanded = 0
        for member in self.members:
            if _SWEEP_NAME.search(member.filename) or not _can_expand(member):
                found.append(member)  # if it cannot be expanded, choosing it says why
                continue
            start = InputFile(_shown(member), self._read(member, HEAD_CHARACTERS))
            expanded += len(start.data)
            if expanded > self.limit:
                raise InputError(f"{self.file.name} has too much in it to search: name a member with --package.")
            format = table.recognised(start, self._plug_ins)
            if format and format.readable and not _is_archive(start):
                found.append(member)
        if not found:
            raise InputError(
                f"{self.file.name} holds no sweep that trdlab reads, and archives inside it are not opened: "
                "unpack it, and name a file."
            )
        return found

    @cached_property
    def _plug_ins(self) -> list[Format]:
        """Searching the installed packages is too slow to do for each member."""
        return list(table.plug_ins())

    def expand(self, member: zipfile.ZipInfo, name: str) -> bytes:
        """The member's bytes, counted as they come, whatever size its header claims."""
        if member.flag_bits & _ENCRYPTED:
            raise InputError(f"{name} is encrypted: unpack it with its password, and name the file.")
        if not _can_expand(member):
            raise InputError(f"{name} is packed by another method than deflate: unpack it, and name the file.")
        data = self._read(member, self.limit + 1)
        if len(data) > self.limit:
            limit = f"{self.limit // disk.MIB} MiB"
            raise InputError(f"{name} expands past this archive's limit of {limit}: if you trust it, unpack it.")
        return data

    def _read(self, member: zipfile.ZipInfo, most: int) -> bytes:
        with self._reporting_damage(), self.zip.open(member) as stream:
            return stream.read(most)


def _can_expand(member: zipfile.ZipInfo) -> bool:
    return member.compress_type in _BOUNDED_METHODS and not member.flag_bits & _ENCRYPTED
