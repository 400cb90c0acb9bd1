"""Structs to msgpack and back. Arrays travel beside the body, as raw little-endian frames."""

import base64
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import msgspec
import numpy as np

if TYPE_CHECKING:
    Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
else:
    Array = np.ndarray

Frame: TypeAlias = bytes | memoryview
T = TypeVar("T")

DTYPES = {"f": "<f8", "c": "<c16", "b": "|b1"}


class Malformed(ValueError):
    """The bytes are not a valid message of the stated type."""


def _describe(value: object) -> tuple[dict[str, Any], memoryview]:
    if isinstance(value, np.ndarray) and value.dtype.kind in DTYPES:
        dtype = DTYPES[value.dtype.kind]
        return {"dtype": dtype, "shape": value.shape}, np.ascontiguousarray(value, dtype).reshape(-1).view("B").data
    raise NotImplementedError(f"{type(value).__name__} cannot be sent")


def _array(entry: Any, data: Callable[[Any], Frame]) -> Array:
    try:
        dtype, shape = entry["dtype"], entry["shape"]
        if dtype in DTYPES.values() and len(shape) <= 4 and all(type(n) is int and n >= 0 for n in shape):
            buffer = data(entry)
            if len(buffer) == math.prod(shape) * np.dtype(dtype).itemsize:
                return np.frombuffer(buffer, dtype).reshape(shape)
    except (KeyError, IndexError, TypeError):
        pass
    raise ValueError("not an array whose dtype and shape match its data")


def encode(message: object) -> list[Frame]:
    """The body, and then one frame for each array in it."""
    frames: list[Frame] = [b""]

    def hook(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        entry, data = _describe(value)
        frames.append(data)
        return {**entry, "frame": len(frames) - 2}

    frames[0] = msgspec.msgpack.encode(message, enc_hook=hook)
    return frames


def decode(kind: type[T], frames: Sequence[Frame]) -> T:
    def hook(_: type, entry: Any) -> Array:
        return _array(entry, lambda entry: frames[1:][entry["frame"]])

    try:
        return msgspec.msgpack.decode(frames[0], type=kind, dec_hook=hook)
    except (msgspec.DecodeError, UnicodeError, RecursionError, IndexError) as error:
        raise Malformed(f"not a valid {kind.__name__}: {error}") from None


def pack(message: object) -> bytes:
    """The frames as one msgpack list, for a database or a spool."""
    return msgspec.msgpack.encode(encode(message))


def unpack(kind: type[T], data: bytes) -> T:
    return decode(kind, msgspec.msgpack.decode(data, type=list[bytes]))


def to_json(message: object) -> bytes:
    """For files: an array's bytes are base64, under "data"."""

    def hook(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        entry, data = _describe(value)
        return {**entry, "data": data}

    return msgspec.json.encode(message, enc_hook=hook)


def from_json(kind: type[T], data: bytes) -> T:
    def hook(_: type, entry: Any) -> Array:
        return _array(entry, lambda entry: base64.b64decode(entry["data"], validate=True))

    try:
        return msgspec.json.decode(data, type=kind, dec_hook=hook)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Malformed(f"not a valid {kind.__name__}: {error}") from None
