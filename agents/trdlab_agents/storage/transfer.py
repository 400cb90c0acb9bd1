"""Backup, restore, and the move from SQLite to PostgreSQL: all are a copy that adds what is missing."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from trdlab.errors import InputError
from trdlab.files import disk
from trdlab_agents.storage.database import Database


def copy(source: str, target: str, progress: Callable[[int], None] = lambda _: None) -> tuple[int, int]:
    """How many records the source has, and how many were new to the target. Safe to run again."""
    with contextlib.closing(Database(source)) as old:
        file = old.engine.url.database if old.engine.dialect.name == "sqlite" else None
        if file and not (Path(file).is_file() and Path(file).stat().st_size):
            raise InputError(f"{file} does not exist or is empty: check its name and the working folder.")
        old.open()
        with contextlib.closing(Database(target)) as new:
            if file and new.engine.dialect.name == "sqlite":
                disk.protect(new.engine.url.database or "", [file])
            new.open()
            total = 0
            added = 0
            for batch in old.all_rows():
                added += new.add_rows(batch)
                total += len(batch)
                progress(total)
    return total, added


def backup(source: str, file: Path, progress: Callable[[int], None] = lambda _: None) -> int:
    """To a SQLite file that is either whole or absent."""
    if file.exists():
        raise InputError(f"{file} exists, and a backup overwrites nothing: choose another name.")
    scratch = file.with_name(f".{file.name}.part")
    try:
        total, _ = copy(source, str(scratch), progress)
        scratch.replace(file)
    finally:
        scratch.unlink(missing_ok=True)
    return total
