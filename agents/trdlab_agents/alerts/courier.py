"""Takes the messages to one receiver, in order, each until it is taken."""

import threading
from collections.abc import Iterator
from urllib.parse import quote

import structlog

from trdlab_agents.alerts.ledger import Ledger, Notice
from trdlab_agents.alerts.receivers import NotDelivered, Receiver

log = structlog.get_logger()

# In seconds.
IDLE_PAUSE = 0.2  # between looks at an empty outbox: no delay to a person
FIRST_RETRY = 1.0  # most failures are a restart or a rate limit, and soon over
LONGEST_RETRY = 300.0  # a receiver that is back after a long outage waits no longer than this


def retry_pauses() -> Iterator[float]:
    """Each is twice the last, up to the longest."""
    pause = FIRST_RETRY
    while True:
        yield pause
        pause = min(2 * pause, LONGEST_RETRY)


class Courier:
    """`thread` runs until `stopping`. `site` is the web page's address, or "". `problem` says why messages wait."""

    def __init__(self, receiver: Receiver, ledger: Ledger, site: str, stopping: threading.Event) -> None:
        self._receiver = receiver
        self._ledger = ledger
        self._site = site
        self._stopping = stopping
        self.problem = ""
        self.thread = threading.Thread(target=self._run, name="courier", daemon=True)

    def _run(self) -> None:
        while not self._stopping.is_set():
            if notice := self._ledger.next_for(self._receiver.name):
                self._deliver(notice)
            else:
                self._stopping.wait(IDLE_PAUSE)

    def _deliver(self, notice: Notice) -> None:
        name = self._receiver.name
        link = self._site + quote(notice.alert.page, safe="/?=%") if self._site else ""
        for pause in retry_pauses():
            try:
                self._receiver.send(notice, link)
            except Exception as error:  # whatever it is, the message must be kept; and its text may hold a secret
                cause = str(error) if isinstance(error, NotDelivered) else type(error).__name__
                self.problem = f"Alerts wait for {name}: {cause}."
                log.warning("not delivered; still trying", receiver=name, reason=cause, retry_in=pause)
                if self._stopping.wait(pause):
                    return
            else:
                self._ledger.delivered(notice, name)
                self.problem = ""
                return
