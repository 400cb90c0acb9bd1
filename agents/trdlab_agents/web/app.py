"""The routes. None of them can change anything in the lab."""

import asyncio
import contextlib
import gzip
import importlib.util
import threading
from collections.abc import Iterator
from functools import cache
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote

import msgspec
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from starlette.websockets import WebSocket, WebSocketDisconnect

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.bus.events import TICK
from trdlab.files import calfile, formats
from trdlab.lab import export
from trdlab.lab.lot import SUFFIXES
from trdlab.rf.calibration import Calibration
from trdlab_agents.web import documents, families, limit_lines, metrics, wafers
from trdlab_agents.web.bias_families import FamilyRoutes
from trdlab_agents.web.feed import Feed
from trdlab_agents.web.lots import LotSource
from trdlab_agents.web.trends import TrendRoutes
from trdlab_schemas import alerts
from trdlab_schemas.services import Fetch, History, Record

STATIC = Path(__file__).with_name("static")
PAGES = ("/", "/station/{name}", "/history", "/calibration/{id}", "/family/{id}", "/lots", "/wafers/{id}", "/trends")
MAX_VIEWERS = 500  # each holds a socket, and a process commonly gets 1024 file descriptors
TRY_AGAIN_LATER = 1013  # the WebSocket close code
GZIP_LEVEL = 4  # the first viewer waits for it, and higher levels gain little
SCRIPT_LIFETIME = 24 * 3600  # seconds for which a browser keeps Plotly, which changes only with an upgrade


@cache
def _gzipped_plotly() -> bytes:
    """Out of the installed package: a lab's network has no CDN."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    script = Path(spec.origin).with_name("package_data") / "plotly.min.js"
    return gzip.compress(script.read_bytes(), GZIP_LEVEL)


def _attachment(name: str, data: str | bytes | Iterator[bytes]) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    if isinstance(data, str | bytes):
        return Response(data, headers=headers, media_type="application/octet-stream")
    return StreamingResponse(data, headers=headers, media_type="application/octet-stream")


def _status_of(error: Exception) -> HTTPStatus:
    if isinstance(error, errors.NotFound):
        return HTTPStatus.NOT_FOUND
    if isinstance(error, errors.InputError):
        return HTTPStatus.BAD_REQUEST
    return HTTPStatus.SERVICE_UNAVAILABLE


def _failure(request: Request, error: Exception) -> Response:
    if request.url.path.startswith("/api/"):
        return JSONResponse({"error": str(error)}, _status_of(error))
    return PlainTextResponse(str(error), _status_of(error))  # someone followed a link


async def _page(_: Request) -> Response:
    """Every page is the same file, whose script reads the address."""
    return FileResponse(STATIC / "index.html")


def _plotly(request: Request) -> Response:
    headers = {"Cache-Control": f"private, max-age={SCRIPT_LIFETIME}", "Vary": "Accept-Encoding"}
    script = _gzipped_plotly()
    if "gzip" in request.headers.get("accept-encoding", ""):
        headers["Content-Encoding"] = "gzip"
    else:
        script = gzip.decompress(script)
    return Response(script, headers=headers, media_type="text/javascript")


class RecordRoutes:
    """What is stored. These wait for the bus, so they are plain functions, which Starlette runs on threads."""

    def __init__(self, bus: Client) -> None:
        self._bus = bus
        self._drawing = threading.Lock()  # matplotlib is for one thread at a time
        self.families = FamilyRoutes(self._fetch, self._drawing)
        self._lots = LotSource(bus, self._drawing)

    def history(self, request: Request) -> Response:
        """A page of history. The query's keys are the fields of `History`."""
        filled_in = {key: value for key, value in request.query_params.items() if value}
        try:
            query = msgspec.convert({"doubts": True, **filled_in}, History, strict=False)
        except msgspec.ValidationError as error:
            raise errors.InputError(f"That search cannot be made: {error}.") from None
        return documents.response(self._bus.call("storage", query))

    def record(self, request: Request) -> Response:
        """A measurement or a calibration, for the page to draw."""
        found = self._fetch(request.path_params["id"])
        if found.measurement:
            return documents.response(documents.measurement(found.measurement))
        if found.calibration:
            return documents.response(documents.calibration(found.calibration))
        if found.family:
            return documents.response(families.document(self._fetch, found.family))
        raise errors.NotFound("That record is neither a measurement nor a calibration.")

    def limits(self, request: Request) -> Response:
        """The limit lines of a lot's plan."""
        lot = self._fetch(request.path_params["id"]).lot
        if lot is None:
            raise errors.NotFound("That record is not a lot.")
        return documents.response(limit_lines.document(lot.plan))

    def download(self, request: Request) -> Response:
        """A record as a file, which is asked for as its id and the format's suffix."""
        path = Path(request.path_params["file"])
        files = export.files(self._fetch, path.stem, "raw" in request.query_params)
        name, data = next(iter(files.items()))
        if isinstance(data, Calibration):
            return _attachment(name, calfile.render(data))
        if len(files) > 1 or isinstance(data, str):
            raise errors.InputError(
                "The raw sweeps of a calibration or a family are several files: use `trdlab export --raw`."
            )
        return _attachment(Path(name).stem + path.suffix, formats.render(data, path.suffix))

    def lot_output(self, request: Request) -> Response:
        """A lot's report, to be shown, or its results, to be saved."""
        suffix = Path(request.path_params["file"]).suffix
        id, chunks = self._lots.file(request.path_params["id"], SUFFIXES.get(suffix, suffix))
        if suffix == ".html":
            return StreamingResponse(chunks, media_type="text/html")
        return _attachment(export.file_name("lot", id, suffix), chunks)

    def wafer_maps(self, request: Request) -> Response:
        """A lot's wafers, by bin or by the query's figure."""
        query = request.query_params
        with self._lots.outcome(request.path_params["id"]) as outcome:
            return documents.response(wafers.maps(outcome, query.get("wafer", ""), query.get("figure", "")))

    def die(self, request: Request) -> Response:
        """The die of a lot that has the query's serial."""
        with self._lots.outcome(request.path_params["id"]) as outcome:
            return documents.response(wafers.die(outcome, request.query_params.get("serial", "")))

    def _fetch(self, id: str) -> Record:
        return self._bus.call("storage", Fetch(id=id))


