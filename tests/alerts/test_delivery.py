"""Settings, text, the ledger and the receivers, with servers on loopback and no lab."""

import base64
import itertools
import re
import shutil
import ssl
import subprocess
import threading
from pathlib import Path

import pytest
from aiosmtpd.smtp import AuthResult
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from tests.alerts.servers import SECRET, Hook, Mail
from tests.rack import until
from tests.shared import need
from trdlab.errors import InputError
from trdlab_agents.alerts.courier import Courier, retry_pauses
from trdlab_agents.alerts.ledger import Key, Ledger
from trdlab_agents.alerts.receivers import Mailbox, NotDelivered, Webhook
from trdlab_agents.alerts.settings import Smtp
from trdlab_agents.alerts.text import inert
from trdlab_agents.config import read_lab
from trdlab_schemas.alerts import ALERT_KINDS

KEY = Key("agent-lost", "rack_1")
SMTP = '[alerts.smtp]\nhost = "mail.example.com"\nfrom = "a@example.com"\n'
VERSION_1 = """{"version":1,"started":"2026-01-01T00:00:00Z","read_until":"2026-01-02T00:00:00Z","open":[{"id":"a1",
"kind":"agent-lost","station":"rack_1","subject":"","time":"2026-01-02T00:00:00Z","text":"Gone.","page":"/"}],"outbox":[
{"alert":{"id":"a0","kind":"drift","station":"b","subject":"","time":"2026-01-01T00:00:00Z","text":"Moved.","page":"/"},
"phase":"ended","time":"2026-01-02T00:00:00Z","text":"Back.","waiting_for":["x"]}],"members":{"rack_1":{"is_station":true,
"missing_since":"2026-01-02T00:00:00Z","low_disks":{"h":5}}},"checked_until":{"b":"2026-01-01T00:00:00Z"},"told_notes":{}}"""


def ledger_with_alert(folder, receivers, key=KEY):
    ledger = Ledger(folder / "alerts.json", ALERT_KINDS, receivers)
    with ledger.changing():
        ledger.begin(key, "Gone.", "/station/rack_1")
    return ledger


@pytest.fixture
def notice(tmp_path):
    return ledger_with_alert(tmp_path, ["x"]).next_for("x")


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        (f'webhook = "chat.example.com/{SECRET}"', "whole URL"),
        (f'webhook = "https://example.com:{SECRET}/"', "whole URL"),
        (f'webhook = "https://example.com/a {SECRET}"', "whole URL"),
        (f"webhook = https://example.com/{SECRET}", "straight quotes"),
        (f'webhook = ["https://example.com/{SECRET}"]', "webhook"),
        (f'link = "https://example.com/?token={SECRET}"', "no token"),
        ('kinds = ["agent_lost"]', "agent-lost"),
        ("kinds = []", "nothing would be told"),
        ("min_yield = 80", "80%"),
        ('min_yield = "180%"', "0 to 100"),
        ("min_disk = 5", "5GB"),
        ('lost_after = "-1s"', "negative"),
        (SMTP + 'to = "b@example.com\\nBcc: c@example.com"', "bare addresses"),
        (SMTP + 'to = "b@example.com"\nuser = "u"', "password_file"),
        (SMTP + 'to = "b@example.com"\nuser = "u"\npassword_file = "p"\nsecurity = "none"', "unencrypted"),
        (SMTP + f'to = "b@example.com"\npassword = "{SECRET}"', "password_file"),
    ],
)
def test_a_wrong_table_gets_advice_without_its_secret(tmp_path, table, advice):
    (tmp_path / "lab.toml").write_text(f"[alerts]\n{table}\n")
    with pytest.raises(InputError) as caught:
        read_lab(tmp_path / "lab.toml")
    message = str(caught.value).replace(str(tmp_path), "")
    assert advice in message
    assert SECRET not in message


PIECES = ["<!here>", "<@U1>", "@all", "*", "**", "_", "__", "~~", "`", "[a](b)", "![", "#c", "&lt;", "\n", "\r", "\\"]
PIECES += ["http://a.example", "www.example.com", ":smile:", "<b>", "\u202e", "a", "1", " ", "|", "é"]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_users_text_is_plain_text_to_a_markdown_parser(text):
    shown = inert(f"Lot {text} is done")
    (_, inline, _) = MarkdownIt().enable(["strikethrough", "table"]).parse(shown)
    assert [(token.type, token.content) for token in inline.children] == [("text", shown)]
    assert shown.isprintable()
    assert not re.search(r"[@<>#]|://|\.[a-z]|:\w+:", shown)


def test_ordinary_text_is_left_alone():
    text = "rack_1 is at 79.5 %, in lot W-7 (amp): calibrate again."
    assert inert(text) == text


