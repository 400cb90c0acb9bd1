"""The [alerts] table of the lab file. No error here repeats a URL, since that may hold a secret."""

import re
from typing import Annotated, Literal
from urllib.parse import SplitResult, urlsplit

from msgspec import Meta, Struct, field

from trdlab.bus.sockets import is_loopback
from trdlab.errors import InputError
from trdlab.files.config import Duration, PathText, Quantity, read_text
from trdlab_agents.config import LabFile, Port
from trdlab_schemas.alerts import ALERT_KINDS, AlertKind
from trdlab_schemas.production import DEFAULT_MAX_AGE

SMTP_PORTS = {"starttls": 587, "tls": 465, "none": 25}  # as IANA assigns them

_ADDRESS = re.compile(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w.-]+", re.ASCII)
_HOST = re.compile(r"(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9a-fA-F]*:[0-9a-fA-F.]*:[0-9a-fA-F:.]*", re.ASCII)
_VISIBLE_ASCII = re.compile(r"[!-~]+")


class Share(Quantity):
    """From 0 to 1, from text such as "80%"."""

    kind = "fraction"


class Size(Quantity):
    """In bytes, from text such as "1GB"."""

    kind = "size"


class Smtp(Struct):
    """The mail server, and who gets mail.

    Attributes:
        host: The mail server's name.
        sender: The sender's address.
        to: One address, or a list of them.
        port: The server's port. With 0 it is 587, 465 or 25, as `security` is "starttls", "tls" or "none".
        security: How the connection is encrypted. The certificate is checked, and SSL_CERT_FILE can name your own
            authority.
        user: The name to log in with, if the server needs one.
        password_file: The file that holds that user's password.
    """

    host: str
    sender: str = field(name="from")
    to: list[str] | str
    port: Port = 0
    security: Literal["starttls", "tls", "none"] = "starttls"
    user: str = ""
    password_file: PathText = ""

    def __post_init__(self) -> None:
        if not _HOST.fullmatch(self.host):
            raise ValueError('give the host\'s name alone, as in host = "mail.example.com", and any port as port = 587')
        if not self.recipients or not all(map(_ADDRESS.fullmatch, [self.sender, *self.recipients])):
            raise ValueError('from and to take bare addresses, as in to = ["ada@example.com", "bob@example.com"]')
        if bool(self.user) != bool(self.password_file) or not self.user.isascii():
            raise ValueError("to log in, give both a user in plain letters and a password_file")
        if self.user and self.security == "none" and not is_loopback(self.host):
            raise ValueError('the password would cross the network unencrypted: set security = "starttls" or "tls"')

    def read_password(self, file: LabFile) -> str:
        """What `password_file` holds, if there is one. Raises `InputError` if that cannot be a password."""
        if not self.password_file:
            return ""
        path = file.path(self.password_file)
        password = read_text(path).strip()
        if not password or not password.isascii() or not password.isprintable():
            raise InputError(f"{path} must hold the mail server's password alone, in plain characters on one line.")
        return password

    @property
    def recipients(self) -> list[str]:
        """Each address of `to`, once."""
        return [self.to] if isinstance(self.to, str) else list(dict.fromkeys(self.to))


class Alerts(Struct):
    """Who is told, of what, and after how long. With no receiver, alerts only show on the displays.

    Attributes:
        webhook: The URL that each message is POSTed to. A `user:password@` in it is sent as basic authentication.
        smtp: The mail server, and who gets mail.
        link: The web page's address, as readers reach it. If it is empty, it comes from this file's `[web]`, if there
            is one.
        kinds: The kinds of alert to watch for.
        max_age: The age at which a calibration expires, unless a running lot's plan allows less.
        expiry_notice: How long before that age the alert begins.
        min_yield: The final yield below which a lot raises an alert.
        min_parts: How many parts a lot must have judged before its yield counts.
        min_disk: The free space below which a disk raises an alert.
        lost_after: How long an agent may be away.
        records_after: How long records may wait on a station's disk without becoming fewer.
        prompt_after: How long a prompt may wait for its answer.
        stalled_after: How long a lot may wait for storage, a station or its script.
        forget_after: When a missing agent that the lab file does not name, or a lot that was left, is forgotten.
    """

    webhook: str = ""
    smtp: Smtp | None = None
    link: str = ""
    kinds: list[AlertKind] = field(default_factory=lambda: list(ALERT_KINDS))
    max_age: Duration = Duration(DEFAULT_MAX_AGE)
    expiry_notice: Duration = Duration(3600)  # time to finish a part and to fetch the kit
    min_yield: Share = Share(0.8)
    min_parts: Annotated[int, Meta(ge=1)] = 20  # with fewer, one bad part moves the yield by over five points
    min_disk: Size = Size(1e9)  # thousands of ordinary sweeps
    lost_after: Duration = Duration(30)  # several times what a restart takes
    records_after: Duration = Duration(60)  # longer than storage takes to restart and catch up
    prompt_after: Duration = Duration(300)  # an operator who is there answers sooner
    stalled_after: Duration = Duration(300)  # as for a prompt
    forget_after: Duration = Duration(7 * 86400)  # longer than a rack is switched off for a weekend

    def __post_init__(self) -> None:
        if self.webhook:
            _split("webhook", self.webhook)
        if self.link:
            parts = _split("link", self.link)
            if parts.query or parts.fragment or "@" in parts.netloc:
                raise ValueError("every message shows the link: give the page's address with no token or password")
        if not self.kinds:
            raise ValueError("kinds is empty, so nothing would be told: name some, or leave the key out for all")
        if not 0 <= self.min_yield <= 1:
            raise ValueError('min_yield must be from 0 to 100 %, as in "80%"')
        for name in self.__struct_fields__:
            if isinstance(value := getattr(self, name), Quantity) and value < 0:
                raise ValueError(f"{name} must not be negative: take the minus sign away")
        if self.forget_after <= self.lost_after:
            raise ValueError("an agent would be forgotten before it is missed: make forget_after more than lost_after")

    def __repr__(self) -> str:
        return "<the [alerts] table>"


def _split(key: str, url: str) -> SplitResult:
    try:
        parts = urlsplit(url)
        has_server = _HOST.fullmatch(parts.hostname or "") and parts.port != 0
        if parts.scheme in ("http", "https") and has_server and _VISIBLE_ASCII.fullmatch(url):
            return parts
    except ValueError:  # its text has part of the URL
        pass
    raise ValueError(f"{key} must be a whole URL that starts with https:// or http://, with no spaces: copy it again")
