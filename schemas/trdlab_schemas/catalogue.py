"""Every request and event by its name on the wire."""

from typing import Any

from trdlab_schemas import directory, production, services, station
from trdlab_schemas.envelope import Request

REQUESTS: dict[str, type[Request[Any]]] = {
    name: kind
    for module in (directory, station, services, production)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and issubclass(kind, Request) and kind not in (Request, station.Command)
}
EVENTS: dict[str, type[Any]] = {
    kind.__name__: kind for kind in (directory.Directory, station.StationState, station.Frame, production.LotStatus)
}
