"""The `db` commands that free a disk: archive, open and compact."""

import contextlib
import os
import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from trdlab_cli import names, options, output
from trdlab_cli.commands.records import Since

if TYPE_CHECKING:
    from trdlab_agents.storage.archive import Archived

DEFAULT_LAB_FILE = "lab.toml"
SIGNAL_POLL = 0.5  # seconds; on Windows, a wait with no timeout cannot be interrupted

_WHY_KEPT = {  # by `Reason`
    "referred_to": "that newer records need",
    "unfinished": "for lots or sweeps that have not ended",
    "aborted_lot": "for aborted or paused lots, which can be resumed (--aborted-lots moves them)",
    "active_calibration": "for the stations' active calibrations",
    "unreadable": "for records that this release cannot read",
    "not_in_file": "that this file does not hold (name a new file to move them)",
}


def database_of(text: str) -> str:
    """The file or URL that a DATABASE argument stands for."""
    from trdlab_agents.config import read_lab

    return read_lab(Path(text)).database if text.lower().endswith(".toml") else text


@click.command()
@click.argument("paths", metavar="[DATABASE] FILE", nargs=-1, required=True, shell_complete=names.files)
@click.option(
    "--before", type=Since(), metavar="DATE", required=True, help="Local time, as in 2026-01-01; or 90d, for days ago."
)
@click.option("--aborted-lots", is_flag=True, help="Also move aborted and paused lots, which then cannot be resumed.")
@click.option("--dry-run", is_flag=True, help="Say what would be moved, and change nothing.")
@options.as_json
def archive(paths: tuple[str, ...], before: datetime, aborted_lots: bool, dry_run: bool, as_json: bool) -> None:
    """Move old records to a FILE, to free the disk.

    Nothing is removed until the copy is verified, and nothing that a remaining record needs. The lab may keep
    running. If the command is cut short, run it again. DATABASE is lab.toml unless it is given.
    """
    from trdlab_agents.storage.archive import create

    *given, file = paths
    if len(given) > 1:
        raise click.UsageError("Give one DATABASE and one FILE. A date that has a space in it needs quotes.")
    if not given and not Path(DEFAULT_LAB_FILE).exists():
        raise click.UsageError(f"This folder has no {DEFAULT_LAB_FILE}: give the lab file or database, and then FILE.")
    database = database_of(given[0] if given else DEFAULT_LAB_FILE)
    with output.progress() as line:
        done = create(database, file, before, aborted_lots=aborted_lots, dry_run=dry_run, progress=line.show)
    output.result(as_json, done, *_report(done))


def _report(done: "Archived") -> list[str]:
    date = f"{done.before:%Y-%m-%d %H:%M:%S %Z}"
    if done.moved:
        kinds = ", ".join(f"{count} {kind}" for kind, count in done.kinds.items())
        verb = "Would move" if done.dry_run else "Moved"
        lines = [f"{verb} {done.moved} records ({_size(done.moved_bytes)}) from before {date} to {done.file}: {kinds}."]
    else:
        lines = [f"No record from before {date} can be moved, so nothing was written."]
    if done.moved and done.copies:
        lines.append(f"Copied too, since those refer to them: {done.copies} records that stay.")
    lines += [f"Staying: {count} old records {_WHY_KEPT[reason]}." for reason, count in done.kept.items()]
    if done.moved and not done.dry_run:
        lines.append("New records will reuse the room. `trdlab db compact` gives it back to the disk.")
    return lines


def _size(size: int) -> str:
    return f"{size / 1e6:.1f} MB"


@click.command("open", context_settings={"allow_interspersed_args": False})
@click.argument("file", type=options.FILE)
@click.argument("command", nargs=-1, type=click.UNPROCESSED)
@click.pass_context
def open_archive(context: click.Context, file: Path, command: tuple[str, ...]) -> None:
    """Check an archive, and read it with other commands.

    With a COMMAND, such as `history --kind lot`, it runs that on the archive. With none, it serves the archive on
    this machine until Ctrl-C, and prints the address for --lab. The lab's own database is not touched.
    """
    from trdlab_cli.archive_lab import ArchiveLab

    with ArchiveLab(file) as lab:
        if not command:
            output.say(f"{file} is whole. Read it with --lab {lab.url}, and end this with Ctrl-C.")
            _wait_for_ctrl_c()
            return
        os.environ["TRDLAB_URL"] = lab.url
        os.environ.pop("TRDLAB_KEY", None)
        root = context.find_root()
        with root.command.make_context(root.info_name, list(command), obj=root.obj) as inner:
            root.command.invoke(inner)


def _wait_for_ctrl_c() -> None:
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            time.sleep(SIGNAL_POLL)


@click.command()
@click.argument("database", shell_complete=names.files)
def compact(database: str) -> None:
    """Give the room of archived records back to the disk.

    It needs room for a copy of what remains. For SQLite, stop storage first. On PostgreSQL, sweeps wait in the spools
    until it ends.
    """
    from trdlab_agents.storage import space

    before, after = space.compact(database_of(database))
    output.say(f"The database took {_size(before)}, and now takes {_size(after)}.")
