"""The tables of trends, and a queue of the records that they do not count yet.

The database fills the queue itself, so it also holds what an older agent stores. The storage agent works it off in
small steps, so that this migration never holds a writer up for long.
"""

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"

_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
_COUNTED = "('verification', 'calibration', 'lot', 'part', 'amendment')"


def upgrade() -> None:
    _create_station_tables()
    _create_plan_tables()
    op.create_table("trend_struck", sa.Column("id", _TEXT, primary_key=True))
    op.create_table(
        "trend_queue",
        sa.Column("position", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", _TEXT, nullable=False),
        sqlite_autoincrement=True,
    )
    # The trigger comes first. It locks writers out until the commit, so no record falls between it and the copy.
    enqueue = "INSERT INTO trend_queue (id) VALUES (NEW.id);"
    if op.get_bind().dialect.name == "sqlite":
        op.execute(f"CREATE TRIGGER to_trends AFTER INSERT ON records WHEN NEW.kind IN {_COUNTED} BEGIN {enqueue} END")
    else:
        op.execute(
            f"CREATE FUNCTION to_trends() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {enqueue} RETURN NULL; END $$"
        )
        op.execute(
            f"CREATE TRIGGER to_trends AFTER INSERT ON records FOR EACH ROW WHEN (NEW.kind IN {_COUNTED}) "
            "EXECUTE FUNCTION to_trends()"
        )
    op.execute(f"INSERT INTO trend_queue (id) SELECT id FROM records WHERE kind IN {_COUNTED} ORDER BY time")


def _create_station_tables() -> None:
    op.create_table(
        "trend_series",
        *(sa.Column(name, _TEXT, primary_key=True) for name in ("station", "kind", "basis")),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("simulated", sa.Boolean, nullable=False),
    )
    numbers = ("difference", "db", "degrees", "return_loss_db", "drift", "permittivity", "loss_db_per_m")
    op.create_table(
        "trend_readings",
        sa.Column("id", _TEXT, primary_key=True),
        *(sa.Column(name, _TEXT, nullable=False) for name in ("station", "kind", "basis", "calibration")),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("passed", sa.Boolean),
        *(sa.Column(name, sa.Double) for name in numbers),
    )
    op.create_index("readings_by_kind", "trend_readings", ["station", "kind", "time", "id"])
    op.create_index("readings_by_basis", "trend_readings", ["station", "basis", "time", "id"])


def _create_plan_tables() -> None:
    op.create_table(
        "trend_plans",
        sa.Column("name", _TEXT, primary_key=True),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("simulated", sa.Boolean, nullable=False),
    )
    op.create_table(
        "trend_lots",
        sa.Column("id", _TEXT, primary_key=True),
        sa.Column("plan", _TEXT, nullable=False),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("name", _TEXT, nullable=False),
        sa.Column("spec", sa.LargeBinary, nullable=False),
    )
    op.create_index("lots_by_plan", "trend_lots", ["plan", "time", "id"])
    op.create_table(
        "trend_parts",
        *(sa.Column(name, _TEXT, primary_key=True) for name in ("lot", "serial")),
        sa.Column("seq", sa.Integer, nullable=False),
        sa.Column("plan", _TEXT),
        *(sa.Column(name, _TEXT, nullable=False) for name in ("id", "station", "calibration")),
        *(sa.Column(name, sa.DateTime, nullable=False) for name in ("time", "hour")),
        sa.Column("passed", sa.Integer, nullable=False),
        sa.Column("figures", sa.LargeBinary, nullable=False),
    )
    op.create_index("parts_by_plan", "trend_parts", ["plan", "time", "id"])
    op.create_index("parts_by_calibration", "trend_parts", ["calibration"])
    op.create_index("parts_by_hour", "trend_parts", ["lot", "hour", "station", "passed"])
    op.create_table(
        "trend_yields",
        sa.Column("lot", _TEXT, primary_key=True),
        sa.Column("hour", sa.DateTime, primary_key=True),
        sa.Column("station", _TEXT, primary_key=True),
        sa.Column("plan", _TEXT),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("tested", "passed")),
    )
    op.create_index("yields_by_plan", "trend_yields", ["plan", "hour"])
