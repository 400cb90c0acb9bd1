"""A stored family, as its page is given it."""

from collections.abc import Callable
from typing import Any

from trdlab import units
from trdlab.lab.families import with_points
from trdlab.lab.power_sweep import with_curves
from trdlab_schemas.families import FamilyRecord
from trdlab_schemas.services import Record


def document(fetch: Callable[[str], Record], record: FamilyRecord) -> dict[str, Any]:
    """Its facts and each point's variables; and for a power sweep, its curves."""
    found: dict[str, Any] = {"id": record.id, "swept": record.swept, "points": record.points}
    if not record.power:
        facts = {"Serial": record.serial, "Station": record.station, "Notes": " ".join(record.notes)}
        return found | {"facts": {heading: text for heading, text in facts.items() if text}}
    sweep = with_curves(fetch, with_points(fetch, record))
    labels = [units.frequency(curve.frequency) for curve in sweep.curves]
    return found | {"facts": sweep._facts(), "curves": sweep._document()["curves"], "labels": labels}
