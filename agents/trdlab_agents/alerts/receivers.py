"""The webhook and the mailboxes. A failure is described in our own words, since a library's may quote a secret."""

import base64
import contextlib
import email.policy
import email.utils
import http.client
import smtplib
import ssl
import urllib.request
from email.message import EmailMessage
from http import HTTPStatus
from typing import Protocol
from urllib.parse import unquote, urlsplit

import msgspec

from trdlab.bus.sockets import is_loopback
from trdlab.version import __version__
from trdlab_agents.alerts.ledger import Notice
from trdlab_agents.alerts.settings import SMTP_PORTS, Smtp
from trdlab_agents.alerts.text import inert

TIMEOUT = 8.0  # seconds for each step of a delivery: within the 10 s that `trdlab up` gives an agent to stop

_OPENINGS = {"began": "ALERT", "ended": "Ended", "happened": "Notice"}


class NotDelivered(Exception):
    """The receiver did not take a message. The text is fit for logs and pages."""


class Receiver(Protocol):
    """Somewhere that messages go. Its `name` holds no secret."""

    name: str

    def send(self, notice: Notice, link: str) -> None:
        """Return once the receiver has taken it. Raises `NotDelivered` otherwise."""


def _heading(notice: Notice) -> str:
    station = f" at {notice.alert.station}" if notice.alert.station else ""
    return inert(f"{_OPENINGS[notice.phase]} {notice.alert.kind}{station}")


def _cause(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate is not trusted, or is for another name"
    if isinstance(error, ssl.SSLError):
        return "TLS could not be set up"
    if isinstance(error, TimeoutError):
        return f"no answer in {TIMEOUT:.0f} s"
    return getattr(error, "strerror", None) or type(error).__name__


class Webhook:
    """POSTs each message as JSON."""

    name = "the webhook"

    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": f"trdlab/{__version__}"}
        if parts.username is not None:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        # It has no handler for redirects, which would turn the POST into a GET and drop the message.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler())
        if not is_loopback(parts.hostname or ""):
            self._opener.add_handler(urllib.request.ProxyHandler())

    def send(self, notice: Notice, link: str) -> None:
        body = {
            "id": notice.id,
            "alert": notice.alert.id,
            "kind": notice.alert.kind,
            "state": notice.phase,
            "station": notice.alert.station,
            "time": notice.time,
            "text": f"{_heading(notice)}: {inert(notice.text)} {link}".strip(),
            "link": link,
        }
        headers = self._headers | {"Idempotency-Key": notice.id}
        request = urllib.request.Request(self._url, msgspec.json.encode(body), headers)
        try:
            with self._opener.open(request, timeout=TIMEOUT) as response:
                status = response.status
        except (OSError, ValueError, http.client.HTTPException) as error:
            inner = getattr(error, "reason", None)
            cause = _cause(inner if isinstance(inner, Exception) else error)
            raise NotDelivered(f"{cause}; check the network, and webhook under [alerts]") from None
        if not HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES:
            raise NotDelivered(f"it answered HTTP {status}; if that lasts, check webhook under [alerts]")


class Mailbox:
    """One address. Each has its own mail and its own retries, so one that is refused holds up no other."""

    def __init__(self, settings: Smtp, password: str, address: str) -> None:
        self.name = address
        self._settings = settings
        self._password = password

    def send(self, notice: Notice, link: str) -> None:
        try:
            with contextlib.closing(self._connect()) as server:
                if self._settings.security == "starttls":
                    server.starttls(context=ssl.create_default_context())
                if self._settings.user:
                    server.login(self._settings.user, self._password)
                server.send_message(self._mail(notice, link), self._settings.sender, [self.name])
                with contextlib.suppress(OSError):  # it has the mail, however the goodbye goes
                    server.quit()
        except (OSError, ValueError) as error:
            raise NotDelivered(f"{_smtp_cause(error)}; check the mail server, and [alerts.smtp]") from None

    def _connect(self) -> smtplib.SMTP:
        host, security = self._settings.host, self._settings.security
        port = self._settings.port or SMTP_PORTS[security]
        if security == "tls":
            return smtplib.SMTP_SSL(host, port, timeout=TIMEOUT, context=ssl.create_default_context())
        return smtplib.SMTP(host, port, timeout=TIMEOUT)

    def _mail(self, notice: Notice, link: str) -> EmailMessage:
        domain = self._settings.sender.rpartition("@")[2]
        mail = EmailMessage(email.policy.SMTP.clone(cte_type="7bit"))
        mail["From"] = self._settings.sender
        mail["To"] = self.name
        mail["Subject"] = f"[trdlab] {_heading(notice)}"
        mail["Date"] = email.utils.format_datetime(notice.time)
        mail["Message-ID"] = f"<{notice.id}@{domain}>"
        if notice.phase == "ended":
            mail["In-Reply-To"] = mail["References"] = f"<{notice.alert.id}-began@{domain}>"
        mail["Auto-Submitted"] = "auto-generated"  # so that no out-of-office reply comes back
        mail.set_content(f"{inert(notice.text)}\n\n{link}".strip())
        return mail


def _smtp_cause(error: Exception) -> str:
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return "the server refused the user or the password"
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return "the server refused this address"
    if isinstance(error, smtplib.SMTPResponseException):
        return f"the server answered {error.smtp_code}"
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return "the server does not offer STARTTLS, or takes no login"
    return _cause(error)
