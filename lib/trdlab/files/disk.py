"""The one place that reads a user's file, and the one place that writes one."""

import codecs
import errno
import os
import re
import stat
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from trdlab.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20
MAX_POINTS = 1_000_001

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    try:
        if (size := path.stat().st_size) <= limit:
            with path.open("rb") as file:
                if len(data := file.read() if size else file.read(limit + 1)) <= limit:  # a pipe has no size
                    return data
    except FileNotFoundError:
        raise InputError(f"{path} does not exist: check its name and the working folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder: name a file in it.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} ({reason(error)}): check its name and permissions.") from None
    raise InputError(f"{path} is larger than the limit of {limit // 2**20} MiB: split it, or check its name.")


def reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def decode(data: bytes, path: Path, *, guess: bool) -> str:
    """Text with \\n line ends. `guess` allows Latin-1, for files where only comments can be misread."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    data = data.removeprefix(codecs.BOM_UTF8)
    if len(data) % 2:  # DOS tools append a single byte, whatever the encoding
        data = data.removesuffix(b"\x1a")
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path} is cut short, or is not text: save it again as UTF-8.") from None
        # Of a legacy code page's letters, only the micro sign is the same in all the common ones.
        odd = re.search(rb"[\x80-\xb4\xb6-\xff]", re.sub(rb"(?m)^[ \t]*#.*$", b"", data))
        if odd and not guess:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{path}, line {line}: this is not UTF-8 or UTF-16. Save it as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")  # Latin-1, with Windows' quotes and dashes
    text, mark, rest = text.lstrip("\ufeff").rstrip("\x00").partition("\x1a")
    if rest.strip("\x1a\x00 \t\r\n"):  # a Ctrl-Z ends the file only if nothing follows it
        text += mark + rest
    if "\x00" in text:
        raise InputError(f"{path} is not a text file: export it as text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def write_atomic(path: PathLike, data: bytes | str, *, private: bool = False) -> None:
    """Either the whole new file is there afterwards, or the old one is."""
    if isinstance(data, str):
        data = data.encode(errors="replace")
    try:
        target = Path(os.path.realpath(path))
        scratch = target.parent / f".{os.urandom(6).hex()}.part"
        if target.is_file() and not os.access(target, os.W_OK):  # a rename would not ask
            raise PermissionError(errno.EACCES, "the file is read-only")
        if Path(path).exists() and not Path(path).is_file():  # such as a pipe: never replace it
            Path(path).write_bytes(data)
            return
        try:
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
            with os.fdopen(os.open(scratch, flags, 0o600 if private else 0o666), "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists() and not private:
                scratch.chmod(stat.S_IMODE(target.stat().st_mode))
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        fix = "check that its folder exists, is writable and has room"
        raise InputError(f"Cannot write {path} ({reason(error)}): {fix}.") from None


def make_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot make the folder {path} ({reason(error)}): choose another.") from None
    return path


class Inputs:
    """Files that must not be written over, under any of their names."""

    def __init__(self, paths: Iterable[PathLike]) -> None:
        self._known = set(map(_identity, paths)) - {None}

    def protect(self, output: PathLike) -> None:
        if _identity(output) in self._known:
            raise InputError(f"{output} is an input, and would be overwritten: choose another output.")


def _identity(path: PathLike) -> tuple[int, int] | None:
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def protect(output: PathLike, inputs: Iterable[PathLike]) -> None:
    Inputs(inputs).protect(output)


def safe_name(text: str) -> str:
    """A user's text as one harmless part of a file name, on any system."""
    name = re.sub(r"[^\w.+-]", "_", text)[:60]
    name = name.encode()[:120].decode(errors="ignore").strip(".-") or "_"  # file systems count bytes
    return f"_{name}" if re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?", name) else name
