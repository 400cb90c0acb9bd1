"""The core channel of a VXI-11 LAN-to-GPIB gateway, without a portmapper."""

import struct

from trdlab_agents.simulator.core.device import Interrupted
from trdlab_agents.simulator.links.tcp import HOST, Connection, Link

CORE_PROGRAM = 0x0607AF

# Procedures.
PING = 0  # RPC's own
CREATE_LINK = 10
WRITE = 11
READ = 12
READ_STATUS = 13
TRIGGER = 14
CLEAR = 15
REMOTE = 16
LOCAL = 17
LOCK = 18
UNLOCK = 19
DESTROY_LINK = 23

# VXI-11's error codes.
OK = 0
NOT_ACCESSIBLE = 3
INVALID_LINK = 4
NOT_SUPPORTED = 8
IO_TIMEOUT = 15
ABORTED = 23

# How RPC took a call.
ACCEPTED = 0
NO_PROGRAM = 1
NO_PROCEDURE = 3
GARBAGE = 4

# Flags of a write and a read.
END_FLAG = 8
TERMINATOR_FLAG = 128

# Why a read ended.
BY_COUNT = 1
BY_TERMINATOR = 2
BY_END = 4

REPLY_HEADER = (1, 0, 0, 0)  # a reply, accepted, with no verifier, of no length
LAST_FRAGMENT = 1 << 31
FOREVER = 2**32 - 1  # as a timeout
MAX_WRITE = 1 << 20  # bytes in one write, as the client is told; it splits longer ones
MAX_RECORD = 2 * MAX_WRITE  # room for the longest write and its headers

# The number of words that follow the error code in each procedure's reply.
REPLY_WORDS = {CREATE_LINK: 3, WRITE: 1, READ: 2, READ_STATUS: 1} | dict.fromkeys(
    (TRIGGER, CLEAR, REMOTE, LOCAL, LOCK, UNLOCK, DESTROY_LINK), 0
)


def words(*values: int) -> bytes:
    """As XDR's unsigned integers."""
    return struct.pack(f">{len(values)}I", *values)


class XdrReader:
    """The fields of one call, taken from the left."""

    def __init__(self, record: bytes) -> None:
        self._record = record
        self._position = 0

    def words(self, count: int) -> tuple[int, ...]:
        values = struct.unpack_from(f">{count}I", self._record, self._position)
        self._position += 4 * count
        return values

    def opaque(self) -> bytes:
        """Bytes that come after their own count."""
        (size,) = self.words(1)
        (data,) = struct.unpack_from(f"{size}s", self._record, self._position)
        self._position += size + _padding(size)
        return bytes(data)


class Vxi11(Link):
    """Any number of clients. END, serial poll and device clear all cross it."""

    @property
    def resource(self) -> str:
        return f"TCPIP::{HOST},{self.port}::gpib0,{self.device.address}::INSTR"

    def serve(self, connection: Connection) -> None:
        links: list[bool] = []  # whether each link made on this connection is still open
        while True:
            call = XdrReader(_receive_record(connection))
            try:
                xid, _, _, program, _, procedure = call.words(6)
                for _ in ("credentials", "verifier"):
                    call.words(1)
                    call.opaque()
            except struct.error:
                return
            reply = words(xid, *REPLY_HEADER) + self._dispatch(program, procedure, call, links, connection)
            connection.send(words(LAST_FRAGMENT | len(reply)) + reply)

    def _dispatch(
        self, program: int, procedure: int, call: XdrReader, links: list[bool], connection: Connection
    ) -> bytes:
        """How RPC took the call, and then the procedure's answer."""
        if program != CORE_PROGRAM:
            return words(NO_PROGRAM)
        if procedure == PING:
            return words(ACCEPTED)
        if procedure not in REPLY_WORDS:
            return words(NO_PROCEDURE)
        try:
            return words(ACCEPTED) + self._answer(procedure, call, links, connection)
        except struct.error:
            return words(GARBAGE)

    def _answer(self, procedure: int, call: XdrReader, links: list[bool], connection: Connection) -> bytes:
        def empty_reply(error: int) -> bytes:
            return words(error) + bytes(4 * REPLY_WORDS[procedure])

        if procedure == CREATE_LINK:
            call.words(3)  # the client's id and its wish for a lock, which are ignored
            if call.opaque().lower() != f"gpib0,{self.device.address}".encode():
                return empty_reply(NOT_ACCESSIBLE)
            links.append(True)
            return words(OK, len(links), 0, MAX_WRITE)
        (link,) = call.words(1)
        if not 1 <= link <= len(links) or not links[link - 1]:
            return empty_reply(INVALID_LINK)
        try:
            if procedure == WRITE:
                return self._write(call, connection)
            if procedure == READ:
                return self._read(call, connection)
        except TimeoutError:
            return empty_reply(IO_TIMEOUT)
        except Interrupted:
            return empty_reply(ABORTED)
        if procedure == READ_STATUS:
            return words(OK, self.device.poll())
        if procedure == CLEAR:
            self.device.clear()
        elif procedure == LOCAL:
            self.device.go_to_local()
        elif procedure == DESTROY_LINK:
            links[link - 1] = False
        elif procedure != REMOTE:
            return empty_reply(NOT_SUPPORTED)
        return empty_reply(OK)

    def _write(self, call: XdrReader, connection: Connection) -> bytes:
        timeout, _, flags = call.words(3)
        data = call.opaque()
        self.device.write(data, bool(flags & END_FLAG), _seconds(timeout), connection.gone)
        return words(OK, len(data))

    def _read(self, call: XdrReader, connection: Connection) -> bytes:
        count, timeout, _, flags, terminator = call.words(5)
        stop = terminator & 0xFF if flags & TERMINATOR_FLAG else None
        data, end = self.device.read(count, stop, _seconds(timeout), connection.gone)
        reason = 0
        if end:
            reason |= BY_END
        if len(data) == count:
            reason |= BY_COUNT
        if data and data[-1] == stop:
            reason |= BY_TERMINATOR
        return words(OK, reason, len(data)) + data + bytes(_padding(len(data)))


def _padding(size: int) -> int:
    """XDR fills data up to a whole word."""
    return -size % 4


def _seconds(milliseconds: int) -> float | None:
    return None if milliseconds == FOREVER else milliseconds / 1000


def _receive_record(connection: Connection) -> bytes:
    """One RPC message, joined from its fragments."""
    record = b""
    while True:
        mark = int.from_bytes(connection.receive(4))
        size = mark & ~LAST_FRAGMENT
        if len(record) + size > MAX_RECORD:
            raise ConnectionResetError  # some other protocol
        record += connection.receive(size)
        if mark & LAST_FRAGMENT:
            return record
