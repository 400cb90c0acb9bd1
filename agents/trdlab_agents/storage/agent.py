"""Keeps records. A reply to Store means that the record is on disk."""

import contextlib
import threading
import time

import msgspec
import structlog

from trdlab.bus.sockets import Address
from trdlab.errors import InputError, Unavailable
from trdlab.files import disk
from trdlab_agents import lab_identity
from trdlab_agents.agent import Agent, serves
from trdlab_agents.call import Call
from trdlab_agents.storage import doubts
from trdlab_agents.storage.amendments import AmendmentStore
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.engine import LOCK_TIMEOUT
from trdlab_agents.storage.health import Health
from trdlab_agents.storage.lots import Lots
from trdlab_agents.storage.trends.service import Trends
from trdlab_schemas.directory import DatabaseInfo
from trdlab_schemas.envelope import Done
from trdlab_schemas.services import Fetch, History, Page, Record, Store, StoreMany

log = structlog.get_logger()

_WAYS_OUT = (
    "Put the lab's database back, or restore a backup with `trdlab db restore FILE LAB.toml`. Only if the lab is to go "
    "on without its earlier records, run `trdlab db adopt LAB.toml`."
)


class StorageAgent(Agent):
    """Serves one database. Its state is "fault" while the database cannot be written."""

    kind = "storage"

    def __init__(self, name: str, address: Address, database: str) -> None:
        super().__init__(name, address)
        self._database = Database(database)
        trends = Trends(self._database)
        self.expose(trends)
        self._indexing = threading.Thread(
            target=trends.indexer.run, args=(self.stopping, self._is_well), name="trends", daemon=True
        )
        self._health = Health(self._probe, self.stopping)
        self.expose(Lots(self._database, self._health))
        self._amendments = AmendmentStore(self._database, self._health)
        self.expose(self._amendments)
        self._info = DatabaseInfo()  # with no identity until the database has been found to be the lab's
        self._opened_at = 0.0

    def state(self) -> str:
        return "fault" if self._why_unwell() else super().state()

    def _why_unwell(self) -> str:
        return self._health.problem()

    def _is_well(self) -> bool:
        return bool(self._info.identities) and not self._why_unwell()

    def _disk_free(self) -> int | None:
        return disk.free_bytes(self._database.file.parent) if self._database.file else None

    def start(self) -> None:
        with contextlib.suppress(Unavailable), self._health.writing():
            self._probe()
        self._health.thread.start()
        self._indexing.start()

    def stop(self) -> None:
        for thread in (self._health.thread, self._indexing):
            if thread.is_alive():
                thread.join(LOCK_TIMEOUT)
        self._database.close()

    def _probe(self) -> None:
        """Look at the database. Raises `InputError` if it is not the one that this machine remembers."""
        if self._info.identities:
            self._info = self._database.describe()
            return
        folder = self._data_folder
        expected = lab_identity.recall(folder) if folder else ""
        file = self._database.file
        if expected and file and not file.exists():
            raise InputError(f"The lab's database {file} is missing. {_WAYS_OUT}")
        info = self._database.describe()
        if not info.answers_to(expected):
            raise InputError(
                f"{file or repr(self._database.engine.url)} is the database {info.identities[0]}, and this lab's is "
                f"{expected}. {_WAYS_OUT}"
            )
        if folder:
            self.bus.expected_database = lab_identity.remember(folder, info.identities[0])
        self._opened_at = time.monotonic()
        self._info = info

    def _served_database(self) -> DatabaseInfo:
        return msgspec.structs.replace(self._info, open_seconds=time.monotonic() - self._opened_at)

    def _check_available(self) -> None:
        if not self._info.identities:
            raise Unavailable(self._why_unwell() or f"{self.name} has not opened its database yet.")
        if stall := self._health.stall():
            raise Unavailable(stall)

    @serves(Store)
    def store(self, request: Store, call: Call) -> Done:
        with self._health.writing():
            self._database.store([request])
        return Done()

    @serves(StoreMany)
    def store_many(self, request: StoreMany, call: Call) -> Done:
        with self._health.writing():
            self._database.store(request.stores)
        for cause in request.causes[: len(request.stores)]:
            if cause != call.origin:  # which has the line of the request itself
                log.info("stored", request=cause)
        return Done()

    @serves(Fetch)
    def fetch(self, request: Fetch, call: Call) -> Record:
        return self._amendments.added_to(self._database.fetch(request.id))

    @serves(History)
    def history(self, request: History, call: Call) -> Page:
        page = self._amendments.marked(self._database.history(request))
        return doubts.marked(self._database, page) if request.doubts else page
