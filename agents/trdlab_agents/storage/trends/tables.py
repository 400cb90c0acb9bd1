"""The tables of trends. They are worked out from the records, so a backup leaves them out. Times are in UTC."""

import sqlalchemy as sa

metadata = sa.MetaData()
READING_NUMBERS = ("difference", "db", "degrees", "return_loss_db", "drift", "permittivity", "loss_db_per_m")

# The records that are not counted yet. A trigger fills it.
queue = sa.Table("trend_queue", metadata, sa.Column("position", sa.BigInteger), sa.Column("id", sa.Text))

# What no longer counts: void measurements, withdrawn calibrations, and lots that were judged again.
struck = sa.Table("trend_struck", metadata, sa.Column("id", sa.Text, primary_key=True))

# Readings of one basis can be compared: they share the standard or the kit, the stimulus and the analyzer's model.
series = sa.Table(
    "trend_series",
    metadata,
    *(sa.Column(name, sa.Text, primary_key=True) for name in ("station", "kind", "basis")),
    sa.Column("time", sa.DateTime),  # of the newest reading
    sa.Column("simulated", sa.Boolean),
)
readings = sa.Table(
    "trend_readings",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    *(sa.Column(name, sa.Text) for name in ("station", "kind", "basis", "calibration")),
    sa.Column("time", sa.DateTime),
    sa.Column("passed", sa.Boolean),
    *(sa.Column(name, sa.Double) for name in READING_NUMBERS),
)

plans = sa.Table(
    "trend_plans",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("time", sa.DateTime),  # of the newest lot
    sa.Column("simulated", sa.Boolean),
)
lots = sa.Table(
    "trend_lots",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("plan", sa.Text),
    sa.Column("time", sa.DateTime),
    sa.Column("name", sa.Text),  # the factory's
    sa.Column("spec", sa.LargeBinary),  # a packed `PlanSpec`
)
# The first PASS or FAIL of each part. Here and in `yields`, the plan is NULL until the lot has been counted.
parts = sa.Table(
    "trend_parts",
    metadata,
    *(sa.Column(name, sa.Text, primary_key=True) for name in ("lot", "serial")),
    sa.Column("seq", sa.Integer),
    *(sa.Column(name, sa.Text) for name in ("plan", "id", "station", "calibration")),
    *(sa.Column(name, sa.DateTime) for name in ("time", "hour")),
    sa.Column("passed", sa.Integer),  # 0 or 1, to be summed
    sa.Column("figures", sa.LargeBinary),  # a packed list of `Figure`
)
yields = sa.Table(
    "trend_yields",
    metadata,
    sa.Column("lot", sa.Text, primary_key=True),
    sa.Column("hour", sa.DateTime, primary_key=True),
    sa.Column("station", sa.Text, primary_key=True),
    sa.Column("plan", sa.Text),
    *(sa.Column(name, sa.Integer) for name in ("tested", "passed")),
)
