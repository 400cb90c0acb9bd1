"""A connection to a lab."""

import getpass
import os
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Self

from trdlab import convert, errors
from trdlab.bus.client import Client
from trdlab.bus.events import Subscription
from trdlab.bus.sockets import Address
from trdlab.lab.interactive_call import Watcher
from trdlab.lab.lot import Lot
from trdlab.lab.station import Station
from trdlab.measurement import Measurement, raw_sweep
from trdlab.production.plan import Plan, check_plan
from trdlab.production.planfile import read_plan
from trdlab.rf.calibration import Calibration
from trdlab.rf.sweep import Sweep
from trdlab_schemas.directory import KINDS, AgentInfo, ListAgents
from trdlab_schemas.envelope import new_id
from trdlab_schemas.production import Submit
from trdlab_schemas.records import Entry, Kind
from trdlab_schemas.services import Derive, Fetch, History, Record


def login() -> str:
    try:
        return os.environ.get("TRDLAB_OPERATOR") or getpass.getuser()
    except (KeyError, OSError):
        return ""


class Lab:
    """Blocking, and safe to share between threads.

    `url` defaults to TRDLAB_URL and then to this machine; `key` to TRDLAB_KEY. A call goes on retrying through
    restarts and outages until `timeout` seconds pass with no sign of work.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        key: str | os.PathLike[str] | None = None,
        operator: str | None = None,
        timeout: float = 30.0,
    ) -> None:
        self._bus = Client(Address.of(url, key), login() if operator is None else operator, timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._bus.close()

    def agents(self) -> list[AgentInfo]:
        return self._bus.call("broker", ListAgents()).agents

    def stations(self) -> list[str]:
        return [agent.name for agent in self.agents() if agent.kind == "instrument"]

    def station(self, name: str, *, progress: Watcher | None = None) -> Station:
        """`progress` is called with a `text` and a `fraction` while the station works for us."""
        if not isinstance(name, str) or name in KINDS or not 0 < len(name) <= 40:
            raise errors.InputError(f"{name!r} is not a station's name: see `trdlab status`.")
        return Station(self._bus, name, progress)

    def measurement(self, id: str) -> Measurement:
        if not (record := self._fetch(id).measurement):
            raise errors.InputError(f"{id} is not a corrected measurement: see its kind in the history.")
        return Measurement.of(record)

    def raw(self, id: str) -> Sweep:
        """The raw sweep of a measurement, or of a standard."""
        record = self._fetch(id)
        if not (raw := record.measurement.raw if record.measurement else record.raw):
            raise errors.InputError(f"{id} holds no raw sweep: see its kind in the history.")
        return raw_sweep(raw)

    def calibration(self, id: str) -> Calibration:
        return convert.stored_calibration(self._fetch(id), id)

    def _fetch(self, id: str) -> Record:
        return self._bus.call("storage", Fetch(id=id))

    def derive(
        self, id: str, *, length: float | None = None, calibration: str | None = None, keep: bool = False
    ) -> Measurement:
        """De-embed a stored raw sweep again. `keep` stores the result as a new record; the old one stays."""
        request = Derive(id=id, length=length, calibration=calibration, keep=new_id() if keep else None)
        return Measurement.of(self._bus.call("calibration", request))

    def history(
        self,
        *,
        station: str | None = None,
        serial: str | None = None,
        kind: Kind | None = "measurement",
        since: datetime | None = None,
        before: str | None = None,
        limit: int | None = 50,
    ) -> list[Entry]:
        """Newest first. `before` is the id at which the last page ended. None lifts `kind` or `limit`."""
        since = since.astimezone() if since else None
        return list(
            self._entries(History(station=station, serial=serial, kind=kind, since=since, before=before), limit)
        )

    def _entries(self, query: History, limit: int | None) -> Iterator[Entry]:
        while limit is None or limit > 0:
            query.limit = min(limit or 1000, 1000)
            page = self._bus.call("storage", query)
            yield from page.entries
            if not page.next:
                return
            query.before, limit = page.next, limit and limit - len(page.entries)

    def run(self, plan: Plan | str | os.PathLike[str], serials: Iterable[str] | None = None) -> Lot:
        """Start a lot. With no `serials` it stays open for `Lot.add`, until `Lot.close`."""
        plan = plan if isinstance(plan, Plan) else read_plan(plan)
        check_plan(plan)
        parts = list(() if serials is None else serials)
        if isinstance(serials, str) or not all(isinstance(serial, str) for serial in parts):
            raise errors.InputError('serials must be a list of texts, as in ["W1-1", "007"].')
        request = Submit(plan=plan, serials=list(map(str, parts)), open=serials is None)
        return Lot(self._bus, self._bus.call("sequencer", request).id, plan)

    def lot(self, id: str, plan: Plan | None = None) -> Lot:
        """Attach to a lot. Give the `plan` again if it has checks of its own."""
        return Lot(self._bus, id, plan)

    def events(self, *topics: str) -> Subscription:
        """The current state and then each change, for topics that start with one of these."""
        return Subscription(self._bus, topics).open()
