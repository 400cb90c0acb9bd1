"""The identities to which a database answers."""

import hashlib
import os

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.bulk_insert(op.create_table("migrated", sa.Column("revision", sa.Text, nullable=False)), [{"revision": "2"}])
    identities = op.create_table(
        "identities",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("position", sa.Integer, nullable=False),
    )
    # Older backups of a lab share its first record, so each comes to the same identity with nobody's help.
    first_record = op.get_bind().scalar(sa.text("SELECT id FROM records ORDER BY time, id LIMIT 1"))
    identity = hashlib.sha256(first_record.encode()).digest()[:8] if first_record else os.urandom(8)
    op.bulk_insert(identities, [{"id": identity.hex(), "position": 0}])
