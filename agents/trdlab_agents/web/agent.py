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


def _token(settings: Web, file: LabFile) -> str:
    if not settings.token_file:
        if is_loopback(settings.host):
            return ""
        raise InputError(f"A page on {settings.host} can be reached from the network: set token_file under [web].")
    if not (path := file.path(settings.token_file)).exists():
        disk.write_atomic(path, secrets.token_urlsafe(24) + "\n", private=True)
    token = config.read_text(path).strip()
    if len(token) < 16 or not token.isascii() or not token.isprintable():
        raise InputError(f"{path} must hold one token of 16 or more plain characters: delete it to have one made.")
    return token


class WebAgent:
    def __init__(self, name: str, file: LabFile) -> None:
        self.name, self.stopping = name, threading.Event()
        self._settings = settings = file.web or Web()
        self._bus = Client(file.address(), timeout=3.0)
        mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise, and modules insist
        self._config = uvicorn.Config(
            AccessMiddleware(make_app(self._bus), settings, _token(settings, file)),
            ssl_certfile=file.path(settings.tls_cert) if settings.tls_cert else None,
            ssl_keyfile=file.path(settings.tls_key) if settings.tls_key else None,
            ws="websockets-sansio",
            ws_max_size=4096,
            ws_per_message_deflate=False,  # it would compress each frame once for every viewer
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        try:
            self._config.load()
        except (OSError, ssl.SSLError, AssertionError) as error:
            raise InputError(f"TLS cannot be set up ({error}): check tls_cert and tls_key under [web].") from None

    def run(self) -> None:
        if hasattr(os, "nice"):
            os.nice(5)  # on a shared machine, acquisition comes first
        host, port = self._settings.host.strip("[]"), self._settings.port
        try:
            listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except OSError as error:
            raise InputError(
                f"Cannot listen on {host}:{port} ({error.strerror}): choose another under [web]."
            ) from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        server = uvicorn.Server(self._config)
        thread = threading.Thread(target=server.run, args=([listener],))  # off the main thread, it leaves signals to us
        with listener, contextlib.closing(self._bus), presence("web", self._bus.address, self.name):
            thread.start()
            log.info("serving", url=f"{'https' if self._config.ssl else 'http'}://{self._settings.host}:{port}")
            while thread.is_alive():
                server.should_exit = self.stopping.is_set()
                thread.join(0.1)
        if not self.stopping.is_set():
            raise LabError("The web server stopped by itself: see the log above.")
