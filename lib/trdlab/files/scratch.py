"""Bytes that wait in a temporary file, so that they take no memory."""

import tempfile
import threading
import weakref
from typing import NamedTuple

from trdlab.errors import InputError
from trdlab.files.disk import MIB, reason

IN_MEMORY = MIB  # before a file is made, so that a small job needs no folder that can be written


class Scratch:
    """A file with no name, which goes when the last of its `Extent`s does. Threads may share it."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        self._size = 0
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def keep(self, data: bytes) -> "Extent":
        """`bytes()` of the answer gives `data` again."""
        with self._lock:
            start = self._size
            try:
                self._file.seek(start)
                self._file.write(data)
                self._file.flush()  # so that a full disk shows here
            except OSError as error:
                raise InputError(
                    f"Cannot write a temporary file ({reason(error)}): set TMPDIR to a folder that has room."
                ) from None
            self._size += len(data)
        return Extent(self, start, len(data))

    def read(self, start: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)


class Extent(NamedTuple):
    """Where some bytes lie in a `Scratch`."""

    scratch: Scratch
    start: int
    size: int

    def __bytes__(self) -> bytes:
        return self.scratch.read(self.start, self.size)
