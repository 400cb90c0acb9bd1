"""The steps of archiving, in their order: decide, copy, verify, and only then remove. And the way back."""

import glob
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from msgspec import Struct

from trdlab import errors
from trdlab.files import disk
from trdlab.files.group_write import sync_folder
from trdlab.lab.lab import login
from trdlab_agents.storage import archived, space, transfer
from trdlab_agents.storage.archive import file as archive_file
from trdlab_agents.storage.archive import removal, rows
from trdlab_agents.storage.archive.file import Damaged, Reader
from trdlab_agents.storage.archive.graph import COPIES, LEAVING, WANTED, WANTED_BUT_ABSENT, Graph, Reason
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.table import Columns, records
from trdlab_agents.storage.trends import indexer
from trdlab_schemas.records import now
from trdlab_schemas.services import Record

OUTLINES_IN_QUERY = 5000  # rows without their payloads: about a megabyte

Progress = Callable[[str, float], None]


class Archived(Struct, kw_only=True):
    """What a run did, or what a dry run would do.

    Attributes:
        file: The archive. It is None if no record was old enough to leave, and then none was written.
        before: The date, with its time zone.
        dry_run: Nothing was written or removed.
        moved: How many records left the database.
        moved_bytes: The size of those records.
        kinds: How many of them are of each kind.
        copies: How many records stay, and are in the archive too because its records need them.
        kept: How many records from before the date stay, for each `Reason`.
    """

    file: str | None
    before: datetime
    dry_run: bool
    moved: int
    moved_bytes: int
    kinds: dict[str, int]
    copies: int
    kept: dict[str, int]


def create(
    database: str | os.PathLike[str],
    file: str | os.PathLike[str],
    before: datetime,
    *,
    aborted_lots: bool = False,
    dry_run: bool = False,
    progress: Progress = lambda step, fraction: None,
) -> Archived:
    """Move old records to an archive. The lab may keep running, and a run that was cut short can be repeated.

    Args:
        database: A SQLite file, or a postgresql:// URL.
        file: The archive to write. If it is one of this database already, what it holds is removed.
        before: Records from before this time may leave. One with no time zone is in local time.
        aborted_lots: Also move lots that were aborted or paused. They cannot be resumed until they are restored.
        dry_run: Only work out what would be moved.
        progress: Called with the name of a step and the fraction of it that is done.

    Returns:
        What was moved, and what stays and why.

    Raises:
        InputError: The date is in the future, or the file is something else, or its disk lacks room.
        LabError: The database or a disk failed. No record has been lost.
    """
    before, path = _past(before), Path(file)
    with transfer.existing(os.fspath(database)) as live, _temporary_room(), ExitStack() as stack:
        earlier = _earlier_archive(live, path)
        arrivals = None if dry_run else stack.enter_context(closing(removal.Arrivals(live)))
        graph = stack.enter_context(closing(Graph(before)))
        _survey(live, graph, progress)
        graph.decide(aborted_lots)
        if earlier:
            _match_earlier(earlier, graph, path, progress)
        has_work = bool(graph.leaving())
        if has_work and arrivals:
            archive = earlier or _write(live, graph, path, before, progress)
            _remove(live, graph, arrivals, archive, path, progress)
        moved, moved_bytes = graph.total(LEAVING)
        return Archived(
            file=str(path) if has_work or earlier else None,
            before=before,
            dry_run=dry_run,
            moved=moved,
            moved_bytes=moved_bytes,
            kinds=graph.leaving(),
            copies=graph.total(COPIES)[0],
            kept=graph.staying(),
        )


def restore(file: str | os.PathLike[str], database: str | os.PathLike[str]) -> tuple[int, int]:
    """Check an archive, and then add its records to a database. It is safe to repeat.

    Args:
        file: The archive, which stays as it is.
        database: A SQLite file or a postgresql:// URL. It keeps its identity, and is made if it is missing.

    Returns:
        How many records the archive has, and how many of them were new to the database.

    Raises:
        InputError: The file is no archive, or is damaged. Nothing has been added.
        LabError: The database failed.
    """
    archive = Reader(Path(file))
    archive.verify()
    with closing(Database(os.fspath(database))) as live:
        _refuse_archive(live)
        return archive.count, sum(live.add_rows(batch) for batch in archive.batches())


def _past(time: datetime) -> datetime:
    """The time in the local zone. A slip in the year must not empty the database."""
    try:
        local = time.astimezone()
    except (ValueError, OverflowError, OSError):
        raise errors.InputError(f"The date {time.date()} is out of range: check its year.") from None
    if local > now():
        raise errors.InputError(f"{local:%Y-%m-%d %H:%M} is in the future: give a date that has passed.")
    return local


def _refuse_archive(live: Database) -> None:
    if archive_file.is_sealed(live):
        raise errors.InputError(f"{live.file} is an archive, which never changes: name the lab's database.")


@contextmanager
def _temporary_room() -> Iterator[None]:
    """Only `Graph` lets SQLite's own errors through."""
    try:
        yield
    except sqlite3.OperationalError as error:
        raise errors.LabError(
            f"The list of records cannot be kept in the temporary folder ({error}), and no record is lost: make room "
            "there, or name another folder in SQLITE_TMPDIR, and run this again."
        ) from None


