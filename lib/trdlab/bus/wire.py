"""Messages as frames, and errors as messages."""

from collections.abc import Sequence
from typing import Any, Literal

import msgspec
import zmq

from trdlab import errors
from trdlab_schemas import codec, packing
from trdlab_schemas.envelope import MAX_FRAMES, MAX_HEADER, MAX_MESSAGE, VERSION, Failure, Header

Socket = zmq.Socket[bytes]
Frames = Sequence[Any]

# Plain integers: pyzmq's flag enums cost more than a small send does.
NOBLOCK = int(zmq.NOBLOCK)
POLLIN = int(zmq.POLLIN)
_MORE = int(zmq.SNDMORE)
_send_frame = zmq.backend.Socket.send  # without the Python wrapper, which is slow

_BINARY = (bytes,)  # a header's route is msgpack's binary type, and never text

_ERRORS = {
    kind.code: kind
    for kind in vars(errors).values()
    if isinstance(kind, type) and issubclass(kind, errors.Error) and "code" in vars(kind)
} | {"fault": errors.LabError}


def send(socket: Socket, frames: Frames, flags: int = NOBLOCK) -> None:
    """All of a message or none of it: only its first frame can fail. Bytes are copied, and long arrays are not."""
    for frame in frames[:-1]:
        _send_frame(socket, frame, flags | _MORE, type(frame) is bytes)
    _send_frame(socket, frames[-1], flags, type(frames[-1]) is bytes)


def has_message(socket: Socket) -> bool:
    """Whether `receive` would give one at once."""
    return bool(zmq.zmq_poll([(socket, POLLIN)], 0))


def receive(socket: Socket, flags: int = NOBLOCK) -> list[zmq.Frame]:
    """Every frame of the next message, uncopied. Raises `zmq.Again` if none comes."""
    frames = [socket.recv(flags, copy=False)]
    while frames[-1].more:
        frames.append(socket.recv(0, copy=False))
    return frames


def pack_header(header: Header) -> bytes:
    """A message's first frame."""
    return packing.to_bytes(msgspec.to_builtins(header, builtin_types=_BINARY))


def header_of(frame: Any) -> Header:
    """Read a message's first frame. Raises `InputError` if it is not a header."""
    if len(frame) > MAX_HEADER:
        raise errors.InputError(f"The header is larger than {MAX_HEADER} bytes: put data in the body.")
    try:
        return msgspec.convert(packing.from_bytes(bytes(frame)), Header, builtin_types=_BINARY)
    except (msgspec.ValidationError, ValueError) as error:
        raise errors.InputError(f"The first frame is not a trdlab header ({error}): see docs/protocol.md.") from None


def check_size(frames: Frames) -> None:
    """Raise `InputError` for a message that is past the protocol's limits."""
    if len(frames) > MAX_FRAMES or sum(map(len, frames)) > MAX_MESSAGE:
        raise errors.InputError(
            f"The message is past the limit of {MAX_MESSAGE // 2**20} MiB in {MAX_FRAMES} frames: "
            "use fewer points or fewer repeats."
        )


def answer(request: Header, body: object, kind: Literal["working", "reply", "error"] = "reply") -> list[Any]:
    """The frames of an answer to a request. If `body` is an exception, it is an "error"."""
    if isinstance(body, errors.Error):
        kind = "error"
        body = to_failure(body)
    header = Header(VERSION, kind, type(body).__name__, "", cause=request.id, route=request.route)
    frames = [pack_header(header), *codec.encode(body)]
    check_size(frames)
    return frames


def event(topic: str, body: object, cause: str = "") -> list[Any]:
    """The frames of an event. `cause` is the id of the request that led to it."""
    header = Header(VERSION, "event", type(body).__name__, "", cause=cause, to=topic)
    return [pack_header(header), *codec.encode(body)]


def to_failure(error: errors.Error) -> Failure:
    """An exception as it travels."""
    return Failure(error.code, str(error), getattr(error, "findings", []))


def to_error(failure: Failure) -> errors.Error:
    """The exception that a failure stands for. An unknown code gives a `LabError`."""
    if failure.code == errors.Refused.code:
        return errors.Refused(failure.findings)
    return _ERRORS.get(failure.code, errors.LabError)(failure.message)