def test_retries_come_within_seconds_and_then_less_often():
    assert list(itertools.islice(retry_pauses(), 11)) == [1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300]


@pytest.mark.parametrize("status", [302, 404, 429, 500])
def test_only_success_counts_as_delivered_and_a_retry_has_the_same_id(notice, status):
    with Hook() as hook:
        hook.statuses = [status]
        webhook = Webhook(hook.url.replace("://", "://me:p%40ss@"))
        with pytest.raises(NotDelivered, match=str(status)) as caught:
            webhook.send(notice, "")
        webhook.send(notice, "")
    assert SECRET not in str(caught.value)
    assert [headers["Idempotency-Key"] for _, headers in hook.requests] == [hook.bodies[0]["id"]] * 2
    path, headers = hook.requests[-1]
    assert hook.url.endswith(path)
    assert base64.b64decode(headers["Authorization"].split()[1]) == b"me:p@ss"


def test_a_refused_address_holds_up_no_other_and_gets_its_mail_later(tmp_path):
    addresses, stopping = ["ada@example.com", "bob@example.com"], threading.Event()
    ledger = ledger_with_alert(tmp_path, addresses, Key("agent-lost", "é\r\nBcc: eve@example.com"))
    with Mail() as mail:
        mail.unknown = {addresses[1]}
        settings = Smtp("127.0.0.1", "lab@example.com", addresses, mail.port, "none")
        couriers = [Courier(Mailbox(settings, "", address), ledger, "", stopping) for address in addresses]
        try:
            for courier in couriers:
                courier.thread.start()
            until(lambda: mail.mails and "refused this address" in couriers[1].problem)
            mail.unknown = set()
            until(lambda: not ledger.saved.outbox)
        finally:
            stopping.set()
    assert [to for to, _ in mail.mails] == [[address] for address in addresses]
    assert not any("Bcc" in message for _, message in mail.mails)


@pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH while")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_a_password_goes_only_to_a_server_with_a_trusted_certificate(tmp_path, monkeypatch, notice, security):
    need(shutil.which("openssl"), "openssl is not installed")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=a"
    subprocess.run([*command.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    passwords = []

    def authenticate(server, session, envelope, mechanism, login):
        passwords.append(login.password.decode())
        return AuthResult(success=True)

    options = (
        {"tls_context": context} if security == "starttls" else {"ssl_context": context, "auth_require_tls": False}
    )
    with Mail(authenticator=authenticate, **options) as mail:
        settings = Smtp("127.0.0.1", "lab@example.com", "ada@example.com", mail.port, security, "lab", "file")
        mailbox = Mailbox(settings, SECRET, "ada@example.com")
        with pytest.raises(NotDelivered, match="not trusted"):
            mailbox.send(notice, "")
        assert not passwords
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert"))
        mailbox.send(notice, "")
    assert (passwords, mail.ids("ada@example.com")) == ([SECRET], [notice.id])


def test_the_first_format_of_the_ledger_opens_whole(tmp_path):
    (path := tmp_path / "alerts.json").write_text(VERSION_1)
    ledger = Ledger(path, ALERT_KINDS, ["x"])
    assert (ledger.find(KEY).id, ledger.next_for("x").id) == ("a1", "a0-ended")
    assert ledger.saved.members["rack_1"].low_disks == {"h": 5}


def test_a_damaged_ledger_is_kept_aside_and_a_newer_one_is_refused(tmp_path):
    (path := tmp_path / "alerts.json").write_text(VERSION_1[:100])
    assert not Ledger(path, ALERT_KINDS, ["x"]).saved.open
    assert (tmp_path / "alerts.damaged").read_text() == VERSION_1[:100]
    path.write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer trdlab"):
        Ledger(path, ALERT_KINDS, ["x"])


def test_messages_still_go_out_while_the_ledger_cannot_be_written(tmp_path):
    (tmp_path / "data").write_text("a file where the folder should be")
    ledger = ledger_with_alert(tmp_path / "data", ["x"])
    assert ledger.next_for("x")
    assert "may repeat or lose" in ledger.problem


def test_a_kind_that_is_not_chosen_is_not_told_and_its_open_alert_is_closed(tmp_path):
    ledger_with_alert(tmp_path, ["x"])
    ledger = Ledger(tmp_path / "alerts.json", ["drift"], ["x"])
    ledger.begin(Key("disk-low"), "Full.", "/")
    assert [(x.alert.kind, x.phase) for x in ledger.saved.outbox] == [("agent-lost", "began"), ("agent-lost", "ended")]


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_each_prometheus_rule_fires_and_ends():
    command = ["promtool", "test", "rules", Path(__file__).with_name("rules.test.yml")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
