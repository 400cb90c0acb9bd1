"""The table of records, which nothing may change or delete."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    text = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
    op.create_table(
        "records",
        sa.Column("id", text, primary_key=True),
        sa.Column("time", sa.DateTime, nullable=False),
        *(
            sa.Column(name, text, nullable=False)
            for name in ("kind", "station", "serial", "lot", "operator", "summary", "version")
        ),
        *(sa.Column(name, text) for name in ("instrument", "raw_id", "calibration_id")),
        *(sa.Column(name, sa.Double) for name in ("start_hz", "stop_hz", "length_m")),
        sa.Column("points", sa.Integer),
        sa.Column("payload", sa.LargeBinary, nullable=False),
    )
    op.create_index("by_time", "records", ["time", "id"])
    for name in ("kind", "station", "serial", "lot"):
        op.create_index(f"by_{name}", "records", [name, "time", "id"])
    op.create_index("by_station_kind", "records", ["station", "kind", "time", "id"])
    if op.get_bind().dialect.name == "sqlite":
        for action in ("UPDATE", "DELETE"):
            op.execute(
                f"CREATE TRIGGER no_{action} BEFORE {action} ON records "
                "BEGIN SELECT RAISE(ABORT, 'records never change'); END"
            )
    else:
        op.execute(
            "CREATE FUNCTION never_change() RETURNS trigger LANGUAGE plpgsql AS "
            "$$ BEGIN RAISE EXCEPTION 'records never change'; END $$"
        )
        op.execute(
            "CREATE TRIGGER never_change BEFORE UPDATE OR DELETE OR TRUNCATE ON records "
            "FOR EACH STATEMENT EXECUTE FUNCTION never_change()"
        )
