"""A webhook and a mail server on loopback, which can go down and come back at the same port."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.rack import free_port

SECRET = "s3cr3t-T0KEN"


class Server:
    def __enter__(self):
        self.up()
        return self

    def __exit__(self, *_):
        self.down()


class Hook(Server):
    """Answers each request with the next of `statuses`, and then with 200."""

    def __init__(self):
        self.port, self.bodies, self.requests, self.statuses = free_port(), [], [], []
        self.url = f"http://127.0.0.1:{self.port}/services/{SECRET}?key={SECRET}"

    def up(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = hook.statuses.pop(0) if hook.statuses else 200
                hook.requests.append((self.path, self.headers))
                if status == 200:
                    hook.bodies.append(body)
                self.send_response(status, SECRET)
                self.send_header("Location", hook.url)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def down(self):
        self._server.shutdown()
        self._server.server_close()


class Mail(Server):
    """aiosmtpd, with its `options`. It refuses the addresses in `unknown`."""

    def __init__(self, **options):
        self.port, self.mails, self.unknown, self._options = free_port(), [], set(), options
        self._controller = None

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append((envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default)))
        return "250 OK"

    def ids(self, address):
        return [mail["Message-ID"][1:].partition("@")[0] for to, mail in self.mails if to == [address]]

    def up(self):
        self._controller = Controller(self, "127.0.0.1", self.port, ready_timeout=60, **self._options)
        self._controller.start()

    def down(self):
        if self._controller:
            self._controller.stop()
        self._controller = None
