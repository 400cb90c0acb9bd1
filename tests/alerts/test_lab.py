"""Every kind of alert in one simulated lab of real processes. The tests are one story, and run in order."""

import contextlib
import os
import re
import threading
import urllib.request
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

import trdlab
from tests.alerts.servers import SECRET, Hook, Mail
from tests.console.person import console
from tests.rack import Rack, until
from tests.shared import ROOT, SOAK
from tests.web.browser import chromium
from trdlab_schemas.alerts import ALERT_KINDS

HOSTILE = "<!channel> @here <img src=x onerror=alert(1)> *b*\r\nBcc: eve@example.com"
DRIFT = 0.003  # enough to be flagged, and too little to fail a verification
TABLE = """
[alerts]
webhook = "{hook.url}"
min_parts = 3
min_disk = "1000TB"
lost_after = "6s"
records_after = "3s"
prompt_after = "5s"

[alerts.smtp]
host = "127.0.0.1"
port = {mail.port}
security = "none"
from = "lab@example.com"
to = "ada@example.com"
"""


class Story:
    """The lab, its receivers, and a handler that the tests can send away."""

    def __init__(self, rack, hook, mail):
        self.rack, self.hook, self.mail = rack, hook, mail
        self.station = rack.lab.station("sim1")
        self.handler_is_away = False
        self.done = threading.Event()

    def handle_parts(self):
        with self.rack.lab.events("station/") as events:
            while not self.done.is_set():
                event = events.get(0.2)
                prompt = event and event.body.progress and event.body.progress.prompt
                if prompt and not self.handler_is_away:
                    with contextlib.suppress(trdlab.Error, OSError):
                        if prompt == getattr(self.station.status().progress, "prompt", None):
                            self.rack.bench().insert(prompt.part)
                            self.station.answer(prompt.id)

    def told(self, kind):
        return [body["state"] for body in self.hook.bodies if body["kind"] == kind]

    def hears(self, kind, *states):
        until(lambda: len(self.told(kind)) >= len(states), timeout=90)
        assert self.told(kind) == list(states)
        return [body for body in self.hook.bodies if body["kind"] == kind]

    def settle(self):
        """Wait until nothing is on its way, since a message that is cut off then may be sent twice."""
        with self.rack.lab.events("alerts/") as events:
            until(lambda: (event := events.get(1)) and not event.snapshot and not event.body.undelivered)

    def get(self, path):
        with urllib.request.urlopen(f"http://127.0.0.1:{self.rack.web_port}{path}") as response:
            return response.read().decode()


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    def edit(text):
        text = text.replace("[station.supply]", '[station.supply]\nsettle = "5s"')  # time to lose it with a rail on
        return text.replace('station = "sim1"\n', "") + TABLE.format(hook=hook, mail=mail)

    with Hook() as hook, Mail() as mail, Rack(tmp_path_factory.mktemp("lab"), edit=edit, web=True) as rack:
        (kit := rack.folder / "kit.toml").write_text(kit.read_text().replace("201", "51"))
        rack.start(*(name for name in rack.commands if name != "alerts1"))
        with pytest.raises(trdlab.LabError, match="No alerts agent is running"):
            rack.lab.alerts()
        story = Story(rack.start(), hook, mail)
        handler = threading.Thread(target=story.handle_parts)
        handler.start()
        try:
            rack.calibrate()
            yield story
        finally:
            story.done.set()
            handler.join()


def plan(name, gain=-99.0, **options):
    return trdlab.Plan(name, [trdlab.Limit("gain", "db", "S21", min=gain)], **options)


@pytest.fixture(scope="module")
def waiting(story):
    """A prompt for a part with a hostile serial, which nobody answers until the function is called."""
    story.handler_is_away = True
    thread = threading.Thread(target=story.station.measure, args=(HOSTILE,), daemon=True)
    thread.start()
    story.hears("disk-low", "began")
    story.hears("prompt-waiting", "began")

    def answer():
        story.handler_is_away = False
        thread.join()

    return answer


