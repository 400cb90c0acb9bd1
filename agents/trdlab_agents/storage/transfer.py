"""Backup, restore, and the move from SQLite to PostgreSQL: all are a copy that adds what is missing."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from trdlab.errors import InputError
from trdlab.files import disk
from trdlab.files.group_write import sync_folder
from trdlab_agents.lab_identity import IDENTITY
from trdlab_agents.storage.database import Database
from trdlab_schemas.directory import ANY_USED
from trdlab_schemas.envelope import new_id


@contextlib.contextmanager
def existing(source: str) -> Iterator[Database]:
    """Open a database to read it. Raises `InputError` for a file that is not there."""
    with contextlib.closing(Database(source, any_encoding=True)) as database:
        file = database.file
        if file and not (file.is_file() and file.stat().st_size):
            raise InputError(f"{file} does not exist or is empty: check its name and the working folder.")
        database.open()
        yield database


def copy(source: str, target: str, progress: Callable[[int], None] = lambda _: None) -> tuple[int, int]:
    """How many records the source has, and how many were new to the target. Safe to run again.

    Once the target has them all, it answers to the source's identity too.
    """
    with existing(source) as old, contextlib.closing(Database(target)) as new:
        if old.file and new.file:
            disk.protect(new.file, [old.file])
        was_empty = not new.describe().has_records
        total = 0
        added = 0
        for batch in old.all_rows():
            added += new.add_rows(batch)
            total += len(batch)
            progress(total)
        new.stand_for(old.identities(), first=was_empty)
    return total, added


def backup(source: str, file: Path, progress: Callable[[int], None] = lambda _: None) -> int:
    """To a SQLite file that is either whole or absent."""
    if file.exists():
        raise InputError(f"{file} exists, and a backup overwrites nothing: choose another name.")
    scratch = file.with_name(f".{file.name}.{new_id()}.part")  # a killed run's may hold another database's records
    try:
        total, _ = copy(source, str(scratch), progress)
        scratch.replace(file)
        sync_folder(file.parent)
    finally:
        scratch.unlink(missing_ok=True)
    return total


def adopt(target: str, identity: str) -> None:
    """Make `target` answer to `identity`, though it has none of that database's records."""
    if identity != ANY_USED and not IDENTITY.fullmatch(identity):
        raise InputError(f"{identity!r} is not a database's identity: copy the 16 characters from storage's refusal.")
    with contextlib.closing(Database(target)) as database:
        database.stand_for([identity])
