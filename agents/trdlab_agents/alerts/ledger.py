"""What is open, what is still to be told, and how far the records have been read.

They are one file, which is replaced whole. So after any crash a condition is either open with its message queued, or
not yet noticed.
"""

import contextlib
import threading
from collections.abc import Collection, Iterator
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec
import structlog
from msgspec import Struct, field

from trdlab.errors import InputError
from trdlab.files import disk
from trdlab_agents.alerts.text import one_line
from trdlab_schemas.alerts import Alert, AlertKind
from trdlab_schemas.envelope import new_id
from trdlab_schemas.records import Time, now

log = structlog.get_logger()

FILE_NAME = "alerts.json"
VERSION = 1

Phase = Literal["began", "ended", "happened"]


class Key(NamedTuple):
    """Names a condition. At most one alert is open for it."""

    kind: str
    station: str = ""
    subject: str = ""


class Notice(Struct, kw_only=True):
    """One message, and the receivers that have not had it yet."""

    alert: Alert
    phase: Phase
    time: Time
    text: str
    waiting_for: list[str]

    @property
    def id(self) -> str:
        """The same on every try, so that a receiver can drop a duplicate."""
        return f"{self.alert.id}-{self.phase}"


class Member(Struct):
    """A station, or a kind of agent, that the lab is expected to have."""

    is_station: bool
    missing_since: Time | None = None
    low_disks: dict[str, int] = {}  # the free bytes by machine, as they were when it fell below the limit


class Saved(Struct, kw_only=True):
    """The file."""

    version: int = VERSION
    started: Time = field(default_factory=now)  # earlier records are history, and are not told
    read_until: Time = field(default_factory=now)
    open: list[Alert] = []
    outbox: list[Notice] = []
    members: dict[str, Member] = {}
    checked_until: dict[str, Time] = {}  # by station: its newest verification or calibration that has been acted on
    told_notes: dict[str, Time] = {}  # the ids of the notes with which lots ended


class _Version(Struct):
    version: int


def _read(path: Path) -> Saved:
    if not path.exists():
        return Saved()
    data = disk.read_bytes(path)
    try:
        if msgspec.json.decode(data, type=_Version).version > VERSION:
            raise InputError(f"{path} was written by a newer trdlab: upgrade this machine.")
        return msgspec.json.decode(data, type=Saved)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        aside = path.with_suffix(".damaged")
        disk.write_atomic(aside, data)
        log.error("the alerts' file is damaged; what is open is told again", kept_as=str(aside), reason=str(error))
        return Saved()


class Ledger:
    """The agent's memory. Change it only inside `changing`.

    Args:
        path: Its file.
        kinds: The kinds of alert that are wanted.
        receivers: The names of those who get each message.

    Attributes:
        problem: Why the file cannot be written; empty if it can. Messages still go out, as one of a full disk must.
    """

    def __init__(self, path: Path, kinds: Collection[str], receivers: Collection[str]) -> None:
        self._path = path
        self._kinds = kinds
        self._receivers = list(receivers)
        self._lock = threading.RLock()
        self._written = b""
        self.problem = ""
        self.saved = _read(path)
        for notice in self.saved.outbox:
            if gone := [name for name in notice.waiting_for if name not in receivers]:
                log.warning("not told, since the lab file no longer names them", receivers=gone, text=notice.text)
                notice.waiting_for = [name for name in notice.waiting_for if name in receivers]
        self.saved.outbox = [notice for notice in self.saved.outbox if notice.waiting_for]
        with self.changing():
            for alert in [alert for alert in self.saved.open if alert.kind not in kinds]:
                self._close(alert, "This kind of alert has been switched off, and may still hold.", now())

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """What the block does is saved as one, before any receiver hears of it."""
        with self._lock:
            yield
            data = msgspec.json.encode(self.saved)
            if data == self._written:
                return
            try:
                disk.make_folder(self._path.parent)
                disk.write_atomic(self._path, data)
            except InputError as error:
                self.problem = f"{error} Until then, a restart of the alerts agent may repeat or lose messages."
            else:
                self._written, self.problem = data, ""

    def find(self, key: Key) -> Alert | None:
        """The open alert of that condition."""
        return next((x for x in self.saved.open if (x.kind, x.station, x.subject) == key), None)

    def keys(self, kind: AlertKind) -> list[Key]:
        """The open conditions of that kind."""
        return [Key(kind, alert.station, alert.subject) for alert in self.saved.open if alert.kind == kind]

    def begin(self, key: Key, text: str, page: str, time: datetime | None = None) -> None:
        """Open an alert and tell of it, unless it is open already."""
        if key.kind in self._kinds and not self.find(key):
            alert = _new_alert(key, text, page, time)
            self.saved.open.append(alert)
            self._queue(alert, "began", alert.text, alert.time)

    def end(self, key: Key, text: str, time: datetime | None = None) -> None:
        """Close an alert and tell of it, if it is open."""
        if alert := self.find(key):
            self._close(alert, text, time or now())

    def tell(self, key: Key, text: str, page: str, time: datetime) -> None:
        """Tell of an event, which has no end."""
        if key.kind in self._kinds:
            alert = _new_alert(key, text, page, time)
            self._queue(alert, "happened", alert.text, time)

    def _close(self, alert: Alert, text: str, time: datetime) -> None:
        self.saved.open.remove(alert)
        self._queue(alert, "ended", one_line(text), time)

    def _queue(self, alert: Alert, phase: Phase, text: str, time: datetime) -> None:
        log.info("alert", kind=alert.kind, phase=phase, station=alert.station, text=text)
        if self._receivers:
            notice = Notice(alert=alert, phase=phase, time=time, text=text, waiting_for=list(self._receivers))
            self.saved.outbox.append(notice)

    def next_for(self, receiver: str) -> Notice | None:
        """The oldest message that this receiver has not had."""
        with self._lock:
            return next((notice for notice in self.saved.outbox if receiver in notice.waiting_for), None)

    def delivered(self, notice: Notice, receiver: str) -> None:
        """Note that the receiver has taken a message."""
        with self.changing():
            notice.waiting_for.remove(receiver)
            self.saved.outbox = [each for each in self.saved.outbox if each.waiting_for]


def _new_alert(key: Key, text: str, page: str, time: datetime | None) -> Alert:
    kind, station, subject = key
    return Alert(
        id=new_id(), kind=kind, station=station, subject=subject, time=time or now(), text=one_line(text), page=page
    )
