"""Looking after the database."""

from pathlib import Path

import click

from trdlab_cli import options, output


def _database(text: str) -> str:
    """The file or URL that a DATABASE argument stands for."""
    from trdlab_agents.config import read_lab

    return read_lab(Path(text)).database if text.lower().endswith(".toml") else text


def _copy(source: str, target: str) -> None:
    from trdlab_agents.storage import transfer

    total, added = transfer.copy(_database(source), _database(target))
    output.say(f"Copied {added} of {total} records; {total - added} were there already.")


@click.group()
def db() -> None:
    """Back up, restore or move the database.

    A DATABASE is a lab file, a SQLite file or a postgresql:// URL. The lab may keep running: records are only
    ever added.
    """


@db.command()
@click.argument("database")
@click.argument("file", type=options.FILE)
def backup(database: str, file: Path) -> None:
    """Write every record to a new SQLite FILE."""
    from trdlab_agents.storage import transfer

    output.say(f"Wrote {transfer.backup(_database(database), file)} records to {file}.")


@db.command()
@click.argument("file")
@click.argument("database")
def restore(file: str, database: str) -> None:
    """Add a backup's records to a database."""
    _copy(file, database)


@db.command()
@click.argument("source", metavar="DATABASE")
@click.argument("target", metavar="URL")
def move(source: str, target: str) -> None:
    """Copy a database to another, such as PostgreSQL.

    The old one is left whole. Point [storage] url at the new one, restart, and run this again for the records
    that came in between.
    """
    _copy(source, target)
