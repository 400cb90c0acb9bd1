"""The audit records by which a database remembers its archives. They never leave it."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from trdlab_agents.storage.table import records
from trdlab_schemas.records import AuditRecord, now
from trdlab_schemas.summaries import ARCHIVE_ID_PREFIX

NAMED_ARCHIVES = 3  # in an error, which has to stay readable

_is_receipt = (records.c.id >= ARCHIVE_ID_PREFIX) & (records.c.id < "archive.")  # "." follows "-"
NEWEST = sa.select(records.c.summary).where(_is_receipt).order_by(records.c.time.desc()).limit(NAMED_ARCHIVES)


def receipt(identity: str, before: datetime, file: str, operator: str) -> AuditRecord:
    """The record which says that the archive with this `identity` was made."""
    return AuditRecord(
        id=ARCHIVE_ID_PREFIX + identity,
        time=now(),
        station="",
        user="",
        operator=operator,
        action="archived",
        detail=f"records from before {before.astimezone(UTC):%Y-%m-%d %H:%M} UTC, to {file}",
    )


def hint(newest: Sequence[Any]) -> str:
    """What to add to the error about a missing record, given the rows of `NEWEST`."""
    if not newest:
        return ""
    receipts = "; ".join(row.summary for row in newest)
    return f" An old one may be in an archive ({receipts}), which `trdlab db open` reads."