def test_open_alerts_show_on_the_page(story, waiting):
    problems = []
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 900, "height": 520})
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.goto(f"http://127.0.0.1:{story.rack.web_port}/")
        expect(page.locator("#alerts summary")).to_have_text("2 open alerts")
        expect(page.locator("#alerts li").last).to_contain_text("<img src=x onerror=alert(1)>")
        assert not page.locator("#alerts img").count()
        if folder := os.environ.get("TRDLAB_SCREENSHOTS"):
            for theme in ("first", "second"):
                page.screenshot(path=f"{folder}/alerts-{theme}.png")
                page.click("#theme")
        assert page.get_by_role("link", name="prompt-waiting").get_attribute("href") == "/station/sim1"
    assert problems == []


async def test_open_alerts_show_in_the_console(story, waiting):
    async with console(story.rack, "sim1") as person:
        await person.sees("2 alerts (f)")
        await person.press("f")
        await person.sees("Open alerts", "disk-low, for", "prompt-waiting, for")


def test_open_alerts_show_in_status_python_and_the_metrics(story, waiting):
    assert [(x.kind, x.station) for x in story.rack.lab.alerts()] == [("disk-low", ""), ("prompt-waiting", "sim1")]
    assert re.search(r"Open alerts: 2\n  disk-low, .*\n  prompt-waiting, .*sim1", story.rack.cli("status").stdout)
    assert 'trdlab_alerts_open{kind="prompt-waiting",station="sim1"} 1.0' in story.get("/metrics")


def test_a_prompt_is_told_with_its_serial_as_text(story, waiting):
    waiting()
    began, ended = story.hears("prompt-waiting", "began", "ended")
    assert began["alert"] == ended["alert"]
    assert (began["station"], began["link"]) == ("sim1", f"http://127.0.0.1:{story.rack.web_port}/station/sim1")
    assert "channel" in began["text"]
    assert not set("<>@*\r\n") & set(began["text"])


def test_a_worn_fixture_drifts_until_it_is_calibrated_again(story):
    for _ in range(20):
        story.station.verify()
    story.rack.bench().drift(DRIFT)
    assert all(story.station.verify().verification.passed for _ in range(8))
    story.hears("drift", "began")
    story.station.calibrate()
    for _ in range(8):
        story.station.verify()
    story.hears("drift", "began", "ended")


def test_nothing_is_lost_or_repeated_through_an_outage_and_a_crash(story):
    rack, station = story.rack, story.station
    story.settle()
    story.hook.down()
    story.mail.down()
    rack.bench().drift()
    assert not station.verify().verification.passed
    until(lambda: "verification-failed" in [alert.kind for alert in rack.lab.alerts()])
    problem = until(lambda: next(x.problem for x in rack.lab.agents() if x.kind == "alerts"))
    assert "Connection refused" in problem
    assert SECRET not in problem
    rack.kill("alerts1")

    station.calibrate()
    rack.bench().drift()
    assert not station.verify().verification.passed
    station.calibrate()
    lot = rack.lab.run(plan(HOSTILE, gain=99.0), ["A", "B", "C"])
    lot.wait()
    rack.path.write_text(rack.path.read_text().replace("1000TB", "1MB"))
    rack.start("alerts1", wait=False)
    until(lambda: "lot-finished" in rack.log("alerts1"))
    story.hook.statuses = [503]
    story.hook.up()
    story.mail.up()

    story.hears("verification-failed", "began", "ended", "began", "ended")
    story.hears("disk-low", "began", "ended")
    assert "0.0 % after 3 parts" in story.hears("yield-low", "began", "ended")[0]["text"]
    (finished,) = story.hears("lot-finished", "happened")
    assert "3 FAIL" in finished["text"]
    assert finished["link"].endswith(f"/lot/{lot.id}/report.html")


