"""What measurements share so as to be quick: a commit, a sync of the spool, and an agent's socket."""

import contextlib
import queue
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from trdlab import errors
from trdlab.bus import wire
from trdlab.bus.shared_socket import SharedSocket
from trdlab.bus.sockets import Address
from trdlab_agents.calibration.batches import Batches
from trdlab_agents.call import Call
from trdlab_agents.instrument.spool import Outcome, Spool, SpoolEntry
from trdlab_agents.replies import Replies
from trdlab_agents.storage.database import Database
from trdlab_schemas.envelope import VERSION, Header
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.records import Acquisition, MeasurementRecord, Trace, now
from trdlab_schemas.services import History, Process, Processed, Record, Store, StoreMany

PATIENCE = 60  # seconds; it only keeps a failure from hanging


def sweep(id, station="s1"):
    trace = Trace(np.array([1e9, 2e9]), np.ones((2, 2, 2), complex))
    fields = {"instrument": "", "stimulus": Stimulus(1e9, 2e9, 2), "part": "device", "version": "0"}
    return Acquisition(id=id, time=now(), station=station, trace=trace, **fields)


def store(id, station="s1", refers_to=()):
    raw = sweep(id, station)
    record = MeasurementRecord(id=id, time=raw.time, raw=raw, calibration="c", length=0, version="0", trace=raw.trace)
    return Store(record=Record(measurement=record), refers_to=list(refers_to))


class Storage:
    """A real database in place of the bus. It notes how many records each request held."""

    def __init__(self, database, is_old):
        self.database, self.is_old, self.sizes = database, is_old, []

    def call(self, to, request, timeout=None):
        stores = request.stores if isinstance(request, StoreMany) else [request]
        self.sizes.append(len(stores))
        if self.is_old and isinstance(request, StoreMany):
            raise errors.InputError("storage1 is a storage agent, and does not serve 'StoreMany'.")
        self.database.store(stores)


def answers_to(storage, stores, databases=None):
    """The kind of each answer, by the record's id, when all of them wait at once."""
    posted = queue.SimpleQueue()
    replies = Replies("calibration1", 4, posted.put)
    batches = Batches(storage, replies)
    for request, database in zip(stores, databases or [""] * len(stores), strict=True):
        header = Header(VERSION, "request", "Process", request.record.measurement.id, database=database)
        call = replies.calls[header.id] = Call(header, time.monotonic() + PATIENCE, posted.put)
        batches.add(call, request, lambda request=request: storage.call("storage", request) or Processed())
    batches.thread.start()
    headers = [wire.header_of(posted.get(timeout=PATIENCE)[0]) for _ in stores]
    batches.stop()
    replies.close()
    assert not replies.calls
    return {header.cause: header.kind for header in headers}


@pytest.fixture
def database(tmp_path):
    with contextlib.closing(Database(str(tmp_path / "lab.sqlite"))) as database:
        database.store([store("first")])
        yield database


def stored(database):
    return {entry.id for entry in database.history(History()).entries} - {"first"}


def test_sweeps_that_wait_share_a_commit_if_they_expect_the_same_database(database):
    storage = Storage(database, is_old=False)
    stores = [store("a", refers_to=["first"]), store("b"), store("first"), store("c")]
    answers = answers_to(storage, stores, ["x", "x", "x", "y"])
    assert set(answers.values()) == {"reply"}
    assert storage.sizes == [3, 1]
    assert stored(database) == {"a", "b", "c"}


@pytest.mark.parametrize("bad", [store("bad", refers_to=["lost"]), store("first", station="another")])
def test_one_bad_record_fails_no_other(database, bad):
    answers = answers_to(Storage(database, is_old=False), [store("a"), bad, store("b")])
    assert answers == {"a": "reply", bad.record.measurement.id: "error", "b": "reply"}
    assert stored(database) == {"a", "b"}


def test_a_storage_agent_that_is_too_old_gets_each_record_alone(database):
    storage = Storage(database, is_old=True)
    assert answers_to(storage, [store("a"), store("b")]) == {"a": "reply", "b": "reply"}
    assert storage.sizes == [2, 1, 1]
    assert stored(database) == {"a", "b"}


def test_a_crash_can_bring_a_delivered_sweep_back_and_never_loses_one(tmp_path):
    spool = Spool(tmp_path / "live" / "s1.spool")

    def take(id):
        entry = SpoolEntry("", process=Process(raw=sweep(id), calibration="c", length=0))
        spool.write(entry=(id, entry), outcome=(f"request {id}", Outcome("digest", id)))

    def after_a_crash():
        copy = shutil.copytree(tmp_path / "live", tmp_path / "crashed", dirs_exist_ok=True)
        with contextlib.closing(Spool(copy / "s1.spool")) as restarted:
            assert restarted.has_delivered()
            assert restarted.outcome("request b").record == "b"
            return restarted.waiting

    with contextlib.closing(spool):
        for id in "abcd":
            take(id)
        spool.drop("a")
        spool.drop("b")
        assert spool.waiting == {"c", "d"}
        assert spool.next_entry(0)[1] == "c"
        assert after_a_crash() == {"b", "c", "d"}
        take("e")
        assert after_a_crash() == {"c", "d", "e"}
        spool.drop("c")
        spool.drop("e")
        assert spool.next_entry(0)[1] == "d"
        spool.tidy()
        assert after_a_crash() == {"d"}


def test_sends_from_other_threads_never_leave_the_receiver_asleep_on_a_message():
    senders, rounds = 4, 300
    with zmq.Context.instance().socket(zmq.ROUTER) as peer, ThreadPoolExecutor(senders + 1) as pool:
        peer.linger, peer.rcvtimeo = 0, PATIENCE * 1000
        shared = SharedSocket(Address("127.0.0.1", peer.bind_to_random_port("tcp://127.0.0.1")))
        shared.connect()
        echoed = [threading.Semaphore(0) for _ in range(senders)]

        def echo():
            for _ in range(senders * rounds):
                peer.send_multipart(peer.recv_multipart())

        def send(n):
            for _ in range(rounds):
                while not shared.send([bytes([n])]):  # until it is connected
                    time.sleep(0.01)
                assert echoed[n].acquire(timeout=PATIENCE / 2)

        work = [pool.submit(echo), *(pool.submit(send, n) for n in range(senders))]
        for _ in range(senders * rounds):
            while not (frames := shared.receive(PATIENCE)):
                pass
            echoed[frames[0].bytes[0]].release()
        for each in work:
            each.result()
        shared.close(0)
