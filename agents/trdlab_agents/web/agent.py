"""Serves the page with uvicorn."""

import contextlib
import mimetypes
import os
import secrets
import socket
import ssl
import threading

import structlog
import uvicorn

from trdlab.bus.client import Client
from trdlab.bus.sockets import is_loopback
from trdlab.errors import InputError, LabError
from trdlab.files import config, disk
from trdlab_agents.config import LabFile
from trdlab_agents.presence import presence
from trdlab_agents.web.access import AccessMiddleware
from trdlab_agents.web.app import make_app
from trdlab_agents.web.settings import Web

log = structlog.get_logger()

NEW_TOKEN_BYTES = 24  # 192 random bits
MIN_TOKEN_LENGTH = 16  # characters, so that a short password cannot stand in for a token
MAX_MESSAGE_BYTES = 4096  # from a browser, which has nothing to send on its WebSocket
NICENESS = 5  # on a shared machine, acquisition comes first
# All in seconds.
BUS_TIMEOUT = 3.0  # a person is waiting, so the page says soon that the lab does not answer
SHUTDOWN_TIMEOUT = 2  # for responses under way; well within the time that the supervisor gives
POLL_INTERVAL = 0.1  # between looks at whether to stop


def _token(settings: Web, file: LabFile) -> str:
    """The token in its file, which is made if it is missing. A page on loopback may go without."""
    if not settings.token_file:
        if is_loopback(settings.host):
            return ""
        raise InputError(f"A page on {settings.host} can be reached from the network: set token_file under [web].")
    path = file.path(settings.token_file)
    if not path.exists():
        disk.write_atomic(path, secrets.token_urlsafe(NEW_TOKEN_BYTES) + "\n", private=True)
    token = config.read_text(path).strip()
    if len(token) < MIN_TOKEN_LENGTH or not token.isascii() or not token.isprintable():
        raise InputError(
            f"{path} must hold one token of {MIN_TOKEN_LENGTH} or more plain characters: delete it to have one made."
        )
    return token


class WebAgent:
    """Serves the page. It answers no requests on the bus, so a viewer's key is enough for it."""

    def __init__(self, name: str, file: LabFile) -> None:
        self.name = name
        self.stopping = threading.Event()
        settings: Web = file.web or Web()
        self._settings = settings
        self._bus = Client(file.address(), timeout=BUS_TIMEOUT)
        mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise, and modules insist
        self._config = uvicorn.Config(
            AccessMiddleware(make_app(self._bus), settings, _token(settings, file)),
            ssl_certfile=file.path(settings.tls_cert) if settings.tls_cert else None,
            ssl_keyfile=file.path(settings.tls_key) if settings.tls_key else None,
            ws="websockets-sansio",
            ws_max_size=MAX_MESSAGE_BYTES,
            ws_per_message_deflate=False,  # it would compress each frame once for every viewer
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=SHUTDOWN_TIMEOUT,
        )
        try:
            self._config.load()
        except (OSError, ssl.SSLError, AssertionError) as error:
            raise InputError(f"TLS cannot be set up ({error}): check tls_cert and tls_key under [web].") from None
        self._server = uvicorn.Server(self._config)

    def is_ready(self) -> bool:
        """Whether the page is being served."""
        return self._server.started

    def run(self) -> None:
        """Serve until `stopping` is set."""
        if hasattr(os, "nice"):
            os.nice(NICENESS)
        listener = self._listen()
        server = self._server
        thread = threading.Thread(target=server.run, args=([listener],))  # off the main thread, it leaves signals to us
        scheme = "https" if self._config.ssl else "http"
        with listener, contextlib.closing(self._bus), presence("web", self._bus.address, self.name):
            thread.start()
            log.info("serving", url=f"{scheme}://{self._settings.host}:{self._settings.port}")
            while thread.is_alive():
                server.should_exit = self.stopping.is_set()
                thread.join(POLL_INTERVAL)
        if not self.stopping.is_set():
            raise LabError("The web server stopped by itself: see the log above.")

    def _listen(self) -> socket.socket:
        host = self._settings.host.strip("[]")
        port = self._settings.port
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            listener = socket.create_server((host, port), family=family)
        except OSError as error:
            raise InputError(
                f"Cannot listen on {host}:{port} ({error.strerror}): choose another under [web]."
            ) from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return listener
