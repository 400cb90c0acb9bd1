"""What the alerts agent publishes: the conditions that need somebody's attention."""

from typing import Literal, get_args

from msgspec import Struct

from trdlab_schemas.records import Time

TOPIC = "alerts/"

AlertKind = Literal[
    "verification-failed",
    "calibration-expiring",
    "drift",
    "yield-low",
    "lot-finished",
    "lot-stalled",
    "prompt-waiting",
    "agent-lost",
    "records-waiting",
    "disk-low",
    "bias-unconfirmed",
]
ALERT_KINDS: tuple[AlertKind, ...] = get_args(AlertKind)


class Alert(Struct, frozen=True, kw_only=True):
    """A condition that has begun, and has not ended.

    Attributes:
        id: New each time that the condition begins.
        kind: Such as "verification-failed". It travels as text, so that a later release can add one.
        station: The name of the station that it is about, or "".
        subject: What else it is about, such as a lot's id, a kind of agent or a machine's name; or "".
        time: When it began.
        text: Sentences for people, which say what was wrong then and what to do.
        page: The path of the web page that shows more, such as "/station/bench1".
    """

    id: str
    kind: str
    station: str = ""
    subject: str = ""
    time: Time
    text: str
    page: str = "/"


class OpenAlerts(Struct, kw_only=True):
    """All that the alerts agent says of the lab. It is published once a second.

    Attributes:
        alerts: Those that are open, oldest first.
        undelivered: How many messages wait for a receiver.
    """

    alerts: list[Alert] = []
    undelivered: int = 0
