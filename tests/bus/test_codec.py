"""The msgpack package writes the bytes that msgspec would, and reads what msgspec would."""

import subprocess
import sys
import tracemalloc
from datetime import UTC, datetime, timedelta, timezone

import msgpack
import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.bus.test_frozen import every_sample, messages, type_of
from trdlab.bus import wire
from trdlab.errors import InputError
from trdlab_schemas import codec, packing
from trdlab_schemas.capabilities import MARK
from trdlab_schemas.envelope import Header
from trdlab_schemas.records import Time


class Sample(msgspec.Struct):
    data: bytes = b""
    text: str = ""
    time: Time | None = None
    number: float = 0.0
    count: int = 0
    volts: dict[str, float] = msgspec.field(default_factory=dict)
    slots: dict[int, int] = msgspec.field(default_factory=dict)
    band: tuple[int, ...] = ()


def by_msgspec(message):
    """The frames that an independent encoder gives."""
    arrays = []

    def hook(value):
        if isinstance(value, np.generic):
            return value.item()
        arrays.append(value.tobytes())
        return {"dtype": value.dtype.str, "shape": value.shape, "frame": len(arrays) - 1}

    return [msgspec.msgpack.encode(message, enc_hook=hook), *arrays]


def only_fields_of(old, new):
    """`new`, in its own order, without the fields that were added since `old` was frozen."""
    if isinstance(old, dict):
        return {key: only_fields_of(old[key], value) for key, value in new.items() if key in old}
    if isinstance(old, list):
        return [only_fields_of(*pair) for pair in zip(old, new, strict=True)]
    return new


@every_sample
def test_every_frozen_message_is_written_as_it_was(sample):
    for header, (frozen_header, *frozen) in messages(sample):
        assert wire.pack_header(wire.header_of(frozen_header)) == frozen_header
        message = codec.decode(type_of(header, frozen), frozen)
        body, *arrays = [bytes(frame) for frame in codec.encode(message)]
        assert [body, *arrays] == by_msgspec(message)
        assert codec.pack(message) == msgspec.msgpack.encode([body, *arrays])
        old = msgspec.msgpack.decode(frozen[0])
        if isinstance(old, dict) and any(key.startswith(MARK) for key in old):  # capabilities belong to no struct
            old = {key: value for key, value in old.items() if not key.startswith(MARK)}
            frozen[0] = msgspec.msgpack.encode(old)
        old_fields = only_fields_of(old, msgspec.msgpack.decode(body))
        assert [msgspec.msgpack.encode(old_fields), *arrays] == frozen


@pytest.mark.parametrize(
    "value",
    [
        [np.float64(1.5), np.float32(0.1), np.int16(-3), np.bool_(True), np.str_("µ")],
        {np.str_("gate"): np.float64(-0.5)},
        [float("nan"), float("-inf"), -0.0, 2**64 - 1, -(2**63)],
        [b"a", bytearray(b"b"), memoryview(b"c"), "x" * 70_000],
        datetime(2026, 1, 1),
        datetime(2026, 1, 1, tzinfo=timezone(timedelta(hours=-5))),
        datetime(1960, 1, 1, 0, 0, 0, 5, tzinfo=UTC),
        datetime(9999, 12, 31, 23, 59, 59, 999_999, tzinfo=UTC),
    ],
    ids=range(8),
)
def test_unusual_values_are_written_as_msgspec_writes_them(value):
    assert codec.encode(value) == by_msgspec(value)


@pytest.mark.parametrize(
    ("value", "error"),
    [
        (1j, NotImplementedError),
        (np.arange(3), NotImplementedError),
        (2**64, OverflowError),
        ("\ud800", UnicodeError),
    ],
    ids=range(4),
)
def test_what_cannot_travel_is_refused(value, error):
    with pytest.raises(error):
        codec.encode([value])


def assert_read_as_msgspec_reads(data):
    try:
        expected = repr(msgspec.msgpack.decode(data, type=Sample))
    except (msgspec.DecodeError, UnicodeError):
        with pytest.raises(codec.Malformed):
            codec.decode(Sample, [data])
    else:
        assert repr(codec.decode(Sample, [data])) == expected


