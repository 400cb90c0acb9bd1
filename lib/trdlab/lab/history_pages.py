"""Reading the history from storage, a page at a time."""

from collections.abc import Iterator

from trdlab.bus.client import Client
from trdlab_schemas.records import Entry
from trdlab_schemas.services import History

PAGE_SIZE = 1000  # entries: the most that the protocol allows in one page of history


def entries(bus: Client, query: History, limit: int | None = None) -> Iterator[Entry]:
    """The newest `limit` entries that match, or all. It changes the `query` as it turns the pages."""
    while limit is None or limit > 0:
        query.limit = min(limit or PAGE_SIZE, PAGE_SIZE)
        page = bus.call("storage", query)
        yield from page.entries
        if not page.next:
            return
        query.before = page.next
        if limit is not None:
            limit -= len(page.entries)
