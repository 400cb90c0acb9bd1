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
    """List this process in the directory while the block runs. With no name, it gets its kind and a random suffix."""
    display_class = type("Display", (Agent,), {"kind": kind})
    agent = display_class(name or f"{kind}-{os.urandom(2).hex()}", address)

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
