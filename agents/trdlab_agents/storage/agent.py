"""Keeps records. A reply to Store means that the record is on disk."""

import structlog

from trdlab.bus.sockets import Address
from trdlab.errors import Unavailable
from trdlab_agents.agent import Agent, serves
from trdlab_agents.call import Call
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.lots import Lots
from trdlab_schemas.envelope import Done
from trdlab_schemas.services import Fetch, History, Page, Record, Store

log = structlog.get_logger()


class StorageAgent(Agent):
    """Serves one database. Its state is "fault" while the database cannot be written."""

    kind = "storage"

    def __init__(self, name: str, address: Address, database: str) -> None:
        super().__init__(name, address)
        self._database = Database(database)
        self.expose(Lots(self._database))
        self._failing = False

    def state(self) -> str:
        return "fault" if self._failing else super().state()

    def start(self) -> None:
        try:
            self._database.open()
        except Unavailable as error:
            self._failing = True
            log.warning("database unavailable; still trying", reason=str(error))

    def stop(self) -> None:
        self._database.close()

    @serves(Store)
    def store(self, request: Store, call: Call) -> Done:
        try:
            self._database.add(request.record)
        except Unavailable:
            self._failing = True
            raise
        self._failing = False
        return Done()

    @serves(Fetch)
    def fetch(self, request: Fetch, call: Call) -> Record:
        return self._database.fetch(request.id)

    @serves(History)
    def history(self, request: History, call: Call) -> Page:
        return self._database.history(request)
