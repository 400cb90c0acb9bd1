"""Storage takes a lot's items only from its latest owner, and only in an unbroken chain."""

import contextlib
import threading
from types import SimpleNamespace

import pytest
import sqlalchemy as sa

from tests import postgres
from tests.shared import SOAK
from trdlab.bus.sockets import Address
from trdlab.errors import Unavailable
from trdlab_agents.storage.agent import StorageAgent
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.health import Health
from trdlab_agents.storage.lots import Lots
from trdlab_schemas.ownership import AppendToLot, ClaimLot, LotOwner
from trdlab_schemas.production import LotNote, LotRecord, PlanSpec
from trdlab_schemas.records import now
from trdlab_schemas.services import History, Record

CALL = SimpleNamespace(user="", operator="")


@pytest.fixture(params=["sqlite", "postgresql"] if SOAK else ["sqlite"])
def database(request, tmp_path):
    with contextlib.ExitStack() as stack:
        target = str(tmp_path / "lab.sqlite")
        if request.param == "postgresql":
            target = stack.enter_context(postgres.server())[0] + "/postgres"
        yield stack.enter_context(contextlib.closing(Database(target)))


def test_a_former_owner_is_refused(database):
    lots = Lots(database, Health(database.describe, threading.Event()))
    database.add(Record(lot=LotRecord(id="L", time=now(), plan=PlanSpec("p"), plan_version="", serials=[], version="")))

    def append(id, fence, follows):
        note = LotNote(id=id, lot="L", seq=0, time=now(), action="closed")
        return lots.append(AppendToLot(fence=fence, follows=follows, note=note), CALL).outcome

    assert lots.claim(ClaimLot(lot="L", fence=9, by="first"), CALL) == LotOwner(9, "first")
    assert append("a", 9, "L") == "stored"
    assert lots.claim(ClaimLot(lot="L", fence=10, by="second"), CALL) == LotOwner(10, "second")
    assert lots.claim(ClaimLot(lot="L", fence=10, by="third"), CALL) == LotOwner(10, "second")
    assert append("b", 9, "a") == "superseded"
    assert append("c", 10, "lost") == "gap"
    assert append("d", 10, "a") == "stored"
    assert {x.id for x in database.history(History(lot="L", kind="note")).entries} == {"a", "d"}


@pytest.mark.parametrize("kind", [ClaimLot, AppendToLot])
def test_storage_shows_a_full_disk_that_only_a_lot_has_met(kind, tmp_path):
    storage = StorageAgent("storage1", Address.of("tcp://127.0.0.1:1"), str(tmp_path / "lab.sqlite"))  # never run
    storage._socket.close(0)
    with contextlib.closing(storage._database) as database:
        database.open()
        sa.event.listen(database.engine, "checkout", lambda sqlite, *_: sqlite.execute("PRAGMA max_page_count=1"))
        long = "x" * 20_000  # more than the file's pages have room for
        note = LotNote(id="a", lot="L", seq=0, time=now(), action="added", serials=[long])
        request = ClaimLot(lot="L", fence=1, by=long) if kind is ClaimLot else kind(fence=1, follows="L", note=note)
        assert storage.state() == "ready"
        with pytest.raises(Unavailable, match="disk is full"):
            storage._handlers[kind.__name__].method(request, CALL)
        assert storage.state() == "fault"
