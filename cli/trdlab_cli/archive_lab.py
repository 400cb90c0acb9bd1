"""A small lab of its own around an archive, so that ordinary commands and scripts can read it."""

import logging
import os
import shutil
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import structlog

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.bus.ports import free_ports
from trdlab.bus.sockets import Address
from trdlab.files import disk
from trdlab.lab.lab import Lab, login
from trdlab_agents.agent import Agent
from trdlab_agents.calibration.agent import CalibrationAgent
from trdlab_agents.sequencer.agent import Sequencer
from trdlab_agents.storage.agent import StorageAgent
from trdlab_agents.storage.archive.file import Reader
from trdlab_broker.broker import Broker

START_TIMEOUT = 60.0  # seconds; agents on threads join in a fraction of one, unless the machine is overloaded
START_POLL = 0.02  # seconds


class ArchiveLab(Lab):
    """A `Lab` that has an archive's records and no stations. It never touches the lab that they came from.

    The whole file is checked first. It is served on this machine's loopback address until `close`.

    Args:
        file: A file that `trdlab db archive` wrote.

    Attributes:
        url: Where other programs on this machine can reach it, with no key.

    Raises:
        InputError: The file is no archive, or is damaged.
    """

    def __init__(self, file: str | os.PathLike[str]) -> None:
        path = Path(file)
        Reader(path).verify()
        _log_only_errors()
        address = Address("127.0.0.1", next(free_ports()))
        self.url = str(address)
        with ExitStack() as stack:
            storage = StorageAgent("storage1", address, str(_writable(path, stack)))
            agents = [storage, CalibrationAgent("calibration1", address), Sequencer(address)]
            _run_on_thread(Broker(self.url), stack)
            for agent in agents:
                _run_on_thread(agent, stack)
            self._bus = Client(address, login())  # `Lab` would take TRDLAB_KEY, which is for the real lab
            stack.callback(self._bus.close)
            deadline = time.monotonic() + START_TIMEOUT
            while not all(agent.admitted for agent in agents):
                if time.monotonic() > deadline:
                    raise errors.LabError(f"The agents that read {path} did not start: try again.")
                time.sleep(START_POLL)
            self._running = stack.pop_all()

    def close(self) -> None:
        """Stop serving the archive."""
        self._running.close()


def _log_only_errors() -> None:
    """Unless the program has said otherwise, the agents would print each step among its results."""
    if not structlog.is_configured():
        structlog.configure(
            wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR),
            logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
        )


def _writable(path: Path, stack: ExitStack) -> Path:
    """Storage opens its file for writing, so a read-only archive is read through a temporary copy."""
    if os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK):
        return path
    try:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        return shutil.copyfile(path, Path(folder, path.name))
    except OSError as error:
        raise errors.InputError(
            f"{path} is read-only, and cannot be copied to the temporary folder ({disk.reason(error)}): copy it to a "
            "disk that has room, and open it there."
        ) from None


def _run_on_thread(server: Agent | Broker, stack: ExitStack) -> None:
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    stack.callback(thread.join)
    stack.callback(server.stopping.set)