def test_lost_storage_leaves_records_waiting_and_a_lost_supply_leaves_the_bias_unconfirmed(story):
    rack = story.rack
    rack.kill("storage1")

    def a_sweep_waits():
        """On a busy machine, so hasty a client may give up before anything is swept."""
        with trdlab.Lab(rack.url, timeout=2) as hasty, pytest.raises(trdlab.LabError):
            hasty.station("sim1").measure("spooled")
        return story.station.status().unstored

    until(a_sweep_waits)
    with ThreadPoolExecutor() as pool:
        measuring = pool.submit(story.station.measure, "biased", bias={"gate": -0.5})
        until(lambda: rack.bench().bias_log()[-1]["gate"] < -0.4)
        rack.kill("simulator1")
        assert "may still be ON" in str(measuring.exception())
    for kind in ("records-waiting", "agent-lost", "bias-unconfirmed"):
        story.hears(kind, "began")
    assert 'trdlab_station_bias_unconfirmed{station="sim1"} 1.0' in story.get("/metrics")
    rack.start()
    for kind in ("records-waiting", "agent-lost", "bias-unconfirmed"):
        story.hears(kind, "began", "ended")


@pytest.mark.skipif(not SOAK, reason="a lot takes 20 s to stall: set TRDLAB_SOAK=1")
def test_a_lot_stalls_on_a_calibration_that_its_plan_finds_too_old(story):
    story.station.calibrate()
    lot = story.rack.lab.run(plan("short-lived", max_age=15.0))
    story.hears("calibration-expiring", "began")
    until(lambda: story.station.status().calibration_age > 15)
    lot.add("late")
    story.hears("lot-stalled", "began")
    assert f'trdlab_lot_stalled{{lot="{lot.id}"}} 1.0' in story.get("/metrics")
    lot.close()
    story.station.calibrate()
    story.hears("lot-stalled", "began", "ended")
    lot.wait()
    story.hears("lot-finished", "happened", "happened")
    until(lambda: story.told("calibration-expiring")[:2] == ["began", "ended"])


@pytest.mark.skipif(not SOAK, reason="it follows the stalled lot: set TRDLAB_SOAK=1")
def test_a_lot_that_pauses_is_stalled_and_not_finished(story):
    lot = story.rack.lab.run(plan("bad probe", gain=99.0, pause_after=1), ["A", "B"])
    assert "paused" in story.hears("lot-stalled", "began", "ended", "began")[-1]["text"]
    assert f'trdlab_lot_stalled{{lot="{lot.id}"}} 1.0' in story.get("/metrics")
    assert len(story.told("lot-finished")) == 2
    lot.resume()
    story.hears("lot-stalled", "began", "ended", "began", "ended")
    story.hears("lot-finished", "happened", "happened", "happened")


def test_the_prometheus_rules_use_only_metrics_that_have_samples(story):
    rules = (ROOT / "deploy/prometheus/trdlab.rules.yml").read_text()
    story.station.verify()
    used = set(re.findall(r"trdlab_\w+", rules)) - {"trdlab_alerts_open"}  # that one was seen while some were open
    until(lambda: used <= set(re.findall(r"^trdlab_\w+", story.get("/metrics"), re.MULTILINE)))
    assert set(re.findall(r"\{kind: ([\w-]+)", rules)) == set(ALERT_KINDS)


def test_each_receiver_had_every_message_once_and_the_secret_went_nowhere_else(story):
    story.settle()
    assert story.rack.terminate("alerts1") == 0
    logged = Counter((x["kind"], x["phase"]) for x in story.rack.events("alerts1") if x["event"] == "alert")
    assert Counter((body["kind"], body["state"]) for body in story.hook.bodies) == logged
    assert {kind for kind, _ in logged} == set(ALERT_KINDS) - (
        set() if SOAK else {"lot-stalled", "calibration-expiring"}
    )
    ids = [body["id"] for body in story.hook.bodies]
    assert len(set(ids)) == len(ids)
    assert story.mail.ids("ada@example.com") == ids
    assert len(story.mail.mails) == len(ids)
    assert not any("Bcc" in mail for _, mail in story.mail.mails)
    kept = [*story.rack.folder.glob("*.log"), story.rack.file.data / "alerts.json"]
    assert not [path for path in kept if SECRET in path.read_text()]
    print(len(ids), "messages")
