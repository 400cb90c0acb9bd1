"""Lets a request through only with a known Host, its own Origin and, where there is one, the token."""

import hashlib
import hmac
import ipaddress
import socket
from urllib.parse import parse_qs, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection, Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from trdlab.bus.sockets import is_loopback
from trdlab_agents.web.settings import Web

COOKIE = "trdlab"
OPEN = ("/healthz", "/static/style.css", "/static/icon.svg")
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}
LOGIN = """<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>trdlab</title><link rel="stylesheet" href="/static/style.css"><link rel="icon" href="/static/icon.svg">
<main><form method="post" class="card login"><h1>trdlab</h1><p>{}</p>
<label>Token <input name="token" type="password" autofocus required></label> <button>Open</button></form></main>"""


class AccessMiddleware:
    def __init__(self, app: ASGIApp, settings: Web, token: str) -> None:
        self._app, self._token, self._local = app, token, is_loopback(settings.host)
        own = [] if self._local else [socket.gethostname(), settings.host]
        self._names = {name.lower() for name in (*settings.names, *own)}
        self._cookie = hmac.new(token.encode(), b"cookie", hashlib.sha256).hexdigest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else await self._refusal(scope, receive)
        if refusal and scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await (refusal or self._app)(scope, receive, with_headers)

    def _knows(self, host: str) -> bool:
        """Another site can point a name of its own at us, but not an address."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or is_loopback(name) or (not self._local and bool(ipaddress.ip_address(name)))
        except ValueError:
            return False

    async def _refusal(self, scope: Scope, receive: Receive) -> Response | None:
        connection = HTTPConnection(scope)
        host, origin = connection.headers.get("host", ""), connection.headers.get("origin")
        if not self._knows(host):
            text = "This page is not served under that name: use its IP address, or add the name to names under [web]."
            return PlainTextResponse(text, 400)
        if origin is not None and origin.lower() not in (f"http://{host.lower()}", f"https://{host.lower()}"):
            return PlainTextResponse("Requests from other sites are refused.", 403)
        bearer = connection.headers.get("authorization", "").removeprefix("Bearer ")
        if not self._token or scope["path"] in OPEN or _same(bearer, self._token):
            return None
        if _same(connection.cookies.get(COOKIE, ""), self._cookie):
            return None
        if scope.get("method") != "POST":
            return HTMLResponse(LOGIN.format("Ask the lab's admin for the token."), 401)
        body = b""
        async for chunk in Request(scope, receive).stream():
            if len(body := body + chunk) > 4096:
                break
        if not _same(parse_qs(body.decode("latin-1")).get("token", [""])[0].strip(), self._token):
            return HTMLResponse(LOGIN.format("That is not the token."), 401)
        response = RedirectResponse(connection.url, 303)
        response.set_cookie(COOKIE, self._cookie, 30 * 86400, httponly=True, secure=scope["scheme"] == "https")
        return response


def _same(given: str, known: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), known.encode())
