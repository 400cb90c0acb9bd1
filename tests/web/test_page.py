"""Chromium against a real lab."""

import re
from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

import trdlab
from tests.rack import Rack, until
from tests.web.browser import chromium
from trdlab.bus.client import Client
from trdlab_schemas.findings import Finding
from trdlab_schemas.records import CalibrationRecord
from trdlab_schemas.services import Fetch, Record, Store

HOSTILE = "<img src=x onerror=document.title='owned'>"
S21 = "document.querySelectorAll('.plot')[1]?.data?.[0].y"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def rack(browser, tmp_path_factory):
    def edit(text):
        return text.replace("fast = true", 'fast = true\nsweep_time = "60ms"')

    with Rack(tmp_path_factory.mktemp("lab"), edit=edit, web=True) as rack:
        yield rack.start().calibrate()


def is_script_error(message):
    """Tests ask for what is not there and kill the server, and Chromium reports each such request too."""
    return message.type == "error" and not message.text.startswith(("Failed to load resource", "WebSocket connection"))


@pytest.fixture(scope="module")
def context(browser, rack):
    """Shared, so that the browser fetches and compiles Plotly once."""
    with browser.new_context(base_url=f"http://127.0.0.1:{rack.web_port}") as context:
        yield context


@pytest.fixture
def page(context, rack):
    base, problems = f"http://127.0.0.1:{rack.web_port}", []
    with context.new_page() as page:
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: is_script_error(message) and problems.append(message.text))
        page.on(
            "request", lambda request: request.url.startswith((base, "data:", "blob:")) or problems.append(request.url)
        )
        yield page
        if page.url.startswith(base):
            page.evaluate("localStorage.clear()")
    assert problems == []


def wait_for(page, expression):
    """By polling: the page's policy forbids the eval that Playwright's own wait uses."""
    return until(lambda: page.evaluate(expression))


def test_a_power_sweep_is_found_in_the_history_and_drawn(rack, page):
    found = rack.lab.station("sim1").power_sweep(
        30e9, start_dbm=8, stop_dbm=18, step=2, serial=f"P{HOSTILE}", length=1.5e-3
    )
    page.goto("/history?kind=family")
    page.get_by_role("link", name=found.id).click()
    line, marker = wait_for(page, "document.querySelector('.plot')?.data?.map(({ x, y }) => ({ x, y }))")
    assert line["y"] == pytest.approx(found.curves[0].gain_db)
    assert marker["x"] == pytest.approx([found.curves[0].input_p1db])
    expect(page.locator("main")).to_contain_text("ESTIMATED")
    expect(page.locator("main")).to_contain_text(HOSTILE)


def test_a_marker_reads_the_stored_value_in_each_view_and_is_in_the_link(rack, page):
    m = rack.lab.station("sim1").measure("A17", 1.5e-3)
    k, f, s = 52, m.sweep.f, m.sweep.s
    page.goto("/station/sim1")
    page.get_by_label("Marker frequency").fill("30.02")
    page.keyboard.press("Enter")
    readout = page.locator("#markers")
    expect(readout).to_contain_text(f"{f[k] / 1e9:.4f} GHz")
    expect(readout).to_contain_text(f"{20 * np.log10(abs(s[k, 1, 0])):.2f} dB, {np.angle(s[k, 1, 0], deg=True):.1f}°")
    page.get_by_role("button", name="Group delay").click()
    delay = f"{-np.gradient(np.unwrap(np.angle(s[:, 1, 0])), 2 * np.pi * f)[k] * 1e12:.2f} ps"
    expect(readout).to_contain_text(delay)
    page.goto(page.url)
    expect(readout).to_contain_text(delay)
    page.get_by_role("button", name="Smith chart").click()
    expect(readout).to_contain_text(f"{50 * ((1 + s[k, 0, 0]) / (1 - s[k, 0, 0])).real:.2f}")


