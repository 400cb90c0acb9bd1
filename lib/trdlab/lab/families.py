"""A stored family, as a script sees it."""

from collections.abc import Callable, Iterable
from typing import Any

from trdlab import errors
from trdlab.measurement import Measurement
from trdlab.rf.family import Family
from trdlab.rf.sweep import Sweep
from trdlab_schemas.families import Ending, FamilyRecord
from trdlab_schemas.services import Record


class StoredFamily(Family):
    """A `Family` from the lab's history, as `Station.bias_sweep` and `Lab.family` give it.

    Args:
        record: What storage keeps of it.
        sweeps: The de-embedded sweep of each point.
        notes: As the attribute.

    Attributes:
        id: Its id in the history.
        record: Its origin, the id of each point's measurement, and the points that were left out.
        notes: Why points are missing, and any doubt about those that are there.

    Example:
        >>> with trdlab.Lab() as lab:
        ...     families = [lab.family(entry.id) for entry in lab.history(kind="family", limit=2)]
    """

    def __init__(self, record: FamilyRecord, sweeps: Iterable[Sweep], notes: Iterable[str]) -> None:
        super().__init__(sweeps)
        self.id = record.id
        self.record = record
        self.notes = tuple(notes)

    @property
    def interrupted(self) -> bool:
        """Whether the measuring was cut short, so that it lacks its later points."""
        return self.record.ending == Ending.INTERRUPTED

    def _facts(self) -> dict[str, Any]:
        facts = {"Id": self.id, "Serial": self.record.serial, **super()._facts(), "Notes": " ".join(self.notes)}
        return {name: value for name, value in facts.items() if value != ""}


def fetch_family(fetch: Callable[[str], Record], id: str) -> StoredFamily:
    """The family with that `id`. Raises `InputError` if the record is of another kind."""
    found = fetch(id)
    if found.family:
        return with_points(fetch, found.family)
    if found.measurement and found.measurement.raw.family:
        raise errors.InputError(f"{id} is one point of a family: give the family's id, {found.measurement.raw.family}.")
    raise errors.InputError(f"{id} is not a family: `trdlab history --kind family` lists them.")


def with_points(fetch: Callable[[str], Record], record: FamilyRecord) -> StoredFamily:
    """Fetch each point of `record`. One that cannot be had is named in the notes, and does not block the rest."""
    sweeps = []
    notes = list(record.notes)
    for point in record.points:
        try:
            stored = fetch(point.measurement).measurement
        except errors.NotFound:
            notes.append(f"The point {point.measurement} is not in the database, and is left out.")
            continue
        if not stored:
            notes.append(f"The point {point.measurement} could not be corrected, and is left out. It is stored raw.")
            continue
        measurement = Measurement.of(stored)
        measurement.sweep.variables = dict(point.variables)
        sweeps.append(measurement.sweep)
        notes += measurement.notes
    for sweep in sweeps:
        sweep.comments = (*sweep.comments, " ".join([f"Family: {record.id}.", *record.notes]))
    return StoredFamily(record, sweeps, dict.fromkeys(notes))
