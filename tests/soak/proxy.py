"""One machine's way to the broker, on loopback. While it is cut, nothing passes and nothing is refused."""

import contextlib
import socket
import threading


class Proxy:
    def __init__(self, broker_port):
        self.whole = threading.Event()
        self.whole.set()
        self._broker_port = broker_port
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self.whole.set()
        with contextlib.suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=[self._server.accept()[0]], daemon=True).start()

    def _serve(self, near):
        self.whole.wait()
        with near, contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self._broker_port)) as far:
            back = threading.Thread(target=self._pass_on, args=[far, near], daemon=True)
            back.start()
            self._pass_on(near, far)
            back.join()

    def _pass_on(self, source, target):
        with contextlib.suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                self.whole.wait()
                target.sendall(data)
        self.whole.wait()
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
