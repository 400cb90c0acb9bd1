"""The [storage] table of the lab file, and how its agents start."""

from msgspec import Struct

from trdlab.files.config import PathText
from trdlab_agents.config import Count
from trdlab_agents.launcher import Launcher, Runnable


class Storage(Struct):
    """The [storage] table.

    Attributes:
        url: The database: a SQLite file, or "postgresql://user@host/name". If it is empty, it is a SQLite file in the
            lab's `data` folder.
        count: How many storage agents run.
    """

    url: PathText = ""
    count: Count = 1


class StorageLauncher(Launcher[Storage]):
    """Any number of storage agents share one database."""

    settings_type = Storage

    def make(self, name: str | None) -> Runnable:
        from trdlab_agents.storage.agent import StorageAgent

        return StorageAgent(name or self.new_name(), self.file.address(), self.file.database)
