"""From the factory's name for a lot to its id."""

import re

from trdlab import errors
from trdlab.bus.client import Client
from trdlab_schemas.envelope import new_id
from trdlab_schemas.services import MIN_ID_PREFIX, Fetch, History

LOTS_SHOWN = 5  # in the message about a name that several have
NAME_TIMEOUT = 2.0  # seconds for storage, where the text may be the start of an id: an abort must not wait for it
_WHOLE_ID = re.compile(rf"[0-9a-f]{{{len(new_id())}}}")
_START_OF_ID = re.compile(rf"[0-9a-f]{{{MIN_ID_PREFIX},}}")


def find_lot(bus: Client, text: str) -> str:
    """The id of the one lot that has this name; or else `text`, which the sequencer takes as an id or its start.

    Raises `InputError` if it could mean several lots, since an abort or a report of the wrong one does harm.
    """
    name = text.strip()
    if not name or _WHOLE_ID.fullmatch(name):
        return text
    may_start_id = bool(_START_OF_ID.fullmatch(name))
    try:
        query = History(kind="lot", serial=name, limit=LOTS_SHOWN)
        page = bus.call("storage", query, timeout=NAME_TIMEOUT if may_start_id else None)
    except errors.Unavailable:
        if may_start_id:
            return text
        raise
    named = [entry for entry in page.entries if entry.serial == name]  # a * is no wildcard here
    if len(named) > 1:
        listed = ", ".join(f"{entry.id} of {entry.time:%Y-%m-%d %H:%M} UTC" for entry in named)
        more = ", and more" if page.next else ""
        raise errors.InputError(f"Several lots are named {name!r}: give the id of one. They are {listed}{more}.")
    if named and may_start_id and (other := _lot_starting_with(bus, name)) not in ("", named[0].id):
        raise errors.InputError(
            f"{name!r} is the name of lot {named[0].id}, and the start of the id of lot {other}: give a whole id."
        )
    return named[0].id if named else text


def _lot_starting_with(bus: Client, text: str) -> str:
    try:
        lot = bus.call("storage", Fetch(id=text)).lot
    except errors.NotFound:
        return ""
    return lot.id if lot else ""
