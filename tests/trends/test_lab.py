"""Trends in a lab of real processes: from Python, the command line, the console and Chromium."""

import csv
import io
import json
import statistics
from contextlib import closing

import msgspec
import numpy as np
import pytest
from playwright.sync_api import expect

import trdlab
from tests.console.person import console
from tests.rack import Rack, until
from tests.trends.history import lot, part, store, verification
from tests.web.browser import chromium
from trdlab_agents.storage.database import Database
from trdlab_cli import demohistory
from trdlab_schemas.trends import GetFlags

HOSTILE = "=<b>x</b> & <a href='/'>y</a>/?#"
EXAMPLE = demohistory.PLAN.name


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    with Rack(tmp_path_factory.mktemp("lab"), web=True) as rack:
        rack.start().calibrate()
        for _ in range(2):  # as when the demo is run again
            demohistory.write(rack.file.database)
        with closing(Database(rack.file.database)) as database:
            store(database, [lot("H", HOSTILE), *(part("H", n, 8.0 + n, station=HOSTILE) for n in range(3))])
            store(database, [verification("sim1", n, 0.002 if n < 30 else 0.006 + n % 2 / 100, 225) for n in range(38)])
        yield rack


def test_the_demos_week_is_marked_and_is_in_no_history_and_no_alert(rack):
    found = rack.lab.trends()
    assert {x.name for x in found.stations if x.simulated} == set(demohistory.STATIONS)
    assert {x.station for x in found.flags} == {demohistory.WEARING, "sim1"}
    assert len(rack.lab.station_trend(demohistory.WEARING).verifications) == demohistory.HOURS
    assert rack.lab.history(station=demohistory.WEARING, kind=None) == []
    assert {x.station for x in rack.lab._bus.call("storage", GetFlags()).flags} == {"sim1"}


async def test_the_console_shows_a_flag(rack):
    async with console(rack) as person:
        await person.sees("DRIFT (f)")
        await person.press("f")
        await person.sees("sim1 has moved from its own past")


def test_the_numbers_are_those_of_the_records_everywhere(rack):
    outcome = rack.lab.run(rack.folder / "plan.toml", ["A", "B", "C"], name="W7").wait()
    trend = rack.lab.plan_trend(outcome.record.plan.name)
    assert [(x.name, x.passed / x.tested) for x in trend.lots] == [(outcome.record.id, outcome.first_pass_yield)]
    assert trend.lots[0].lot_name == "W7"
    firsts = [x for x in outcome.results if x.attempt == 1]
    assert [x.name for x in trend.figures] == [x.name for x in firsts[0].figures]
    assert trend.figures[0].is_margin and not trend.figures[1].is_margin
    assert trend.figures[0].mean == pytest.approx(
        statistics.mean(x.figures[0].value - x.figures[0].low for x in firsts)
    )
    assert rack.json("trend", "--plan", trend.plan) == json.loads(msgspec.json.encode(trend))

    station = rack.lab.station_trend("sim1", last=1)
    (newest,), (calibrated,) = station.verifications, station.calibrations
    assert newest.drift == rack.lab.measurement(newest.id).verification.drift
    assert calibrated.permittivity == pytest.approx(np.median(rack.lab.calibration(calibrated.id).ereff))
    rack.lab.void(firsts[0].measurements["nominal"], "the wrong part")
    assert firsts[0].time not in [x.time for x in rack.lab.plan_trend(trend.plan).parts]
    assert f" {newest.difference:.5g} " in rack.cli("trend", "-s", "sim1").stdout


def test_a_csv_keeps_text_as_text(rack):
    rack.cli("trend", "--plan", HOSTILE, "--table", "parts", "--csv", "parts.csv")
    text = (rack.folder / "parts.csv").read_text(encoding="utf-8")
    assert [(x["station"], x["gain"]) for x in csv.DictReader(io.StringIO(text))] == [
        (f"'{HOSTILE}", gain) for gain in ("8.0", "9.0", "10.0")
    ]


def test_mistakes_get_a_reason(rack):
    with pytest.raises(trdlab.InputError, match="`trdlab trend` lists"):
        rack.lab.station_trend("sim9")
    with pytest.raises(trdlab.InputError, match="last"):
        rack.lab.plan_trend(EXAMPLE, last=0)
    assert "choose from list, flags" in rack.cli("trend", "--table", "lots", code=2).stderr


def plotted(page, title, expression):
    plot = page.get_by_role("img", name=title)
    return until(lambda: plot.evaluate(f"plot => plot.data && {expression}"))


def test_the_pages(rack):
    base, problems = f"http://127.0.0.1:{rack.web_port}", []
    phone = {"width": 390, "height": 800}
    with chromium() as browser, browser.new_context(base_url=base, viewport=phone) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("request", lambda x: x.url.startswith((base, "data:", "blob:")) or problems.append(x.url))
        page.goto("/trends")
        expect(page.get_by_role("row", name=demohistory.WEARING)).to_contain_text("flagged")
        expect(page.get_by_role("row", name=demohistory.STATIONS[0])).to_contain_text("no flag")

        page.get_by_role("link", name=demohistory.WEARING).click()
        expect(page.get_by_text("moved from its own past")).to_be_visible()
        expect(page.get_by_text("This history is simulated")).to_be_visible()
        station = rack.lab.station_trend(demohistory.WEARING)
        assert plotted(page, "largest |dS|", "plot.data[0].y") == [x.difference for x in station.verifications]
        assert plotted(page, "largest |dS|", "plot.data[2].x.length") == len(station.calibrations)
        assert plotted(page, "permittivity", "plot.data[0].y") == [x.permittivity for x in station.calibrations]
        page.get_by_label("Newest points").select_option("50")
        assert plotted(page, "largest |dS|", "plot.data[0].y.length === 50") and "last=50" in page.url

        page.goto("/trends")
        page.get_by_role("link", name=EXAMPLE).click()
        plan = rack.lab.plan_trend(EXAMPLE)
        assert plotted(page, "yield by lot", "plot.data[0].y") == [100 * x.passed / x.tested for x in plan.lots]
        assert plotted(page, "yield by hour", "plot.data[0].y.length") == len(plan.hours)
        assert plotted(page, "Histogram of gain, margin", "plot.data[0].y") == plan.figures[0].counts
        page.get_by_role("button", name="drain current").press("Enter")
        current = plan.figures[2]
        limits = plotted(page, "Histogram of drain current", "plot.layout.shapes.map(x => x.x0)")
        assert limits == pytest.approx([45, 70]) and "figure=drain+current" in page.url
        lines = plotted(page, "Control chart", "plot.layout.shapes.map(x => x.y0 / 1000)")
        assert lines == pytest.approx([current.control_low, current.mean, current.control_high])
        assert page.evaluate("document.documentElement.scrollWidth") == phone["width"]
        with page.expect_download() as download:
            page.get_by_role("link", name="lots", exact=True).click()
        assert download.value.path().read_text().count("simulated-lot") == len(plan.lots)

        page.goto("/trends")
        page.get_by_role("link", name=HOSTILE).click()
        expect(page.get_by_role("heading", level=1)).to_have_text(f"Trend of {HOSTILE}")
        expect(page.get_by_role("img", name="Station against station").locator(".ytick")).to_have_text(HOSTILE)
        assert problems == []
        page.goto("/trends?station=sim9")
        expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("no calibration or verification")
