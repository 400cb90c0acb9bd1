"""How `trdlab up` and `trdlab agent` start one kind of agent."""

import os
import threading
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, Protocol, TypeVar, cast

import msgspec
from msgspec import Struct

from trdlab.errors import InputError
from trdlab_agents.config import LabFile
from trdlab_agents.registry import AGENTS, settings_type

SettingsT = TypeVar("SettingsT", bound=Struct)


class Runnable(Protocol):
    """What a launcher makes. Every `Agent` is one."""

    name: str
    stopping: threading.Event

    def run(self) -> None:
        """Serve until `stopping` is set."""


class NoSettings(Struct):
    """A table that takes no keys."""


class Launcher(ABC, Generic[SettingsT]):
    """Makes one kind of agent from its table of the lab file. Only `make` must be written.

    Every process that reads a lab file imports the launcher, so import anything heavy inside `make`.

    Args:
        kind: The name under which it is registered, which its agent's `kind` must equal.
        file: The lab file. It is empty if `trdlab agent` was given none.

    Attributes:
        settings_type: The struct of its table. A quantity has a type from `trdlab.files.config`, such as `Duration`,
            and arrives in SI units. With a field `count: Count = 1`, the table says how many agents to run.
        stops_first: Its agents are stopped while the rest of the lab still runs, and are given longer for it.
        kind: As it was given.
        file: As it was given.

    Example:
        >>> from msgspec import Struct
        >>> from trdlab.files.config import Duration
        >>> from trdlab_agents.launcher import Launcher
        >>> class ChuckSettings(Struct):
        ...     settle: Duration | None = None
        >>> class ChuckLauncher(Launcher[ChuckSettings]):
        ...     settings_type = ChuckSettings
        ...
        ...     def make(self, name):
        ...         return Chuck(name or self.new_name(), self.file.address(), self.settings)
    """

    settings_type: ClassVar[type[Struct]] = NoSettings
    stops_first: ClassVar[bool] = False

    def __init__(self, kind: str, file: LabFile) -> None:
        self.kind = kind
        self.file = file

    @abstractmethod
    def make(self, name: str | None) -> Runnable:
        """Make the agent of this process.

        Args:
            name: What `--name` gave, if anything.

        Returns:
            An agent that is not running yet.

        Raises:
            InputError: Its settings make no sense. `trdlab up` then stops, instead of starting it again.
        """

    @property
    def settings(self) -> SettingsT:
        """Its table, or the defaults if the file has none.

        Raises:
            InputError: The file has none, and a key has no default.
        """
        table: SettingsT | None = self.file.table(self.kind)
        if table is not None:
            return table
        required = [field.encode_name for field in msgspec.structs.fields(self.settings_type) if field.required]
        if required:
            raise InputError(f"Give a lab file with --config that sets {', '.join(required)} under [{self.kind}].")
        return cast(SettingsT, self.settings_type())

    def new_name(self) -> str:
        """Make up a name for an agent that was given none.

        Returns:
            Its kind and four random hexadecimal digits, as in "storage-3fa9".
        """
        return f"{self.kind}-{os.urandom(2).hex()}"

    def processes(self) -> dict[str, list[str]]:
        """Say what `trdlab up` runs of this kind.

        Returns:
            By the name of each process, the arguments to add to `trdlab agent KIND --config FILE`.
        """
        table = self.file.table(self.kind)
        if table is None:
            return {}
        count = getattr(table, "count", 1)
        return {f"{self.kind}{number}": [] for number in range(1, count + 1)}

    def after_forced_end(self, process: str) -> list[str]:
        """Say how to make hardware safe after a process has been killed, or has failed.

        Args:
            process: Its name, from `processes`.

        Returns:
            The arguments of a `trdlab` command that exits with 0 once all is safe, or none if nothing is to be done.
        """
        return []


def launcher_of(kind: str, file: LabFile) -> Launcher[Any]:
    """The launcher of that `kind`. Raises `InputError` if none is installed, or if its package is broken."""
    settings_type(kind)  # refuses what is not a launcher
    launcher: Launcher[Any] = AGENTS.get(kind)(kind, file)
    return launcher


def launchers_in(file: LabFile) -> list[Launcher[Any]]:
    """The launchers of the kinds that `file` names."""
    return [launcher_of(kind, file) for kind in AGENTS.names() if file.table(kind) is not None]
