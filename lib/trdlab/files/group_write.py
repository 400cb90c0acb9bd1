"""Write many files as safely as `disk.write_atomic` writes one, and wait for the disk once."""

import errno
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from trdlab.errors import InputError
from trdlab.files.disk import PathLike, Replacement, cannot_write

# A file system commits all the files that wait for it together. More threads than this cost more than they save.
SYNCING_THREADS = 8
# How a system says that a folder cannot be synced at all: Windows opens none, and some network shares sync none.
_NO_FOLDER_SYNC = (errno.EACCES, errno.EPERM, errno.EINVAL, errno.EBADF, errno.ENOTSUP, errno.ENOSYS)


def write_together(files: Sequence[tuple[PathLike, bytes]]) -> list[InputError | None]:
    """Write each path's data, and return each one's error or None. All are open at once, so give some dozens at most.

    No file takes its name before its data is on the disk. The folders are synced last, so that the names are too.
    """
    errors: dict[Replacement, InputError] = {}

    def attempt(step: Callable[..., None], file: Replacement, *arguments: bytes) -> None:
        if file not in errors:
            try:
                step(file, *arguments)
            except (OSError, ValueError) as error:
                errors[file] = cannot_write(file.path, error)

    with ExitStack() as stack:
        replacements = [stack.enter_context(Replacement(path)) for path, _ in files]
        for file, (_, data) in zip(replacements, files, strict=True):
            attempt(Replacement.write, file, data)
        for file in replacements:
            attempt(Replacement.start_sync, file)
        _in_threads(lambda file: attempt(Replacement.sync, file), replacements)
        for file in replacements:
            attempt(Replacement.commit, file)

    renamed = [file for file in replacements if file.folder and file not in errors]
    for folder in {file.folder for file in renamed}:
        try:
            sync_folder(folder)
        except OSError as error:
            errors |= {file: cannot_write(file.path, error) for file in renamed if file.folder == folder}
    return [errors.get(file) for file in replacements]


def _in_threads(sync: Callable[[Replacement], None], files: list[Replacement]) -> None:
    """Call `sync` for every file. It does no harm to call it twice."""

    def sync_share(first: int) -> None:
        for file in files[first::SYNCING_THREADS]:
            sync(file)

    shares = range(min(SYNCING_THREADS, len(files)))
    if len(shares) > 1:
        from concurrent.futures import ThreadPoolExecutor  # slow to import, and one file does without it

        with suppress(RuntimeError), ThreadPoolExecutor(len(shares)) as threads:  # the system may allow no more
            list(threads.map(sync_share, shares))
            return
    for first in shares:
        sync_share(first)


def sync_folder(folder: str | os.PathLike[str]) -> None:
    """Make the names in a folder outlive a power cut, where the system has a way to."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _NO_FOLDER_SYNC:
            raise
