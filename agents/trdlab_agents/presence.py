"""A display's entry in the directory. A display serves no requests, so it works on with a key that may not list it."""

import contextlib
import os
import threading
from collections.abc import Iterator

from trdlab import errors
from trdlab.bus.sockets import Address
from trdlab_agents.agent import Agent


@contextlib.contextmanager
def presence(kind: str, address: Address, name: str = "") -> Iterator[None]:
    agent = type("Display", (Agent,), {"kind": kind})(name or f"{kind}-{os.urandom(2).hex()}", address)

    def run() -> None:
        with contextlib.suppress(errors.Error):
            agent.run()

    thread = threading.Thread(target=run, name="presence", daemon=True)
    thread.start()
    try:
        yield
    finally:
        agent.stopping.set()
        thread.join()
