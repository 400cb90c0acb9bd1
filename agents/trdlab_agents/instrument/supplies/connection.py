"""The link to one supply, and the choice of its driver."""

import contextlib

import structlog

from trdlab.errors import InstrumentError
from trdlab_agents.instrument.link import Link
from trdlab_agents.instrument.supplies import driver_for
from trdlab_agents.instrument.supplies.base import SupplyDriver

log = structlog.get_logger()

IDENTITY_TIMEOUT = 1.0  # seconds; shorter than other replies get, because rails may be on meanwhile


class SupplyConnection:
    """One supply. It is asked what it is at each connection, since it may have been exchanged for another."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self._driver: SupplyDriver | None = None
        self._identity = ""  # its last answer

    @property
    def driver(self) -> SupplyDriver:
        if not self._driver:
            raise InstrumentError(f"{self.link.resource} is not connected.")
        return self._driver

    def open(self) -> None:
        """Connect afresh. A supply that does not say what it is keeps its last driver, or gets the generic one."""
        self._driver = None
        self.link.open()
        try:
            self._identity = self.link.query("*IDN?", IDENTITY_TIMEOUT)
        except InstrumentError:
            self._discard_late_reply()
        self._driver = driver_for(self._identity)(self.link)
        log.info("supply", identity=self._identity, driver=type(self._driver).__name__)

    def _discard_late_reply(self) -> None:
        """It would otherwise be taken for the answer to the next query."""
        self.link.open()
        with contextlib.suppress(InstrumentError):  # not every transport has a device clear
            self.link.clear()

    def close(self) -> None:
        self._driver = None
        self.link.close()
