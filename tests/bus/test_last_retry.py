"""What a call reports when its last send lapses on the way."""

import contextlib
import itertools
import threading

import pytest
import zmq

from trdlab import errors
from trdlab.bus import wire
from trdlab.bus.client import Client
from trdlab.bus.sockets import Address
from trdlab_schemas.directory import ListAgents


def test_a_send_that_lapses_does_not_hide_why_an_earlier_one_failed():
    answers = itertools.chain([errors.Unavailable("the real cause")], itertools.repeat(errors.Expired("too late")))
    over, sent = threading.Event(), []

    def refuse():
        while not over.is_set():
            if router.poll(20):
                peer, header, *_ = router.recv_multipart()
                sent.append(header)
                router.send_multipart([peer, *wire.answer(wire.header_of(header), next(answers))])

    with zmq.Context.instance().socket(zmq.ROUTER) as router:
        router.linger = 0
        address = Address("127.0.0.1", router.bind_to_random_port("tcp://127.0.0.1"))
        broker = threading.Thread(target=refuse)
        broker.start()
        try:
            with contextlib.closing(Client(address)) as client, pytest.raises(errors.Unavailable, match="real cause"):
                client.call("broker", ListAgents(), timeout=2)
        finally:
            over.set()
            broker.join()
    assert len(sent) > 1
