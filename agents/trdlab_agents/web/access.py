"""Lets a request through only with a known Host, its own Origin and, where there is one, the token."""

import hashlib
import hmac
import ipaddress
import socket
from http import HTTPStatus
from urllib.parse import parse_qs, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection, Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from trdlab.bus.sockets import is_loopback
from trdlab_agents.web.settings import Web

COOKIE = "trdlab"
COOKIE_LIFETIME = 30 * 24 * 3600  # seconds; a wall display need not log in more than once a month
MAX_LOGIN_BYTES = 4096  # far more than a form with one token
POLICY_VIOLATION = 1008  # the WebSocket close code, from RFC 6455
OPEN_PATHS = ("/healthz", "/static/style.css", "/static/icon.svg")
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
    """Stands in front of `app`, and adds `HEADERS` to every response. With an empty `token`, none is asked for."""

    def __init__(self, app: ASGIApp, settings: Web, token: str) -> None:
        self._app = app
        self._token = token
        self._loopback_only = is_loopback(settings.host)
        own_names = [] if self._loopback_only else [socket.gethostname(), settings.host]
        self._names = {name.lower() for name in (*settings.names, *own_names)}
        self._cookie = hmac.new(token.encode(), b"cookie", hashlib.sha256).hexdigest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(HEADERS)
                # Else a browser guesses how long a script keeps, and mixes old ones with new after an upgrade.
                headers.setdefault("Cache-Control", "no-cache")
            await send(message)

        answer = None if scope["type"] == "lifespan" else await self._intercept(scope, receive)
        if answer is None:
            await self._app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": POLICY_VIOLATION})
        else:
            await answer(scope, receive, with_headers)

    async def _intercept(self, scope: Scope, receive: Receive) -> Response | None:
        """The refusal or the login page that a request gets instead of the app's answer; None if it may pass."""
        connection = HTTPConnection(scope)
        host = connection.headers.get("host", "")
        if not self._is_our_host(host):
            text = "This page is not served under that name: use its IP address, or add the name to names under [web]."
            return PlainTextResponse(text, HTTPStatus.BAD_REQUEST)
        origin = connection.headers.get("origin")
        our_origins = (f"http://{host.lower()}", f"https://{host.lower()}")
        if origin is not None and origin.lower() not in our_origins:
            return PlainTextResponse("Requests from other sites are refused.", HTTPStatus.FORBIDDEN)
        if not self._token or scope["path"] in OPEN_PATHS or self._has_token(connection):
            return None
        if scope.get("method") == "POST":
            return await self._log_in(Request(scope, receive))
        return HTMLResponse(LOGIN.format("Ask the lab's admin for the token."), HTTPStatus.UNAUTHORIZED)

    def _is_our_host(self, host: str) -> bool:
        """Another site can point a name of its own at us, but not an address."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name in self._names or is_loopback(name):
                return True
            ipaddress.ip_address(name)  # raises for a name
        except ValueError:
            return False
        return not self._loopback_only

    def _has_token(self, connection: HTTPConnection) -> bool:
        bearer = connection.headers.get("authorization", "").removeprefix("Bearer ")
        return _same_secret(bearer, self._token) or _same_secret(connection.cookies.get(COOKIE, ""), self._cookie)

    async def _log_in(self, request: Request) -> Response:
        body = b""
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_LOGIN_BYTES:
                break
        form = parse_qs(body.decode("latin-1"))
        given = form.get("token", [""])[0].strip()
        if not _same_secret(given, self._token):
            return HTMLResponse(LOGIN.format("That is not the token."), HTTPStatus.UNAUTHORIZED)
        response = RedirectResponse(request.url, HTTPStatus.SEE_OTHER)
        is_https = request.scope["scheme"] == "https"
        response.set_cookie(COOKIE, self._cookie, COOKIE_LIFETIME, httponly=True, secure=is_https)
        return response


def _same_secret(given: str, known: str) -> bool:
    """In constant time."""
    return hmac.compare_digest(given.encode(errors="replace"), known.encode())