class LiveRoutes:
    """The lab as it is now. These read the feed, so they run on the event loop, where it changes."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed

    async def health(self, _: Request) -> Response:
        """For a monitor: whether the broker answers."""
        status = HTTPStatus.OK if self._feed.connected else HTTPStatus.SERVICE_UNAVAILABLE
        return JSONResponse({"broker": self._feed.connected}, status)

    async def prometheus(self, _: Request) -> Response:
        """The metrics, in Prometheus's text format."""
        return PlainTextResponse(metrics.render(self._feed), media_type="text/plain; version=0.0.4")

    async def events(self, websocket: WebSocket) -> None:
        """Stream one station with its traces, or else every station and lot, until the browser leaves."""
        if self._feed.viewer_count >= MAX_VIEWERS:
            await websocket.close(TRY_AGAIN_LATER)
            return
        name = websocket.query_params.get("station")
        prefixes = (TICK, f"station/{name}/", f"frame/{name}/") if name else (TICK, "station/", "lot/")
        await websocket.accept()
        sending = asyncio.create_task(self._send_events(websocket, (*prefixes, alerts.TOPIC)))
        try:
            while (await websocket.receive())["type"] != "websocket.disconnect":
                pass
        finally:
            sending.cancel()

    async def _send_events(self, websocket: WebSocket, prefixes: tuple[str, ...]) -> None:
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):  # either means that the browser has left
            async with contextlib.aclosing(self._feed.follow(prefixes)) as texts:
                async for text in texts:
                    await websocket.send_text(text)


def make_app(bus: Client) -> Starlette:
    """The whole site, for the lab that `bus` reaches."""
    feed = Feed(bus)
    stored = RecordRoutes(bus)
    trends = TrendRoutes(bus)
    live = LiveRoutes(feed)
    return Starlette(
        routes=[
            *(Route(path, _page) for path in PAGES),
            Route("/api/history", stored.history),
            Route("/api/record/{id}", stored.record),
            Route("/api/lot/{id}/wafers", stored.wafer_maps),
            Route("/api/lot/{id}/die", stored.die),
            Route("/api/trends", trends.document),
            Route("/trends/{table}.csv", trends.csv),
            Route("/api/family/{id}", stored.families.document),
            Route("/api/family/{id}/plot.png", stored.families.plot),
            Route("/api/limits/{id}", stored.limits),
            Route("/download/{file}", stored.download),
            Route("/lot/{id}/{file}", stored.lot_output),
            Route("/healthz", live.health),
            Route("/metrics", live.prometheus),
            Route("/plotly.js", _plotly),
            WebSocketRoute("/ws", live.events),
            Mount("/static", StaticFiles(directory=STATIC)),
        ],
        exception_handlers={errors.Error: _failure},
        lifespan=lambda _: feed.running(),
    )
