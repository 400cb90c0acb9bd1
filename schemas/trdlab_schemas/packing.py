"""Plain values to msgpack bytes and back, with the `msgpack` package and within limits on memory.

Each function imports msgpack itself, so that a command that only reads files does not pay for it.
"""

from datetime import datetime
from typing import Any

import msgspec

# Most messages fit, and the buffer grows for those that do not. msgpack's own 256 KiB is slower to allocate.
FIRST_BUFFER_BYTES = 4096
# msgpack allocates each array at its declared length. Up to this size, false lengths can claim under 30 MB.
UNCHECKED_BYTES = 4096
# One byte can become an object of 60 or more, also in a field that is then ignored. The densest real message, a page of
# a lot's figures, takes about ten bytes for each value, and so reaches the limit on a message's size first.
MAX_VALUES = 2**23

# The first bytes of arrays and of maps, from the msgpack specification.
_ARRAY_MARKERS = frozenset([*range(0x90, 0xA0), 0xDC, 0xDD])
_MAP_MARKERS = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])
_AS_DATETIME = 3  # a choice of msgpack's `timestamp` option


class Unreadable:
    """Stands for a value that no field can hold. It is ignored in an unknown field, and refused in a known one."""

    def __init__(self, *_: object) -> None:
        """It keeps nothing of the value."""


def to_bytes(value: object) -> bytes:
    """Encode plain values. A time with a zone becomes a timestamp, and one without becomes RFC 3339 text."""
    import msgpack

    packer = msgpack.Packer(datetime=True, default=_fallback, buf_size=FIRST_BUFFER_BYTES)
    data: bytes = packer.pack(value)
    return data


def _fallback(value: object) -> object:
    """msgpack asks this about whatever it cannot encode."""
    if isinstance(value, int):
        raise OverflowError("a whole number needs more than 64 bits")
    if isinstance(value, datetime):
        return msgspec.to_builtins(value)
    raise NotImplementedError(f"{type(value).__name__} cannot be sent")


def from_bytes(data: bytes | memoryview) -> Any:
    """Decode exactly one value. Raises ValueError if it is cut short, followed by more, too deep or too large."""
    import msgpack

    try:
        if len(data) > UNCHECKED_BYTES:
            _check_lengths(data)
        try:
            return msgpack.unpackb(data, timestamp=_AS_DATETIME, ext_hook=Unreadable)
        except (ValueError, OverflowError):
            return _from_unusual_bytes(data)
    except msgpack.StackError:
        raise ValueError("it is nested too deeply") from None
    except msgpack.ExtraData:
        raise ValueError("there are trailing bytes after its end") from None
    except msgpack.FormatError:
        raise ValueError("it is not msgpack") from None
    except msgpack.OutOfData:
        raise ValueError("it is truncated") from None


def _check_lengths(data: bytes | memoryview) -> None:
    """Building nothing, make sure that what the data declares is all there, and is not too much."""
    import msgpack

    reader = msgpack.Unpacker(max_buffer_size=len(data))
    reader.feed(data)
    if len(data) <= MAX_VALUES:  # each value takes at least a byte
        reader.skip()
        return
    values = 0
    unread = 1
    while unread:
        if reader.tell() == len(data):
            raise msgpack.OutOfData
        marker = data[reader.tell()]
        unread -= 1
        if marker in _ARRAY_MARKERS:
            length = reader.read_array_header()
            values += length
            unread += length
        elif marker in _MAP_MARKERS:
            length = reader.read_map_header()
            values += length
            unread += 2 * length  # a key and a value
        else:
            reader.skip()
        if values > MAX_VALUES:
            raise ValueError(f"it declares more than {MAX_VALUES} values")


def _from_unusual_bytes(data: bytes | memoryview) -> Any:
    """The slow way, for keys that are not text, text that is not UTF-8, and times that Python cannot hold.

    These may be in a field that the receiver does not know, and must not spoil the rest of the message.
    """
    import msgpack

    def readable(value: object) -> object:
        try:
            if isinstance(value, msgpack.Timestamp):
                return value.to_datetime()
            if isinstance(value, str):
                value.encode()
        except (ValueError, OverflowError):
            return Unreadable()
        return value

    def as_key(key: object) -> object:
        if isinstance(key, list):
            is_flat = not any(isinstance(item, list | dict) for item in key)
            return tuple(key) if is_flat else Unreadable()
        return Unreadable() if isinstance(key, dict) else readable(key)

    value = msgpack.unpackb(
        data,
        strict_map_key=False,
        unicode_errors="surrogateescape",
        ext_hook=Unreadable,
        list_hook=lambda items: [readable(item) for item in items],
        object_pairs_hook=lambda pairs: {as_key(key): readable(item) for key, item in pairs},
    )
    return readable(value)
