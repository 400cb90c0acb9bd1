"""The sequencer's copy of the amendments, against a real database."""

from contextlib import closing
from unittest.mock import Mock

from tests.archive.history import amendment, fill
from trdlab_agents.sequencer.amendments import KnownAmendments
from trdlab_agents.storage.amendments import AmendmentStore
from trdlab_agents.storage.database import Database


def test_one_that_comes_as_another_is_archived_is_found(tmp_path):
    with closing(Database(str(tmp_path / "a"))) as before, closing(Database(str(tmp_path / "b"))) as after:
        fill(before, [amendment("old", "void", "m1"), amendment("kept", "void", "m2")])
        fill(after, [amendment("kept", "void", "m2"), amendment("new", "void", "m3")])
        bus = Mock()
        known = KnownAmendments(bus)
        for database in (before, after):
            store = AmendmentStore(database, Mock())
            bus.call.side_effect = lambda to, request, store=store, **_: store.get(request, None)
            known.refresh()
        assert {x.id for x in known.all()} == {"old", "kept", "new"}
        bus.call.reset_mock()
        known.refresh()
        assert bus.call.call_count == 1  # nothing is fetched again
