"""The wire, through a bare client: what docs/protocol.md promises, and what bad messages get."""

import msgpack
import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.bus.bare import Bare, complex_values
from tests.rack import Rack, until
from tests.shared import ROOT
from trdlab_schemas import json_schema
from trdlab_schemas.catalogue import EVENTS, REQUESTS


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    with Rack(tmp_path_factory.mktemp("lab")) as rack:
        yield rack.start().calibrate()


@pytest.fixture
def bare(rack):
    with Bare(rack.url) as client:
        yield client.hello()


def test_the_published_schema_and_page_match_the_structs():
    assert (ROOT / "schemas/protocol.schema.json").read_text() == json_schema.render() + "\n", "run make schemas"
    page = (ROOT / "docs/protocol.md").read_text()
    assert [name for name in [*REQUESTS, *EVENTS] if f"`{name}`" not in page] == []


def test_a_bare_client_measures_fetches_and_subscribes(rack, bare):
    with bare.subscribe("frame/") as events:
        kind, m, arrays = bare.call("sim1", "Measure", {"serial": "bare", "length": 1.5e-3, "new": 1}, newer=True)
        topic, header, frame, *shown = events.recv_multipart()
    assert kind == "reply"
    s = complex_values(m["trace"]["s"], arrays)
    assert s == rack.lab.measurement(m["id"]).sweep.s.ravel().tolist()
    assert (topic, msgpack.unpackb(header)["type"]) == (b"frame/sim1/", "Frame")
    assert complex_values(msgpack.unpackb(frame)["trace"]["s"], shown) == s
    assert bare.call("storage", "History", {"serial": "bare"})[1]["entries"][0]["id"] == m["id"]
    (retained,) = bare.call("broker", "Snapshot", {"prefixes": ["frame/"]})[1]["events"]
    assert retained == [header, frame, *shown]


def test_a_retry_gets_the_first_reply_and_no_second_sweep_even_after_a_restart(rack, bare):
    before = rack.bench().state()["sweeps"]
    for _ in range(3):
        bare.send("sim1", "Measure", {"serial": "once"}, id="once")
    first = bare.call("sim1", "Measure", {"serial": "once"}, id="once")
    rack.kill("sim1")
    rack.start()
    with Bare(rack.url) as other:
        assert other.hello().call("sim1", "Measure", {"serial": "once"}, id="once") == first
        assert "another request" in other.call("sim1", "Measure", {"serial": "twice"}, id="once")[1]["message"]
    assert rack.bench().state()["sweeps"] == before + 4
    assert len(rack.lab.history(serial="once")) == 1


def test_a_late_request_is_not_run(rack, bare):
    before = rack.bench().state()["sweeps"]
    assert bare.call("sim1", "Measure", deadline=1.0)[1]["code"] == "expired"
    assert rack.bench().state()["sweeps"] == before


TRACE = {"f": {"dtype": "<f8", "shape": [9**9], "frame": 0}, "s": {"dtype": "|O", "shape": [1], "frame": 7}}


@pytest.mark.parametrize(
    ("arguments", "fields", "words"),
    [
        (("sim1", "Status"), {"v": 2}, "speaks protocol 1"),
        (("sim1", "Status"), {"deadline": 0.0}, "needs a deadline"),
        (("sim1", "Status"), {"kind": "shout"}, "not a trdlab header"),
        (("sim1", "Status"), {"padding": "x" * 5000}, "4096 bytes"),
        (("sim1", "Explode"), {}, "does not serve"),
        (("sim1", "Measure", {"length": "1mm"}), {}, "$.length"),
        (("sim1", "Measure", {"length": float("nan")}), {}, "$.length"),
        (("sim1", "Verify", {"reference": TRACE}, b"12345678"), {}, "dtype and shape"),
        (("sim1", "Status", {}, *[b""] * 200), {}, "128 frames"),
        (("sim1", "Status", {}, "large"), {}, "64 MiB"),
    ],
)
def test_bad_messages_are_refused_with_the_reason(bare, arguments, fields, words):
    kind, failure, _ = bare.call(*(bytes(65 * 2**20) if x == "large" else x for x in arguments), **fields)
    assert (kind, failure["code"]) == ("error", "invalid")
    assert words in failure["message"]
    assert bare.call("sim1", "Status")[0] == "reply"


def test_garbage_harms_nobody(rack, bare):
    values = st.recursive(
        st.none() | st.integers(-5, 2**40) | st.floats() | st.text(max_size=5) | st.binary(max_size=5),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["id", "kit", "raw"]), inner),
    )

    @given(st.lists(st.binary(max_size=40), min_size=1, max_size=4), st.sampled_from(sorted(REQUESTS)), values)
    def check(frames, name, body):
        bare.socket.send_multipart(frames)
        assert bare.receive()[0]["kind"] == "error"
        for to in ("broker", "storage", "calibration"):
            assert bare.call(to, name, body)[1].get("code") != "fault"

    check()
    assert rack.ready()


def test_a_flood_is_refused_and_others_are_served(rack, bare):
    storage = psutil.Process(rack.processes["storage1"].pid)
    storage.suspend()
    try:
        for _ in range(150):
            bare.send("storage", "History")
        refusal = bare.receive()[1]
        assert rack.lab.station("sim1").status().name == "sim1"
    finally:
        storage.resume()
    assert refusal["code"] == "busy"
    assert "64 requests" in refusal["message"]
    until(rack.ready)


def test_a_stalled_subscriber_sees_a_gap_and_the_broker_holds_little(rack, bare):
    broker, count = psutil.Process(rack.processes["broker"].pid), 600
    f, s = np.arange(20001.0), np.zeros((20001, 2, 2), complex)  # 1.4 MB a frame
    arrays = {"f": {"dtype": "<f8", "shape": f.shape, "frame": 0}, "s": {"dtype": "<c16", "shape": s.shape, "frame": 1}}
    frame = {"station": "x", "time": "2026-01-01T00:00:00Z", "calibration": "c", "length": 0.0, "trace": arrays}

    def publish():
        bare.send("frame/x/", "Frame", frame, f, s, kind="event")
        bare.call("broker", "Hello")

    with rack.lab.events("frame/x/") as stalled:
        for _ in range(count):
            publish()
        assert broker.memory_info().rss < count * s.nbytes / 2
        assert rack.lab.station("sim1").measure().id
        seen = stalled.drain()
        while not any(event.missed or event.snapshot for event in seen):
            publish()
            seen += stalled.drain()
        assert len(seen) < count / 2
    with rack.lab.events("frame/x/", "station/") as late:
        assert {(x.topic, x.snapshot) for x in late.drain()[:2]} == {("frame/x/", True), ("station/sim1/", True)}


def test_a_new_subscriber_misses_nothing(rack, bare):
    for _ in range(10):
        with rack.lab.events("test/") as events:
            events.drain()
            for _ in range(20):
                bare.send("test/", "Directory", {"agents": []}, kind="event")
            assert [events.get(30).missed for _ in range(20)] == [0] * 20


def test_a_second_agent_of_one_name_is_turned_away(rack, bare):
    agent = {"name": "sim1", "kind": "instrument", "host": "h", "pid": 1, "state": "", "version": ""}
    assert "is taken" in bare.call("broker", "Heartbeat", {"agent": agent, "instance": "other"})[1]["message"]
    assert "stop the other agent" in rack.cli("agent", "instrument", "--config", "lab.toml", code=3).stderr
