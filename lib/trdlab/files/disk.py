"""The one place that reads a user's file, and the one place that writes one."""

import codecs
import errno
import os
import re
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Self, TypeAlias

from trdlab.errors import InputError
from trdlab.files.patterns import regex

PathLike: TypeAlias = str | os.PathLike[str]

MIB = 2**20
MAX_POINTS = 1_000_001  # ten times the longest sweep that a station takes
MAX_BYTES = 256 * MIB  # holds a two-port of that many points as Touchstone, at full precision
PACKAGE_MARK = "#"  # between a file and one of its packages, as in kit.zip#thru.s2p

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 200  # a few lines, which is enough to see the zeros of UTF-16
_CTRL_Z = "\x1a"  # DOS's mark for the end of a file

# A name has up to 255 bytes on common file systems, and a user's text is only one part of it.
_NAME_CHARACTERS = 60
_NAME_BYTES = 120
_WINDOWS_DEVICE = regex(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


class NotText(InputError):
    """The file is binary, or its encoding is damaged."""


def as_path(path: PathLike) -> Path:
    """As `Path`, which is slow enough to matter in a batch even when it is given one."""
    return path if isinstance(path, Path) else Path(path)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The whole file. Raises `InputError` if it cannot be read, or has more than `limit` bytes."""
    try:
        size = os.stat(path).st_size
        if size <= limit:
            with path.open("rb", buffering=0 if size else -1) as file:
                data = file.read() if size else file.read(limit + 1)  # a pipe has no size
            if len(data) <= limit:
                return data
    except FileNotFoundError:
        raise InputError(f"{path} does not exist: check its name and the working folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder: name a file in it.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} ({reason(error)}): check its name and permissions.") from None
    raise InputError(f"{path} is larger than the limit of {limit // MIB} MiB: check its name, or save less in it.")


def split_package(path: Path) -> tuple[Path, str | None]:
    """The file and the package that "kit.zip#thru.s2p" names. A path that exists as it is has no package."""
    text = str(path)
    if PACKAGE_MARK in text and not _identity(path):
        for mark in re.finditer(PACKAGE_MARK, text):
            file = Path(text[: mark.start()])
            if _identity(file) and not file.is_dir():
                return file, text[mark.end() :]
    return path, None


def stem(path: Path) -> str:
    """What to name a result after: "dut" for dut.s2p, "lot-a" for lot.zip#a.s2p, and "bias-2" for bias.mdm#2."""
    file, package = split_package(path)
    if package is None:
        return file.stem
    without_extensions = re.sub(r"\.[a-zA-Z]\w*(?=#|$)", "", package)
    return f"{file.stem}-{safe_name(without_extensions)}"


def reason(error: Exception) -> str:
    """The system's words for an error, without its number and path."""
    return getattr(error, "strerror", None) or str(error)


def decode(data: bytes, path: PathLike, *, guess: bool) -> str:
    """Text with \\n line ends. `guess` allows Latin-1, for files where only comments can be misread."""
    encoding = _encoding(data)
    data = data.removeprefix(codecs.BOM_UTF8)
    if len(data) % 2:  # DOS tools append a single byte, whatever the encoding
        data = data.removesuffix(_CTRL_Z.encode())
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise NotText(f"{path} is cut short, or is not text: save it again as UTF-8.") from None
        if not guess and _depends_on_code_page(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: this is not UTF-8 or UTF-16. Save it as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")  # Latin-1, with Windows' quotes and dashes
    text = _without_padding(text)
    if "\x00" in text:
        raise NotText(f"{path} is not a text file: export it as text.")
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    """What a byte-order mark says; else UTF-16 if the zeros show it; else UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SNIFFED_BYTES]
    if head.count(0) <= len(head) // 3:  # half the bytes of plain text in UTF-16 are zeros
        return "utf-8"
    zeros_come_second = head[1::2].count(0) > head[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def _depends_on_code_page(data: bytes) -> bool:
    """Of a legacy code page's letters, only the micro sign (B5) is the same in all the common ones."""
    without_comments = re.sub(rb"(?m)^[ \t]*#.*$", b"", data)
    return bool(re.search(rb"[\x80-\xb4\xb6-\xff]", without_comments))


def _without_padding(text: str) -> str:
    """Drop byte-order marks from the start, and zeros and a Ctrl-Z from the end."""
    text = text.lstrip("\ufeff").rstrip("\x00")
    before, _, after = text.partition(_CTRL_Z)
    text_goes_on = bool(after.strip(_CTRL_Z + "\x00 \t\r\n"))
    return text if text_goes_on else before


def write_atomic(path: PathLike, data: bytes | str | Iterable[bytes], *, private: bool = False) -> None:
    """Either the whole new file is there afterwards, or the old one is. Only its owner can read a `private` one."""
    if isinstance(data, str):
        data = data.encode(errors="replace")
    try:
        with Replacement(path, private) as file:
            file.write(data)
            file.sync()
            file.commit()
    except (OSError, ValueError) as error:
        raise cannot_write(path, error) from None


def cannot_write(path: PathLike, error: Exception) -> InputError:
    """The system's `error` in writing a file, with the fix."""
    fix = "check that its folder exists, is writable and has room"
    return InputError(f"Cannot write {path} ({reason(error)}): {fix}.")


class Replacement:
    """A scratch file beside `path`, which takes its name in three steps: `write`, `sync` and `commit`.

    Each step may raise `OSError`. If the block ends before the last, the scratch file is removed.
    """

    def __init__(self, path: PathLike, private: bool = False) -> None:
        self.path = path
        self.folder = ""  # the one that holds the scratch file, once there is one
        self._private = private
        self._target = str(as_path(path))
        self._scratch = ""
        self._file: FileIO | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            with suppress(OSError):  # a share may report a failed write once more
                self._file.close()
        if self._scratch:
            with suppress(OSError):  # it may never have been made
                os.unlink(self._scratch)

    def write(self, data: bytes | Iterable[bytes]) -> None:
        """Put the data in the scratch file. What is no ordinary file, such as a pipe, gets it at once instead."""
        chunks = [data] if isinstance(data, bytes | bytearray | memoryview) else data
        try:
            old_mode = os.stat(self._target).st_mode
        except FileNotFoundError:
            old_mode = None
        if old_mode is not None and not stat.S_ISREG(old_mode):
            with open(self._target, "wb") as device:
                device.writelines(chunks)
            return
        if old_mode is not None and not os.access(self._target, os.W_OK):  # a rename would not ask
            raise PermissionError(errno.EACCES, "the file is read-only")
        if os.path.islink(self._target):
            self._target = os.path.realpath(self._target)
        self.folder = os.path.dirname(self._target) or os.curdir
        self._scratch = os.path.join(self.folder, f".{os.urandom(6).hex()}.part")
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        self._file = FileIO(os.open(self._scratch, flags, 0o600 if self._private else 0o666), "w")
        for chunk in chunks:
            rest = memoryview(chunk)
            while rest:  # the system may take only a part
                rest = rest[self._file.write(rest) :]
        if old_mode is not None and not self._private:
            os.chmod(self._scratch, stat.S_IMODE(old_mode))

    def start_sync(self) -> None:
        """Let the disk begin on the data, where the system takes such a hint. It makes `sync` shorter."""
        if self._file and sys.platform == "linux":
            with suppress(OSError):
                os.posix_fadvise(self._file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def sync(self) -> None:
        """Wait until the data is on the disk."""
        if self._file:
            os.fsync(self._file.fileno())

    def commit(self) -> None:
        """Give the scratch file its name."""
        if self._file:
            self._file.close()  # Windows renames no open file
            os.replace(self._scratch, self._target)
            self._scratch = ""


def free_bytes(folder: Path) -> int | None:
    """The room on that folder's disk, or None if it cannot be found."""
    import shutil  # slow to import, for its compressors

    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return None


def make_folder(path: Path) -> Path:
    """Make the folder and its parents, unless they exist, and return it."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot make the folder {path} ({reason(error)}): choose another.") from None
    return path


class Inputs:
    """Files that must not be written over, under any of their names."""

    def __init__(self, paths: Iterable[PathLike]) -> None:
        files = (split_package(as_path(path))[0] for path in paths)
        self._known = set(map(_identity, files)) - {None}

    def __contains__(self, path: PathLike) -> bool:
        return _identity(path) in self._known

    def protect(self, output: PathLike) -> None:
        """Raise `InputError` if `output` is one of the inputs."""
        if output in self:
            raise InputError(f"{output} is an input, and would be overwritten: choose another output.")


def _identity(path: PathLike) -> tuple[int, int] | None:
    """What every name of a file shares, or None if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def protect(output: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise `InputError` if `output` is one of the `inputs`, under any name."""
    Inputs(inputs).protect(output)


def safe_name(text: str) -> str:
    """A user's text as one harmless part of a file name, on any system."""
    name = re.sub(r"[^\w.+-]", "_", text)[:_NAME_CHARACTERS]
    name = name.encode()[:_NAME_BYTES].decode(errors="ignore")
    name = name.strip(".-") or "_"  # neither hidden, nor taken for a flag
    return f"_{name}" if _WINDOWS_DEVICE.fullmatch(name) else name
