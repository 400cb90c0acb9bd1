"""Migrations, copies and accidents to the file, on SQLite and on PostgreSQL."""

import shutil
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa

from tests.bus.test_storage import postgres_url, record, server, url  # noqa: F401
from tests.shared import ROOT
from tests.trends.history import undo_trends
from trdlab import errors
from trdlab_agents.storage import table, transfer
from trdlab_agents.storage.database import Database


def rows_of(database):
    return {row["id"]: row for batch in database.all_rows() for row in batch}


def sample(name, folder):
    return shutil.copy(ROOT / "tests/frozen" / name / "trdlab.sqlite", str(folder / name))


def test_format_1_opens_whole_with_the_identity_that_its_other_copies_get(url, tmp_path):  # noqa: F811
    with closing(Database(sample("v1", tmp_path))) as released, closing(Database(url)) as database:
        rows, identities = rows_of(released), released.identities()
        database.add_rows(list(rows.values()))
        with database.transaction() as connection:  # which leaves what the first migration made
            undo_trends(connection)
            connection.execute(sa.text("DROP TABLE identities"))
            connection.execute(sa.text("DROP TABLE migrated"))
    with closing(Database(url)) as migrated, closing(Database(sample("v2", tmp_path))) as frozen:
        assert migrated.identities() == frozen.identities() == identities
        assert rows_of(migrated) == rows_of(frozen) == rows


def test_a_copy_keeps_the_identity_and_is_told_from_its_original(url, tmp_path):  # noqa: F811
    transfer.copy(source := sample("v1", tmp_path), url)
    with closing(Database(source)) as original, closing(Database(url)) as copy:
        assert copy.identities()[0] == original.identities()[0]
        assert copy.describe().place != original.describe().place


def test_a_backup_that_is_copied_over_the_open_file_is_noticed(tmp_path):
    with closing(Database(file := str(tmp_path / "lab"))) as database:
        database.add_rows([table.row(record(n)) for n in range(50)])
        transfer.backup(file, tmp_path / "backup")
        shutil.copyfile(tmp_path / "backup", file)
        with pytest.raises(errors.Unavailable, match=r"overwritten|cannot be read"):
            database.add(record(99))


def test_a_checkpoint_is_no_accident(tmp_path):
    with closing(Database(file := str(tmp_path / "lab"))) as database, closing(sqlite3.connect(file)) as other:
        for n in range(20):
            assert database.add(record(n))
            other.execute("PRAGMA wal_checkpoint(TRUNCATE)")
