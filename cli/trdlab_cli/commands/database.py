"""Looking after the database."""

from pathlib import Path

import click

from trdlab_cli import names, options, output
from trdlab_cli.commands import archives
from trdlab_cli.commands.archives import database_of


def _copy(source: str, target: str) -> None:
    from trdlab_agents.storage import archive, transfer
    from trdlab_agents.storage.archive.file import is_archive

    copy = archive.restore if is_archive(Path(source)) else transfer.copy
    total, added = copy(database_of(source), database_of(target))
    output.say(f"Copied {added} of {total} records; {total - added} were there already.")


@click.group()
def db() -> None:
    """Back up, archive, restore or move the database.

    A DATABASE is a lab file, a SQLite file or a postgresql:// URL. The lab may keep running, unless a command says
    otherwise. Only `archive` ever removes a record.
    """


db.add_command(archives.archive)
db.add_command(archives.open_archive)
db.add_command(archives.compact)


@db.command()
@click.argument("database", shell_complete=names.files)
@click.argument("file", type=options.FILE)
def backup(database: str, file: Path) -> None:
    """Write every record to a new SQLite FILE."""
    from trdlab_agents.storage import transfer

    output.say(f"Wrote {transfer.backup(database_of(database), file)} records to {file}.")


@db.command()
@click.argument("file", shell_complete=names.files)
@click.argument("database", shell_complete=names.files)
def restore(file: str, database: str) -> None:
    """Add the records of a backup or an archive to a database."""
    _copy(file, database)


@db.command()
@click.argument("source", metavar="DATABASE", shell_complete=names.files)
@click.argument("target", metavar="URL")
def move(source: str, target: str) -> None:
    """Copy a database to another, such as PostgreSQL.

    The old one is left whole, and the new one gets its identity. Stop storage, point [storage] url at the new one,
    run this again for the records that came in between, and start storage.
    """
    _copy(source, target)


@db.command()
@click.argument("database", shell_complete=names.files)
def identity(database: str) -> None:
    """Print the identity by which a lab knows its database."""
    from trdlab_agents.storage import transfer

    with transfer.existing(database_of(database)) as opened:
        output.say(opened.identities()[0])


@db.command()
@click.argument("database", shell_complete=names.files)
@click.option(
    "--identity", "expected", metavar="ID", help="The identity that the lab expects; else the lab file's own."
)
def adopt(database: str, expected: str | None) -> None:
    """Let a lab go on with a database that lacks its earlier records.

    The database is made if it is missing, and nothing is removed from it. To keep the records, use `restore` or
    `move` instead. They can also be added later.
    """
    from trdlab import InputError
    from trdlab_agents import lab_identity
    from trdlab_agents.config import read_lab
    from trdlab_agents.storage import transfer

    if not expected and database.lower().endswith(".toml"):
        expected = lab_identity.recall(read_lab(Path(database)).data)
    if not expected:
        raise InputError("Give --identity, with the identity that storage's refusal names.")
    transfer.adopt(database_of(database), expected)
    output.say(f"The database now stands for {expected}. No records were copied: `trdlab db restore` adds a backup's.")
