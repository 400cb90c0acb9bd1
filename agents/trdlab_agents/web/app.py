"""The routes. None of them can change anything in the lab."""

import asyncio
import contextlib
import gzip
import importlib.util
import threading
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import msgspec
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from starlette.websockets import WebSocket, WebSocketDisconnect

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.bus.events import TICK
from trdlab.files import calfile, formats
from trdlab.lab import export
from trdlab.lab.lot import SUFFIXES, Lot
from trdlab.rf.calibration import Calibration
from trdlab.rf.sweep import Sweep
from trdlab_agents.web import documents, metrics
from trdlab_agents.web.feed import Feed
from trdlab_schemas.services import Fetch, History, Record

STATIC = Path(__file__).with_name("static")
PAGES = ("/", "/station/{name}", "/history", "/calibration/{id}", "/lots")
MAX_VIEWERS = 500


@cache
def _plotly() -> bytes:
    """Out of the installed package: a lab's network has no CDN."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    return gzip.compress(Path(spec.origin).with_name("package_data").joinpath("plotly.min.js").read_bytes(), 4)


def _json(value: object) -> Response:
    return Response(documents.encode(value), media_type="application/json")


def _attachment(name: str, data: str | bytes) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    return Response(data, headers=headers, media_type="application/octet-stream")


def _failure(request: Request, error: Exception) -> Response:
    status = 404 if isinstance(error, errors.NotFound) else 400 if isinstance(error, errors.InputError) else 503
    if request.url.path.startswith("/api/"):
        return JSONResponse({"error": str(error)}, status)
    return PlainTextResponse(str(error), status)  # someone followed a link


def make_app(bus: Client) -> Starlette:
    feed, drawing = Feed(bus), threading.Lock()  # matplotlib is for one thread at a time

    def fetch(id: str) -> Record:
        return bus.call("storage", Fetch(id=id))

    def history(request: Request) -> Response:
        try:
            query = msgspec.convert({k: v for k, v in request.query_params.items() if v}, History, strict=False)
        except msgspec.ValidationError as error:
            raise errors.InputError(f"That search cannot be made: {error}.") from None
        return _json(bus.call("storage", query))

    def record(request: Request) -> Response:
        found = fetch(request.path_params["id"])
        if found.measurement:
            return _json(documents.measurement(found.measurement))
        if found.calibration:
            return _json(documents.calibration(found.calibration))
        raise errors.NotFound("That record is neither a measurement nor a calibration.")

    def download(request: Request) -> Response:
        path = Path(request.path_params["file"])
        (name, data), *more = export.files(fetch, path.stem, "raw" in request.query_params).items()
        if isinstance(data, Calibration):
            return _attachment(name, calfile.render(data))
        if more or not isinstance(data, Sweep):
            raise errors.InputError("A calibration's raw standards are several files: use `trdlab export --raw`.")
        return _attachment(Path(name).stem + path.suffix, formats.render(data, path.suffix))

    def lot(request: Request) -> Response:
        found, suffix = Lot(bus, request.path_params["id"]), Path(request.path_params["file"]).suffix
        with drawing:
            data = found._render(SUFFIXES.get(suffix, suffix))
        return HTMLResponse(data) if suffix == ".html" else _attachment(export.file_name("lot", found.id, suffix), data)

    def plotly(request: Request) -> Response:
        headers = {"Cache-Control": "private, max-age=86400", "Vary": "Accept-Encoding"}
        if "gzip" in request.headers.get("accept-encoding", ""):
            return Response(_plotly(), headers=headers | {"Content-Encoding": "gzip"}, media_type="text/javascript")
        return Response(gzip.decompress(_plotly()), headers=headers, media_type="text/javascript")

    async def page(_: Request) -> Response:
        return FileResponse(STATIC / "index.html")

    async def health(_: Request) -> Response:
        return JSONResponse({"broker": feed.connected}, 200 if feed.connected else 503)

    async def scrape(_: Request) -> Response:
        return PlainTextResponse(metrics.render(feed), media_type="text/plain; version=0.0.4")

    async def socket(websocket: WebSocket) -> None:
        if feed.viewers >= MAX_VIEWERS:
            await websocket.close(1013)
            return
        name = websocket.query_params.get("station")
        prefixes = (TICK, f"station/{name}/", f"frame/{name}/") if name else (TICK, "station/", "lot/")

        async def tell() -> None:
            news: Any = feed.follow(prefixes)
            with contextlib.suppress(WebSocketDisconnect, RuntimeError):
                async with contextlib.aclosing(news):
                    async for text in news:
                        await websocket.send_text(text)

        await websocket.accept()
        task = asyncio.create_task(tell())
        try:
            while (await websocket.receive())["type"] != "websocket.disconnect":
                pass
        finally:
            task.cancel()

    return Starlette(
        routes=[
            *(Route(path, page) for path in PAGES),
            Route("/api/history", history),
            Route("/api/record/{id}", record),
            Route("/download/{file}", download),
            Route("/lot/{id}/{file}", lot),
            Route("/healthz", health),
            Route("/metrics", scrape),
            Route("/plotly.js", plotly),
            WebSocketRoute("/ws", socket),
            Mount("/static", StaticFiles(directory=STATIC)),
        ],
        exception_handlers={errors.Error: _failure},
        lifespan=lambda _: feed.running(),
    )