def _earlier_archive(live: Database, path: Path) -> Reader | None:
    """The archive that an earlier run wrote to `path`, if there is one. Anything else there is refused."""
    _refuse_archive(live)
    if live.file:
        disk.protect(path, [live.file])
    if not os.path.lexists(path):
        if not path.parent.is_dir():  # it may be a disk that is not mounted
            raise errors.InputError(f"The folder {path.parent} does not exist: make it, or choose another.")
        return None
    if archive_file.is_archive(path) and (archive := Reader(path)).source in live.identities():
        return archive
    raise errors.InputError(f"{path} exists and is no archive of this database: choose another name.")


def _survey(live: Database, graph: Graph, progress: Progress) -> None:
    """Read every record, since a new one may need an old one. No query lasts long."""
    outlines = rows.OUTLINE.order_by(records.c.id).limit(OUTLINES_IN_QUERY)
    last = ""
    while found := live.rows(outlines.where(records.c.id > last)):
        graph.add(found)
        last = found[-1].id
    for batch in _read(live, graph.everything(), graph.total()[0], "Reading", progress):
        for row in batch:
            graph.link(row)


def _read(
    live: Database, batches: Iterator[list[str]], total: int, step: str, progress: Progress
) -> Iterator[list[Columns]]:
    done = 0
    for ids in batches:
        progress(step, done / total)
        if batch := rows.as_columns(live.rows(rows.with_ids(ids))):
            yield batch
        done += len(ids)


def _verify(archive: Reader, graph: Graph, progress: Progress) -> None:
    done = 0

    def found(id: str, digest: bytes) -> None:
        nonlocal done
        if done % rows.BATCH_RECORDS == 0:
            progress("Verifying", done / max(archive.count, done + 1))
        done += 1
        graph.found_in_file(id, digest)

    archive.verify(found)


def _match_earlier(archive: Reader, graph: Graph, path: Path, progress: Progress) -> None:
    """Let only those records leave that an existing archive holds."""
    _verify(archive, graph, progress)
    graph.keep_unverified()
    if not graph.leaving() and Reason.NOT_IN_FILE in graph.staying():
        raise errors.InputError(f"{path} is a finished archive, and nothing is ever added to one: choose another name.")


def _write(live: Database, graph: Graph, path: Path, before: datetime, progress: Progress) -> Reader:
    """The archive gets its name only when it is whole and has been read back."""
    _clear_scratch(path, "*")
    count, size = graph.total(WANTED)
    free = disk.free_bytes(path.parent)
    if free is not None and free < size:
        raise errors.InputError(
            f"The archive needs over {size / 1e6:.0f} MB, and the disk of {path.absolute().parent} has "
            f"{free / 1e6:.0f} MB free: choose another disk, or an earlier date."
        )
    token = os.urandom(4).hex()
    scratch = path.with_name(f".{path.name}.{token}.part")
    try:
        batches = _read(live, graph.wanted(), count, "Copying", progress)
        archive_file.write(scratch, batches, live.identities()[0], before)
        _verify(Reader(scratch), graph, progress)
        if graph.total(WANTED_BUT_ABSENT)[0]:
            raise Damaged(scratch, "it lacks records of the database")
        if os.path.lexists(path):
            raise errors.InputError(f"{path} has appeared meanwhile, so nothing was removed: choose another name.")
        scratch.replace(path)
        sync_folder(path.parent)
    except Damaged as error:
        raise errors.LabError(
            f"The copy for {path} did not read back as it was written ({error.cause}), so nothing was removed: check "
            "that disk, or choose another."
        ) from None
    except (OSError, errors.Unavailable) as error:
        raise errors.LabError(f"{path} could not be written, so nothing was removed. {disk.reason(error)}") from None
    finally:
        _clear_scratch(path, token)
    return Reader(path)


def _clear_scratch(path: Path, token: str) -> None:
    """With SQLite's files beside it."""
    for scratch in path.parent.glob(f".{glob.escape(path.name)}.{token}.part*"):
        with suppress(OSError):
            scratch.unlink()


def _remove(
    live: Database, graph: Graph, arrivals: removal.Arrivals, archive: Reader, path: Path, progress: Progress
) -> None:
    total = graph.total(LEAVING)[0]
    verified = _size(path)

    def step(removed: int) -> None:
        progress("Removing", removed / total)
        if _size(path) != verified or verified is None:
            raise errors.LabError(f"{path} was moved or changed, so no more is removed: put it back.")

    try:
        trends = indexer.Indexer(live)
        while trends.step() == indexer.BATCH:  # trends keep what they have counted, so they count it before it goes
            pass
        # It also keeps the database from ever being empty, which stations would take for a new one.
        live.add(Record(audit=archived.receipt(archive.identity, archive.before, str(path.absolute()), login())))
        removal.remove(live, graph, arrivals, archive, step)
        space.reuse(live)
    except errors.LabError as error:
        raise type(error)(f"{error} Keep {path}, which holds all that was removed, and run this again.") from None


def _size(path: Path) -> int | None:
    try:
        return path.stat().st_size
    except OSError:
        return None