VALUES = [
    *map(msgpack.packb, [None, True, 1, 2**64 - 1, 1.0, float("nan"), "1", "YQ==", b"ab", [], [1], [1.5], {}]),
    *map(msgpack.packb, ["2026-01-01T00:00:00Z", "2026-01-01T01:00:00+01:00", "2026-01-01T00:00:00"]),
    *map(msgpack.packb, [msgpack.Timestamp(5, 7000), msgpack.Timestamp(-5), msgpack.Timestamp(2**40)]),
    *map(msgpack.packb, [{"a": 1}, {1: 2}, {"1": 2}, {b"a": 1}, {None: 1}, {(1, 2): 3}, msgpack.ExtType(1, b"a")]),
    b"\xca\x3f\xc0\x00\x00",  # a 32-bit float
    b"\xa1\xff",  # text that is not UTF-8
    b"\x81\xa1\xff\x01",  # and such a key
    b"\x81\x80\x01",  # a map as a key
    b"\xd4\xfe\x00",  # a reserved extension
    b"\xc1",  # no msgpack at all
    b"\x92\x01",  # cut short
    b"\x01\x01",  # a trailing byte
]


@pytest.mark.parametrize("field", [*Sample.__struct_fields__, "unknown", 7, b"text"])
def test_each_value_in_each_field_is_accepted_or_refused_as_msgspec_would(field):
    odd_key = msgpack.packb("odd") + msgpack.packb({1: 2})
    padding = msgpack.packb("padding") + msgpack.packb(bytes(packing.UNCHECKED_BYTES))
    for value in VALUES:
        pair = msgpack.packb(field) + value
        for data in (b"\x81" + pair, b"\x82" + odd_key + pair, b"\x82" + padding + pair):
            assert_read_as_msgspec_reads(data)


@given(st.binary(max_size=30))
def test_random_bytes_are_read_as_msgspec_reads_them(data):
    assert_read_as_msgspec_reads(data)
    assert_read_as_msgspec_reads(b"\x81\xa4band" + data)


def in_unknown_field(data):
    return b"\x81\xa1z" + data


@pytest.mark.parametrize("level", [b"\x91", b"\x81\x00"])
def test_nesting_is_limited(level):
    assert codec.decode(Sample, [in_unknown_field(level * 900 + b"\x00")]) == Sample()
    for depth in (1100, 1_000_000):
        with pytest.raises(codec.Malformed, match="nested too deeply"):
            codec.decode(Sample, [in_unknown_field(level * depth + b"\x00")])
    with pytest.raises(InputError, match="nested too deeply"):
        wire.header_of(in_unknown_field(level * 1100 + b"\x00"))


@pytest.mark.parametrize(
    "data",
    [
        *(marker + b"\xff\xff\xff\xff" for marker in (b"\xdd", b"\xdf", b"\xdb", b"\xc6", b"\xc9")),
        b"\xdd\x00\x01\x00\x00" * 500 + bytes(2**16),  # each length is plausible alone, and together they are 260 MB
        b"\xdd" + (packing.MAX_VALUES + 1).to_bytes(4) + b"\x90" * (packing.MAX_VALUES + 1),  # true, and 500 MB
        b"\x92" + msgpack.packb(bytes(packing.MAX_VALUES)),
    ],
    ids=range(8),
)
def test_huge_declared_lengths_are_refused_without_the_memory(data):
    body = in_unknown_field(data)
    tracemalloc.start()
    try:
        with pytest.raises(codec.Malformed):
            codec.decode(Sample, [body])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * len(body) + 2**21


def test_a_long_message_of_few_values_is_read():
    sample = Sample(data=bytes(packing.MAX_VALUES), volts={"gate": 1.0}, band=(1, 2))
    assert codec.unpack(Sample, codec.pack(sample)) == sample


def test_a_route_is_bytes_and_never_text():
    header = Header(1, "reply", "Done", "", route=b"\x00k")
    assert wire.header_of(wire.pack_header(header)) == header
    with pytest.raises(InputError, match="route"):
        wire.header_of(msgpack.packb({"v": 1, "kind": "reply", "type": "Done", "id": "", "route": "AGs="}))


def test_work_on_files_does_not_import_msgpack():
    script = "import sys, trdlab.files.calfile, trdlab_cli.main; assert 'msgpack' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
