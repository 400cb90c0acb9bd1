"""The routes of the trend pages."""

import msgspec
from starlette.requests import Request
from starlette.responses import Response

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.files.spreadsheet import rows_to_csv
from trdlab.trends.tables import named_table, with_iso_times
from trdlab_agents.web import documents
from trdlab_schemas.trends import GetPlanTrend, GetStationTrend, ListTrends


class TrendRoutes:
    """The query names a `station`, a `plan` or neither, and may have `last`."""

    def __init__(self, bus: Client) -> None:
        self._bus = bus

    def document(self, request: Request) -> Response:
        """The same JSON as `trdlab trend --json` prints."""
        return documents.response(self._trend(request))

    def csv(self, request: Request) -> Response:
        """The table that the path names."""
        name = request.path_params["table"]
        text = rows_to_csv(with_iso_times(named_table(self._trend(request), name)))
        return Response(
            text, headers={"Content-Disposition": f"attachment; filename={name}.csv"}, media_type="text/csv"
        )

    def _trend(self, request: Request) -> object:
        query = dict(request.query_params)
        if "station" in query and "plan" in query:
            raise errors.InputError("Ask for a station or a plan, and not both.")
        try:
            if "station" in query:
                return self._bus.call("storage", msgspec.convert(query, GetStationTrend, strict=False))
            if "plan" in query:
                return self._bus.call("storage", msgspec.convert(query, GetPlanTrend, strict=False))
        except msgspec.ValidationError as error:
            raise errors.InputError(f"That trend cannot be shown: {error}.") from None
        return self._bus.call("storage", ListTrends())