def test_a_serial_is_text_and_a_download_is_the_stored_record(rack, page, tmp_path):
    station = rack.lab.station("sim1")
    other, m = station.measure("other"), station.measure(HOSTILE, 1.5e-3)
    page.goto("/history")
    page.get_by_label("Serial").fill("<img*")
    page.keyboard.press("Enter")
    expect(page.locator("tbody tr")).to_have_count(1)
    expect(page.get_by_role("cell", name=HOSTILE)).to_be_visible()
    for text in ("Touchstone", "CSV"):
        with page.expect_download() as download:
            page.get_by_role("link", name=text).click()
        name = download.value.suggested_filename
        assert re.fullmatch(r"[\w.+-]+", name)
        trdlab.write(tmp_path / name, rack.lab.measurement(m.id).sweep)
        assert download.value.path().read_bytes() == (tmp_path / name).read_bytes()
    with station.lease(HOSTILE):
        for path in (f"/history?show={m.id},{other.id}&markers=30", "/station/sim1", "/"):
            page.goto(path)
            expect(page.locator("#markers" if "show" in path else "main")).to_contain_text(HOSTILE)
            assert (page.locator("main img").count(), "owned" in page.title()) == (0, False)


def test_a_calibrations_report(rack, page):
    page.goto("/")
    page.get_by_role("link", name=rack.lab.station("sim1").status().calibration.id).click()
    expect(page.locator("main")).to_contain_text("at the centre of the thru")
    margin = wait_for(page, "document.querySelectorAll('.plot')[2]?.data?.[0].y")
    assert margin[0] == pytest.approx(61.5, abs=1)


def test_a_calibration_whose_method_is_not_installed_has_its_facts_and_findings(rack, page):
    with closing(Client(rack.file.address())) as bus:
        stored = bus.call("storage", Fetch(id=rack.lab.station("sim1").status().calibration.id)).calibration
        kit = replace(stored.info.kit, method="elsewhere")
        finding = Finding(severity="warning", code="worn", message="The load is worn.")
        info = replace(stored.info, id="foreign", kit=kit, findings=[finding])
        record = CalibrationRecord(info, replace(stored.solution, kit=kit))
        bus.call("storage", Store(record=Record(calibration=record)))
    page.goto("/calibration/foreign")
    for words in ("sim1", "26.5 GHz to 40 GHz", "The load is worn.", "no graphs, because the method 'elsewhere'"):
        expect(page.locator("main")).to_contain_text(words)
    assert page.locator(".plot").count() == 0


def test_a_lot_shows_live_with_its_report(rack, page):
    page.goto("/lots")
    expect(page.locator("main")).to_contain_text("No lot is running")
    plan = trdlab.Plan(HOSTILE, [trdlab.Limit("gain", "db", "S21", min=0)], 1.5e-3)
    rack.lab.run(plan, ["a", "b", HOSTILE])
    expect(page.locator(".lot")).to_contain_text(re.compile(re.escape(HOSTILE) + "done.*3 of 3.*3 PASS, 0 FAIL"))
    page.get_by_role("link", name="Report").first.click()
    expect(page.locator("h1")).to_contain_text(HOSTILE)
    assert "owned" not in page.title().replace(HOSTILE, "")
    assert page.goto("/lot/0123/report.html").status == 404
    expect(page.locator("body")).to_have_text(re.compile(r"^[^{]*0123"))


def test_live_traces_move_go_stale_and_recover(rack, page):
    station = rack.lab.station("sim1")
    station.measure()
    stored = len(rack.lab.history())
    station.live(length=1.5e-3)

    def moves():
        before = wait_for(page, S21)
        wait_for(page, f"{S21}[7] !== {before[7]!r}")

    page.goto("/station/sim1")
    moves()
    page.get_by_role("button", name="Hold trace").click()
    expect(page.locator("main")).to_contain_text("held: ")
    for victim, words in {
        "broker": "broker does not",
        "calibration1": "no calibration agent",
        "web1": "web agent",
    }.items():
        rack.kill(victim)
        expect(page.get_by_role("alert")).to_contain_text(re.compile(f"Stale: .*{words}"))
        rack.start()
        expect(page.get_by_role("alert")).to_have_count(0)
        moves()
    station.live(False)
    assert len(rack.lab.history()) == stored
