"""Messages as frames, and errors as messages."""

from collections.abc import Sequence
from typing import Any, Literal

import msgspec
import zmq

from trdlab import errors
from trdlab_schemas import codec
from trdlab_schemas.envelope import MAX_FRAMES, MAX_HEADER, MAX_MESSAGE, VERSION, Failure, Header

Socket = zmq.Socket[bytes]
Frames = Sequence[Any]

# Plain integers: pyzmq's flag enums cost more than a small send does.
NOBLOCK, _MORE = int(zmq.NOBLOCK), int(zmq.SNDMORE)

pack_header = msgspec.msgpack.Encoder().encode
_unpack_header = msgspec.msgpack.Decoder(Header).decode

_ERRORS = {
    kind.code: kind
    for kind in vars(errors).values()
    if isinstance(kind, type) and issubclass(kind, errors.Error) and "code" in vars(kind)
} | {"fault": errors.LabError}


def send(socket: Socket, frames: Frames, flags: int = NOBLOCK) -> None:
    """All of a message or none of it: only its first frame can fail."""
    put, more = zmq.backend.Socket.send, flags | _MORE
    for frame in frames[:-1]:
        put(socket, frame, more, False)
    put(socket, frames[-1], flags, False)


def receive(socket: Socket, flags: int = NOBLOCK) -> list[zmq.Frame]:
    frames = [socket.recv(flags, copy=False)]
    while frames[-1].more:
        frames.append(socket.recv(0, copy=False))
    return frames


def header_of(frame: Any) -> Header:
    if len(frame) > MAX_HEADER:
        raise errors.InputError(f"The header is larger than {MAX_HEADER} bytes: put data in the body.")
    try:
        header = _unpack_header(frame)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise errors.InputError(f"The first frame is not a trdlab header ({error}): see docs/protocol.md.") from None
    return header


def check_size(frames: Frames) -> None:
    if len(frames) > MAX_FRAMES or sum(map(len, frames)) > MAX_MESSAGE:
        raise errors.InputError(
            f"The message is past the limit of {MAX_MESSAGE // 2**20} MiB in {MAX_FRAMES} frames: "
            "use fewer points or fewer repeats."
        )


def answer(request: Header, body: object, kind: Literal["working", "reply", "error"] = "reply") -> list[Any]:
    if isinstance(body, errors.Error):
        kind, body = "error", to_failure(body)
    header = Header(VERSION, kind, type(body).__name__, "", cause=request.id, route=request.route)
    frames = [pack_header(header), *codec.encode(body)]
    if len(frames) > 2 or len(frames[1]) > MAX_MESSAGE // 2:
        check_size(frames)
    return frames


def event(topic: str, body: object, cause: str = "") -> list[Any]:
    return [pack_header(Header(VERSION, "event", type(body).__name__, "", cause, topic)), *codec.encode(body)]


def to_failure(error: errors.Error) -> Failure:
    return Failure(error.code, str(error), getattr(error, "findings", []))


def to_error(failure: Failure) -> errors.Error:
    if failure.code == errors.Refused.code:
        return errors.Refused(failure.findings)
    return _ERRORS.get(failure.code, errors.LabError)(failure.message)
