"""The routes of a stored bias sweep: its facts and its table, and its plots as images."""

import functools
import threading
from collections.abc import Callable

from starlette.requests import Request
from starlette.responses import Response

from trdlab import units
from trdlab.errors import InputError
from trdlab.files.header import reference_planes
from trdlab.lab.families import StoredFamily, fetch_family
from trdlab.rf.curves import CURVES
from trdlab.rf.family import AMPS, VOLTS
from trdlab_agents.web import documents
from trdlab_schemas.services import Record

FAMILIES_KEPT = 2  # a page asks for one several times, and each time would fetch every point


class FamilyRoutes:
    """These wait for the bus, so they are plain functions. `drawing` is held while matplotlib is in use."""

    def __init__(self, fetch: Callable[[str], Record], drawing: threading.Lock) -> None:
        self._family = functools.lru_cache(FAMILIES_KEPT)(functools.partial(fetch_family, fetch))
        self._drawing = drawing

    def document(self, request: Request) -> Response:
        """What the page shows of a family, and what it can plot."""
        self._family.cache_clear()  # a point that was missing may have been stored since
        family = self._family(request.path_params["id"])
        return documents.response(_document(family))

    def plot(self, request: Request) -> Response:
        """A PNG of the query's `figure`, `against` a variable `at` a frequency, or else against frequency."""
        from trdlab import plots

        family = self._family(request.path_params["id"])
        query = request.query_params
        at = units.parse(query["at"], "frequency") if query.get("at") else None
        name = query.get("figure", "s21")
        if query.get("against") and at is None and name not in family.variables:
            raise InputError("That figure depends on the frequency: enter one, such as 30GHz.")
        with self._drawing:
            image = plots.png(family.plot(name, against=query.get("against") or None, at=at))
        return Response(image, media_type="image/png")


def _document(family: StoredFamily) -> documents.Document:
    record = family.record
    if not family:
        raise InputError(" ".join(["No point of this family can be shown.", *family.notes]))
    first = family[0]
    frequencies = first.f[first.usable] if first.usable.any() else first.f
    stepped = [name for name in family.swept if not family.is_reading(name)]
    currents = [name for name in family.variables if family.is_reading(name) and name.endswith(AMPS)]
    return {
        "id": record.id,
        "calibration": record.calibration,
        "facts": {
            "Serial": record.serial,
            "Station": record.station,
            "Operator": record.operator,
            "Measured": f"{record.time:%Y-%m-%d %H:%M} UTC",
            "Points": f"{len(family)} of {record.planned}",
            "Reference planes": reference_planes(first).partition(": ")[2],
        },
        "warnings": family.notes,
        "variables": family.variables,
        "units": [family.unit(name) for name in family.variables],
        "rows": [[sweep.variables.get(name) for name in family.variables] for sweep in family],
        "figures": [*CURVES, "ft", "fmax"],
        "against": (stepped or family.variables)[0],
        "at": units.frequency(frequencies[frequencies.size // 2]),
        "iv": _iv_plot(family, currents[-1], stepped) if currents else None,
    }


def _iv_plot(family: StoredFamily, current: str, stepped: list[str]) -> dict[str, str]:
    """The last rail's current against its own voltage if that was stepped, and else against the first rail's."""
    rail = current.removesuffix(AMPS)
    first_voltage = next(name for name in family.variables if name.endswith(VOLTS))
    return {"figure": current, "against": rail + VOLTS if rail in stepped else first_voltage}
