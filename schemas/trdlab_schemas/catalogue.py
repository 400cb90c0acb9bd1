"""Every request and event by its name on the wire."""

from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from trdlab_schemas import (
    amendments,
    bias,
    directory,
    ownership,
    probing,
    production,
    services,
    station,
    sweep_power,
    trends,
)
from trdlab_schemas.alerts import OpenAlerts
from trdlab_schemas.capabilities import is_own
from trdlab_schemas.envelope import Request

_BASE_CLASSES = (Request, station.Command)  # never sent as they are

REQUESTS: dict[str, type[Request[Any]]] = {
    name: kind
    for module in (directory, station, bias, sweep_power, services, production, probing, ownership, trends, amendments)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and issubclass(kind, Request) and kind not in _BASE_CLASSES
}
EVENTS: dict[str, type[Any]] = {
    kind.__name__: kind
    for kind in (directory.Directory, station.StationState, station.Frame, production.LotStatus, OpenAlerts)
}
RESERVED_TOPICS = ("lab/", "station/", "frame/", "lot/", "alerts/")  # their subscribers count on getting only `EVENTS`


def event_types(topic: str, name: str) -> list[type[Any]]:
    """The classes that an event of this name may have: the one in `EVENTS`, or else any imported struct so named.

    Those of other packages come first, since one of trdlab's that is not in `EVENTS` is most likely a namesake.
    """
    if name in EVENTS:
        return [EVENTS[name]]
    if topic.startswith(RESERVED_TOPICS):
        return []
    return sorted((struct for struct in _descendants(Struct) if struct.__name__ == name), key=is_own)


def _descendants(base: type) -> Iterator[type]:
    subclass: type
    for subclass in base.__subclasses__():
        yield subclass
        yield from _descendants(subclass)
