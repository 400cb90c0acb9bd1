"""Structs to msgpack and back. Arrays travel beside the body, as raw little-endian frames.

msgspec turns structs into plain values and validates them on the way back. `packing` makes and reads the bytes.
"""

import base64
import math
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import msgspec
import numpy as np

from trdlab_schemas import packing

if TYPE_CHECKING:
    Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
else:
    Array = np.ndarray

Frame: TypeAlias = bytes | memoryview
T = TypeVar("T")

DTYPES = {"f": "<f8", "c": "<c16", "b": "|b1"}  # by numpy's letter for the kind of number
_NUMPY_DTYPES = {name: np.dtype(name) for name in DTYPES.values()}
SHORT_ARRAY_BYTES = 65536  # up to this size, copying an array is quicker than lending its memory
MAX_DIMENSIONS = 4  # the most that a record needs: (connections, points, 2, 2)

# msgpack has these types of its own, so msgspec must not turn them into text, or take text for them.
_BINARY_TYPES = (bytes, bytearray, memoryview)
_NATIVE_TYPES = (*_BINARY_TYPES, datetime)  # a time is sent as a timestamp, though text is accepted for one


class Malformed(ValueError):
    """The bytes are not a valid message of the stated type."""


def _malformed(kind: object, error: Exception) -> Malformed:
    return Malformed(f"not a valid {getattr(kind, '__name__', kind)}: {error}")


def _describe_array(value: object) -> tuple[dict[str, Any], Frame]:
    """An array's dtype and shape, and its bytes."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in DTYPES:
        raise NotImplementedError(f"{type(value).__name__} cannot be sent")
    dtype = DTYPES[value.dtype.kind]
    description = {"dtype": dtype, "shape": value.shape}
    value = value.astype(_NUMPY_DTYPES[dtype], copy=False)
    if value.nbytes <= SHORT_ARRAY_BYTES:
        return description, value.tobytes()
    return description, np.ascontiguousarray(value).reshape(-1).view("B").data


def _rebuild_array(description: Any, bytes_of: Callable[[Any], Frame]) -> Array:
    """The array that a description stands for. It shares the memory that `bytes_of(description)` gives."""
    try:
        dtype = _NUMPY_DTYPES[description["dtype"]]
        shape = description["shape"]
        is_shape = len(shape) <= MAX_DIMENSIONS
        for size in shape:
            is_shape = is_shape and type(size) is int and size >= 0
        if is_shape:
            buffer = bytes_of(description)
            if len(buffer) == math.prod(shape) * dtype.itemsize:
                return np.frombuffer(buffer, dtype).reshape(shape)
    except (KeyError, IndexError, TypeError):
        pass
    raise ValueError("not an array whose dtype and shape match its data")


def encode(message: object, extra: Mapping[str, object] | None = None) -> list[Frame]:
    """The body, and then one frame for each array in it. `extra` holds further fields for a struct's body."""
    arrays: list[Frame] = []

    def from_numpy(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        description, data = _describe_array(value)
        description["frame"] = len(arrays)
        arrays.append(data)
        return description

    body = msgspec.to_builtins(message, builtin_types=_NATIVE_TYPES, enc_hook=from_numpy)
    if extra:
        body.update(extra)
    return [packing.to_bytes(body), *arrays]


def decode(kind: type[T], frames: Sequence[Frame]) -> T:
    """Validate a body and its arrays as a `kind`, ignoring unknown fields. Raises `Malformed`."""

    def to_numpy(_: type, description: Any) -> Array:
        return _rebuild_array(description, lambda description: frames[1:][description["frame"]])

    try:
        body = packing.from_bytes(frames[0])
        return msgspec.convert(body, kind, builtin_types=_BINARY_TYPES, dec_hook=to_numpy)
    except (msgspec.ValidationError, ValueError, RecursionError, IndexError) as error:
        raise _malformed(kind, error) from None


def pack(message: object) -> bytes:
    """The frames as one msgpack list, for a database or a spool."""
    return packing.to_bytes(encode(message))


def unpack(kind: type[T], data: bytes) -> T:
    """The message that `pack` was given. Raises `Malformed`."""
    return decode(kind, decode(list[bytes], [data]))


def to_json(message: object) -> bytes:
    """For files: an array's bytes are base64, under "data"."""

    def from_numpy(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        description, data = _describe_array(value)
        return {**description, "data": data}

    return msgspec.json.encode(message, enc_hook=from_numpy)


def from_json(kind: type[T], data: bytes) -> T:
    """The message that `to_json` was given. Raises `Malformed`."""

    def to_numpy(_: type, description: Any) -> Array:
        return _rebuild_array(description, lambda description: base64.b64decode(description["data"], validate=True))

    try:
        return msgspec.json.decode(data, type=kind, dec_hook=to_numpy)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise _malformed(kind, error) from None
