"""A client written from docs/protocol.md alone, with nothing but pyzmq and msgpack."""

import os
import struct
import time

import msgpack
import zmq


class Bare:
    def __init__(self, url, key=None):
        self.url, self.key = url, key
        self.socket = self.connect(zmq.DEALER, url)
        self.offset = 0.0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def connect(self, kind, url):
        socket = zmq.Context.instance().socket(kind)
        socket.linger, socket.rcvtimeo = 0, 60_000
        if self.key:
            socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = (
                bytes.fromhex(self.key[name]) for name in ("public", "secret", "broker")
            )
        socket.connect(url)
        return socket

    def hello(self):
        self.welcome = self.call("broker", "Hello")[1]
        self.offset = self.welcome["time"] - time.time()
        return self

    def send(self, to, type, body=None, *arrays, **fields):
        header = {"v": 1, "kind": "request", "type": type, "id": os.urandom(8).hex(), "to": to}
        header |= {"deadline": time.time() + self.offset + 60, **fields}
        self.socket.send_multipart([msgpack.packb(header), msgpack.packb(body or {}), *arrays])
        return header["id"]

    def receive(self):
        header, body, *arrays = self.socket.recv_multipart()
        return msgpack.unpackb(header), msgpack.unpackb(body), arrays

    def call(self, *arguments, **fields):
        id = self.send(*arguments, **fields)
        while True:
            header, body, arrays = self.receive()
            if header["kind"] != "working" and header.get("cause", id) == id:
                return header["kind"], body, arrays

    def subscribe(self, prefix):
        socket = self.connect(zmq.SUB, f"{self.url.rpartition(':')[0]}:{self.welcome['events_port']}")
        token = b"~" + os.urandom(8).hex().encode()
        socket.subscribe(prefix)
        socket.subscribe(token)
        while socket.recv_multipart() != [token]:
            pass
        return socket


def complex_values(description, arrays):
    assert description["dtype"] == "<c16"
    return [complex(*pair) for pair in struct.iter_unpack("<dd", arrays[description["frame"]])]
