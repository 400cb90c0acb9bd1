"""The alerts agent. It serves no requests: it watches, tells the receivers, and publishes what is open."""

import socket
import threading
import time

import structlog

from trdlab.bus import client
from trdlab_agents.agent import Agent
from trdlab_agents.alerts.courier import Courier
from trdlab_agents.alerts.ledger import FILE_NAME, Ledger
from trdlab_agents.alerts.picture import Listener
from trdlab_agents.alerts.receivers import TIMEOUT, Mailbox, Receiver, Webhook
from trdlab_agents.alerts.settings import Alerts
from trdlab_agents.alerts.watcher import Watcher
from trdlab_agents.config import LabFile
from trdlab_agents.registry import AGENTS
from trdlab_schemas.alerts import TOPIC, OpenAlerts
from trdlab_schemas.directory import BEAT, SILENCE

log = structlog.get_logger()

ADMISSION_POLL = 0.1  # seconds between looks at whether the broker has taken this agent's name


def _receivers(settings: Alerts, file: LabFile) -> list[Receiver]:
    receivers: list[Receiver] = [Webhook(settings.webhook)] if settings.webhook else []
    if smtp := settings.smtp:
        password = smtp.read_password(file)
        receivers += [Mailbox(smtp, password, address) for address in smtp.recipients]
    return receivers


def _site(settings: Alerts, file: LabFile) -> str:
    """The web page's address, or "" if the lab file does not give it."""
    web = file.web
    if settings.link or not web:
        return settings.link.rstrip("/")
    host = (web.names[0] if web.names else web.host).strip("[]")
    if host in ("0.0.0.0", "::", ""):
        host = socket.gethostname()
    return f"{'https' if web.tls_cert else 'http'}://{f'[{host}]' if ':' in host else host}:{web.port}"


def _named(file: LabFile) -> dict[str, bool]:
    """The stations and the other kinds of agent that the lab file runs, and whether each is a station."""
    kinds = [kind for kind in AGENTS.names() if kind != "instrument" and file.table(kind) is not None]
    return dict.fromkeys(kinds, False) | {station.name: True for station in file.station}


class AlertsAgent(Agent):
    """Its state is "fault" while a receiver takes no messages, or while it cannot keep or read what it needs."""

    kind = "alerts"

    def __init__(self, settings: Alerts, file: LabFile) -> None:
        super().__init__("alerts", file.address())  # one name, so that the broker admits only one
        self._settings = settings
        self._file = file
        self._receivers = _receivers(settings, file)
        self._listener = Listener(self.bus, self.stopping)
        self._parts: list[Courier | Ledger | Watcher] = []  # each has a `problem`
        self._couriers: list[Courier] = []
        self._ledger: Ledger | None = None
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="watcher", daemon=True)

    def state(self) -> str:
        return "fault" if self._why_unwell() else super().state()

    def _why_unwell(self) -> str:
        return " ".join(part.problem for part in self._parts if part.problem)

    def start(self) -> None:
        self._listener.thread.start()
        self._thread.start()

    def beat(self) -> None:
        if self._ledger and self.is_listed:
            saved = self._ledger.saved
            self.publish(TOPIC, OpenAlerts(alerts=list(saved.open), undelivered=len(saved.outbox)))

    def stop(self) -> None:
        """A message that is on its way is given time to be noted as delivered."""
        until = time.monotonic() + TIMEOUT
        for thread in (self._thread, self._listener.thread, *(courier.thread for courier in self._couriers)):
            if thread.is_alive():
                thread.join(max(0, until - time.monotonic()))

    def run(self) -> None:
        super().run()
        if self._failure:
            raise self._failure

    def _run(self) -> None:
        """An agent that no longer watches must not stay in the directory as if it did."""
        client.abort.set(self.stopping)
        try:
            if self._wait_to_be_the_only_one():
                self._watch()
        except Exception as error:
            self._failure = error
            self.stopping.set()

    def _wait_to_be_the_only_one(self) -> bool:
        """With no broker to say so, it goes ahead, since that is itself worth telling."""
        no_broker_at = time.monotonic() + SILENCE
        while not self.stopping.wait(ADMISSION_POLL):
            if not self.is_refused and (self.admitted or time.monotonic() > no_broker_at):
                return True
        return False

    def _watch(self) -> None:
        names = [receiver.name for receiver in self._receivers]
        ledger = Ledger(self._file.data / FILE_NAME, self._settings.kinds, names)
        watcher = Watcher(self._settings, ledger, self.bus, self._listener, _named(self._file))
        site = _site(self._settings, self._file)
        self._couriers = [Courier(receiver, ledger, site, self.stopping) for receiver in self._receivers]
        self._parts = [*self._couriers, ledger, watcher]
        for courier in self._couriers:
            courier.thread.start()
        self._ledger = ledger
        log.info("watching", receivers=names)
        while not self.stopping.wait(BEAT):
            if not self.is_refused:
                watcher.turn()
