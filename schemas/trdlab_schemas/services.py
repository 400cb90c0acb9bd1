"""Requests to the calibration and storage agents. Each can be repeated without harm."""

from typing import Annotated, ClassVar

from msgspec import Meta, Struct

from trdlab_schemas.envelope import Done, Failure, Request, Short
from trdlab_schemas.families import FamilyRecord
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit
from trdlab_schemas.production import LotNote, LotRecord, PartResult
from trdlab_schemas.records import (
    Acquisition,
    Amendment,
    AuditRecord,
    CalibrationInfo,
    CalibrationRecord,
    Entry,
    Id,
    Kind,
    Length,
    MeasurementRecord,
    Text,
    Time,
    Trace,
)
from trdlab_schemas.station import Terms

MIN_ID_PREFIX = 4  # characters by which `Fetch` finds a record; fewer would match one by chance


class Record(Struct, omit_defaults=True):
    """Exactly one of these."""

    measurement: MeasurementRecord | None = None
    calibration: CalibrationRecord | None = None
    raw: Acquisition | None = None
    audit: AuditRecord | None = None
    lot: LotRecord | None = None
    part: PartResult | None = None
    note: LotNote | None = None
    family: FamilyRecord | None = None
    amendment: Amendment | None = None

    def __post_init__(self) -> None:
        if sum(getattr(self, name) is not None for name in self.__struct_fields__) != 1:
            raise ValueError("a record holds exactly one thing")


class Store(Request[Done]):
    """Keep a record. The reply means that it is on disk."""

    needs = "serve"
    droppable_fields: ClassVar[tuple[str, ...]] = ("refers_to",)
    record: Record
    refers_to: list[Id] = []  # unless the database has each of these, the answer is "not-found" and nothing is kept


class StoreMany(Request[Done]):
    """Keep several records in one commit. After an error any of them may be kept: send each as a `Store`."""

    needs = "serve"
    stores: Annotated[list[Store], Meta(min_length=1)]
    causes: list[Short] = []  # for the log: the id of the request that led to each

    droppable_fields: ClassVar[tuple[str, ...]] = ("causes",)


class Fetch(Request[Record]):
    """Get one stored record."""

    needs = "read"
    whole_reply = True
    id: Text  # or enough of its start to be unique


class Page(Struct):
    """Some lines of history, newest first."""

    entries: list[Entry]
    next: str | None = None  # pass it as `before` for the older ones


class History(Request[Page]):
    """Newest first. A serial that ends in * matches by its start."""

    needs = "read"
    station: Text | None = None
    serial: Text | None = None
    kind: Kind | None = None
    lot: Text | None = None
    since: Time | None = None
    before: Text | None = None
    limit: Annotated[int, Meta(ge=1, le=1000)] = 50
    calibration: Text | None = None  # only what was corrected with it
    newer_kinds: bool = False  # with no `kind`, list those too that the first release lacks
    lot_named: Text | None = None  # only what belongs to a lot with this id or factory's name, which may end in *
    doubts: bool = False  # mark the parts that are suspect or amended, which takes their lots' verifications to be read

    # An older storage agent has stored no newer kinds, and lists a part with its verdict alone, as it always did.
    droppable_fields: ClassVar[tuple[str, ...]] = ("newer_kinds", "doubts")


class Findings(Struct):
    """What an inspection noticed."""

    findings: list[Finding]


class Inspect(Request[Findings]):
    """What shows so far in a kit that is still being measured."""

    needs = "serve"
    kit: Kit
    standards: list[Acquisition]
    switch: Trace | None = None
    more_standards: bytes = b""  # as in Solve


class Solve(Request[CalibrationInfo]):
    """Solve and store, also if the calibration is refused."""

    needs = "serve"
    id: Id
    kit: Kit
    standards: Annotated[list[Acquisition], Meta(min_length=1)]
    switch: Trace | None = None
    user: Text = ""  # who asked the station
    more_standards: bytes = b""  # a packed list of the sweeps for which a message has no frames left


class Processed(Struct):
    """What became of a sweep. Either way, it is stored."""

    measurement: MeasurementRecord | None = None
    failure: Failure | None = None  # it could not be corrected, and was stored raw


class Process(Request[Processed]):
    """Correct a sweep, store it and show it."""

    needs = "serve"
    droppable_fields: ClassVar[tuple[str, ...]] = ("can_store_again",)
    raw: Acquisition
    calibration: Id
    length: Length
    verify: bool = False
    reference: Trace | None = None
    tolerance: float = 0.05
    can_store_again: bool = False  # if the database lacks what the sweep refers to, answer "not-found" and keep nothing


class Correct(Request[Trace]):
    """Correct a sweep and store nothing. A live one is published."""

    needs = "serve"
    raw: Acquisition
    calibration: Id
    length: Length
    live: bool = False


class GetTerms(Request[Terms]):
    """A calibration as twelve error terms, with its planes moved for a chip of this length."""

    needs = "read"
    calibration: Id
    length: Length


class Derive(Request[MeasurementRecord]):
    """A stored raw sweep with another length or calibration. With `keep`, it is stored under that id."""

    needs = "read"
    id: Text
    length: Length | None = None
    calibration: Text | None = None
    keep: Id | None = None
    force: bool = False  # even with a calibration of another station or analyzer
