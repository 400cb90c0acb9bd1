"""The other processes of the bus benchmark: a bare pyzmq broker and worker, and an agent that hands out sweeps."""

import sys

import numpy as np
import zmq

from trdlab import log
from trdlab.bus.sockets import Address
from trdlab_agents.agent import Agent, serves
from trdlab_schemas.envelope import Request
from trdlab_schemas.records import Trace

SWEEP = Trace(np.arange(20001.0), np.ones((20001, 2, 2), complex))


class GetSweep(Request[Trace]):
    needs = "read"


class Source(Agent):
    kind = "source"

    @serves(GetSweep)
    def sweep(self, request, call):
        return SWEEP


def bare_broker(url):
    router = zmq.Context().socket(zmq.ROUTER)
    router.bind(url)
    while True:
        sender, receiver, *rest = router.recv_multipart(copy=False)
        router.send_multipart([receiver, sender, *rest], copy=False)


def bare_worker(url):
    socket = zmq.Context().socket(zmq.DEALER)
    socket.identity = b"worker"
    socket.connect(url)
    while True:
        sender, what = socket.recv_multipart()
        socket.send_multipart([sender, what] + [SWEEP.f, SWEEP.s] * (what == b"sweep"), copy=False)


def source(url):
    log.configure("source")
    Source("source", Address.of(url)).run()


if __name__ == "__main__":
    globals()[sys.argv[1]](sys.argv[2])
