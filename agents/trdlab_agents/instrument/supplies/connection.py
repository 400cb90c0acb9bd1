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
    """One supply. It is asked what it is at each connection, since it may have been exchanged for another.

    Attributes:
        link: The link to it.
        identity: Its last answer to `*IDN?`.
    """

    def __init__(self, link: Link) -> None:
        self.link = link
        self.identity = ""
        self._driver: SupplyDriver | None = None

    @property
    def driver(self) -> SupplyDriver:
        if not self._driver:
            raise InstrumentError(f"{self.link.resource} is not connected.")
        return self._driver

    @property
    def is_usable(self) -> bool:
        """Whether it is connected, with no late reply on its way that would be taken for the next one."""
        return self._driver is not None and not self.link.has_failed

    def open(self) -> None:
        """Connect afresh. A supply that does not say what it is keeps its last driver, or gets the generic one."""
        self._driver = None
        self._open_link()
        try:
            self.identity = self.link.query("*IDN?", IDENTITY_TIMEOUT)
        except InstrumentError:
            self._open_link()
        self._driver = driver_for(self.identity)(self.link, self.identity)
        log.info("supply", identity=self.identity, driver=type(self._driver).__name__)

    def _open_link(self) -> None:
        """With no reply left over from an earlier query."""
        self.link.open()
        with contextlib.suppress(InstrumentError):  # not every transport has a device clear
            self.link.clear()
        self.link.has_failed = False
        if self.link.resource.upper().startswith("ASRL"):
            self.link.write("SYST:REM")  # on RS-232, an E3631A or an E364xA takes nothing before this

    def check_taken(self, what: str) -> None:
        """Raise `InstrumentError` if the supply has queued an error. `what` follows the word "refused"."""
        errors = self.driver.errors()
        if errors:
            raise InstrumentError(f"The supply refused {what} ({errors[0]}): check its range with `trdlab doctor`.")

    def close(self) -> None:
        self._driver = None
        self.link.close()
