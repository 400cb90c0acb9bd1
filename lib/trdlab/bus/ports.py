"""Finding TCP ports that are free on this machine."""

import os
import random
import socket
from collections.abc import Iterator

# Below the range that outgoing connections use, so that a port is still free when its process restarts.
CANDIDATE_PORTS = range(12000, 32000)


def is_free(port: int) -> bool:
    """Whether a server could listen on that port of the loopback address now."""
    with socket.socket() as probe:
        # On Windows this option would allow a port that is in use.
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def free_ports() -> Iterator[int]:
    """Free ports in random order, so that labs which start together seldom choose the same."""
    chance = random.SystemRandom()
    tried: set[int] = set()
    while len(tried) < len(CANDIDATE_PORTS):
        port = chance.choice(CANDIDATE_PORTS)
        if port not in tried and is_free(port):
            yield port
        tried.add(port)
