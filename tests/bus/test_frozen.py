"""What a released version sent and stored still means the same. `tests/freeze.py` made the samples."""

import shutil
import sqlite3
from contextlib import closing

import msgpack
import numpy as np
import pytest

from tests.bus.bare import Bare
from tests.rack import Rack, until
from tests.shared import ROOT
from trdlab_agents.simulator.bench import chip
from trdlab_schemas import codec
from trdlab_schemas.capabilities import MARK, plain_type
from trdlab_schemas.catalogue import EVENTS, REQUESTS
from trdlab_schemas.envelope import Failure, Header, reply_type
from trdlab_schemas.services import Record
from trdlab_schemas.station import Progress

SAMPLES = sorted(path.parent for path in (ROOT / "tests/frozen").glob("*/wire.msgpack"))
TYPES = {x.__name__: x for x in (Failure, Progress, *map(reply_type, REQUESTS.values()))} | REQUESTS | EVENTS
every_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)


def plain(frames):
    """Without our codec, and with each array's bytes in its place."""
    return msgpack.unpackb(
        frames[0], object_hook=lambda x: x | {"frame": bytes(frames[1 + x["frame"]])} if "dtype" in x else x
    )


def holds(new, old):
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def survives(kind, frames):
    old = plain(frames)
    if isinstance(old, dict):  # the lists of capabilities travel beside the fields, and belong to no struct
        old = {key: value for key, value in old.items() if not key.startswith(MARK)}
    return holds(plain(codec.encode(codec.decode(kind, frames))), old)


def type_of(header, body):
    """A header does not say what a list holds."""
    name = plain_type(header["type"])
    return list[bytes] if name == "list" and isinstance(plain(body)[0], bytes) else TYPES[name]


def messages(sample):
    return [(plain(frames), frames) for frames in msgpack.unpackb((sample / "wire.msgpack").read_bytes())]


def test_every_request_and_event_has_a_sample():
    assert {plain_type(header["type"]) for sample in SAMPLES for header, _ in messages(sample)} >= {*REQUESTS, *EVENTS}


@every_sample
def test_no_field_of_a_message_is_lost(sample):
    for header, frames in messages(sample):
        assert survives(Header, frames[:1])
        assert survives(type_of(header, frames[1:]), frames[1:]), header["type"]


@every_sample
def test_a_lab_starts_on_the_database_and_the_spool(sample, tmp_path):
    data = shutil.copytree(sample, tmp_path / "data")
    with closing(sqlite3.connect(data / "trdlab.sqlite")) as database:
        rows = dict(database.execute("SELECT id, payload FROM records"))
    with Rack(tmp_path) as rack, Bare(rack.url) as bare:
        lab = rack.start().lab
        bare.hello()
        for id, body in rows.items():
            old = msgpack.unpackb(body)
            assert survives(Record, old)
            _, record, arrays = bare.call("storage", "Fetch", {"id": id})
            # Storage adds a record's amendments, which are records of their own, when it is fetched.
            stored = plain(old)
            for kind in ("measurement", "calibration"):
                (stored.get(kind) or {}).pop("amendments", None)
            assert holds(plain([msgpack.packb(record), *arrays]), stored)
        kinds = {x.kind for x in lab.history(kind=None, limit=None)}
        assert kinds >= {"measurement", "verification", "calibration", "raw", "lot", "part", "audit"}
        for serial in ("frozen", "spooled"):
            (entry,) = until(lambda serial=serial: lab.history(serial=serial))
            again = lab.derive(entry.id).sweep
            np.testing.assert_allclose(again.s, lab.measurement(entry.id).sweep.s, atol=1e-12)
            assert np.abs(again.s - chip(again.f)).max() < 0.02
        assert lab.lot(lab.history(kind="lot")[0].id).outcome().final["P1"].verdict == "PASS"
        assert lab.station("sim1").begin_calibration(resume=True).measured == {"thru": 1, "reflect": 0, "delay": 0}
        assert lab.station("sim1").measure().calibration == lab.measurement(entry.id).calibration
