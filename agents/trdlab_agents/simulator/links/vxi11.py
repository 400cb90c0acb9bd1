"""The core channel of a VXI-11 LAN-to-GPIB gateway, without a portmapper."""

import struct

from trdlab_agents.simulator.core.device import Interrupted
from trdlab_agents.simulator.links.tcp import HOST, Connection, Link

CORE_PROGRAM = 0x0607AF
CREATE_LINK, WRITE, READ, READ_STATUS, TRIGGER, CLEAR, REMOTE, LOCAL, LOCK, UNLOCK = range(10, 20)
DESTROY_LINK = 23
OK, NOT_ACCESSIBLE, INVALID_LINK, NOT_SUPPORTED, IO_TIMEOUT, ABORTED = 0, 3, 4, 8, 15, 23
ACCEPTED, NO_PROGRAM, NO_PROCEDURE, GARBAGE = 0, 1, 3, 4
END_FLAG, TERMINATOR_FLAG = 8, 128
BY_COUNT, BY_TERMINATOR, BY_END = 1, 2, 4
LAST_FRAGMENT = 1 << 31
FOREVER = 2**32 - 1
MAX_WRITE = 1 << 20

# The number of words that follow the error code in each procedure's reply.
REPLY_WORDS = {CREATE_LINK: 3, WRITE: 1, READ: 2, READ_STATUS: 1} | dict.fromkeys(
    (TRIGGER, CLEAR, REMOTE, LOCAL, LOCK, UNLOCK, DESTROY_LINK), 0
)


def words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


class Call:
    """An XDR reader."""

    def __init__(self, record: bytes) -> None:
        self._record, self._at = record, 0

    def words(self, count: int) -> tuple[int, ...]:
        values = struct.unpack_from(f">{count}I", self._record, self._at)
        self._at += 4 * count
        return values

    def opaque(self) -> bytes:
        (size,) = self.words(1)
        (data,) = struct.unpack_from(f"{size}s", self._record, self._at)
        self._at += size + -size % 4
        return bytes(data)


class Vxi11(Link):
    @property
    def resource(self) -> str:
        return f"TCPIP::{HOST},{self.port}::gpib0,{self.device.address}::INSTR"

    def serve(self, connection: Connection) -> None:
        links: list[bool] = []  # whether each link made on this connection is still open
        while True:
            call = Call(_record(connection))
            try:
                xid, _, _, program, _, procedure = call.words(6)
                for _ in ("credentials", "verifier"):
                    call.words(1)
                    call.opaque()
            except struct.error:
                return
            if program != CORE_PROGRAM:
                result = words(NO_PROGRAM)
            elif procedure not in REPLY_WORDS:
                result = words(NO_PROCEDURE if procedure else ACCEPTED)  # procedure 0 is RPC's ping
            else:
                try:
                    result = words(ACCEPTED) + self._answer(procedure, call, links, connection)
                except struct.error:
                    result = words(GARBAGE)
            reply = words(xid, 1, 0, 0, 0) + result
            connection.send(words(LAST_FRAGMENT | len(reply)) + reply)

    def _answer(self, procedure: int, call: Call, links: list[bool], connection: Connection) -> bytes:
        def only(error: int) -> bytes:
            return words(error) + bytes(4 * REPLY_WORDS[procedure])

        if procedure == CREATE_LINK:
            call.words(3)
            if call.opaque().lower() != f"gpib0,{self.device.address}".encode():
                return only(NOT_ACCESSIBLE)
            links.append(True)
            return words(OK, len(links), 0, MAX_WRITE)
        (link,) = call.words(1)
        if not 1 <= link <= len(links) or not links[link - 1]:
            return only(INVALID_LINK)
        try:
            if procedure == WRITE:
                return self._write(call, connection)
            if procedure == READ:
                return self._read(call, connection)
        except TimeoutError:
            return only(IO_TIMEOUT)
        except Interrupted:
            return only(ABORTED)
        if procedure == READ_STATUS:
            return words(OK, self.device.poll())
        if procedure == CLEAR:
            self.device.clear()
        elif procedure == LOCAL:
            self.device.go_to_local()
        elif procedure == DESTROY_LINK:
            links[link - 1] = False
        elif procedure != REMOTE:
            return only(NOT_SUPPORTED)
        return only(OK)

    def _write(self, call: Call, connection: Connection) -> bytes:
        timeout, _, flags = call.words(3)
        data = call.opaque()
        self.device.write(data, bool(flags & END_FLAG), _seconds(timeout), connection.gone)
        return words(OK, len(data))

    def _read(self, call: Call, connection: Connection) -> bytes:
        count, timeout, _, flags, terminator = call.words(5)
        stop = terminator & 0xFF if flags & TERMINATOR_FLAG else None
        data, end = self.device.read(count, stop, _seconds(timeout), connection.gone)
        reason = BY_END * end | BY_COUNT * (len(data) == count) | BY_TERMINATOR * (bool(data) and data[-1] == stop)
        return words(OK, reason, len(data)) + data + bytes(-len(data) % 4)


def _seconds(milliseconds: int) -> float | None:
    return None if milliseconds == FOREVER else milliseconds / 1000


def _record(connection: Connection) -> bytes:
    record = b""
    while True:
        mark = int.from_bytes(connection.receive(4))
        size = mark & ~LAST_FRAGMENT
        if len(record) + size > 2 * MAX_WRITE:
            raise ConnectionResetError  # some other protocol
        record += connection.receive(size)
        if mark & LAST_FRAGMENT:
            return record
