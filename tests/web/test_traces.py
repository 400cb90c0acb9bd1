"""The analyzer's controls on a trace, and the overview of many stations, in Chromium."""

import csv
import json
from contextlib import closing

import numpy as np
import pytest
from matplotlib.image import imread
from msgspec.structs import replace
from playwright.sync_api import expect

import trdlab
from tests.truth import two_port
from tests.web.test_page import browser, context, page, rack, wait_for  # noqa: F401 - the fixtures
from trdlab import convert
from trdlab.bus.client import Client
from trdlab_agents.web import documents
from trdlab_schemas.services import Fetch, Record, Store

# ruff: noqa: F811 - tests take those fixtures by name

F = np.linspace(26e9, 40e9, 281)
CENTRE, Q = 32e9, 16
RESONATOR = 1 / (1 + 1j * Q * (F / CENTRE - CENTRE / F))  # its half-power points are CENTRE / Q apart
S21 = "document.querySelectorAll('.plot')[1]"


@pytest.fixture(scope="module")
def stored(rack):
    """A resonator in 75 ohm; and as its memory, the same with half of the transmission."""
    with closing(Client(rack.file.address())) as bus:
        record = bus.call("storage", Fetch(id=rack.lab.station("sim1").measure("=1+1").id)).measurement
        for id, factor in (("filter", 1), ("memory", 0.5j)):
            sweep = trdlab.Sweep(F, two_port(0.2 + 0 * F, 0.01 + 0 * F, factor * RESONATOR, 0.5j + 0 * F), 75)
            bus.call("storage", Store(record=Record(measurement=replace(record, id=id, trace=convert.to_trace(sweep)))))


def press(page, name):
    """By the keyboard, which must stay on the button."""
    button = page.get_by_role("button", name=name, exact=True)
    button.focus()
    page.keyboard.press("Enter")
    expect(button).to_be_focused()


def test_search_markers_find_a_resonators_known_values(stored, page):
    page.goto("/history?show=filter&drop=3.0103")
    for name in ("Peak", "Minimum", "Delta", "Bandwidth"):
        press(page, name)
    page.goto(page.url)
    readout = page.locator("#markers")
    expect(readout.get_by_role("row").nth(1)).to_contain_text("32.0000 GHz")
    expect(readout.get_by_role("row").nth(2)).to_contain_text("40.0000 GHz")
    expect(readout.get_by_role("row").nth(3)).to_contain_text(f"{20 * np.log10(abs(RESONATOR[-1])):.3f} dB")
    expect(readout).to_contain_text("Q 16.0")
    page.get_by_label("Graph to search").select_option("S11")
    expect(readout).to_contain_text("not found")


def test_a_marker_outside_the_sweep_is_refused_and_stretches_nothing(stored, page):
    page.goto("/history?show=filter&markers=300")
    entry = page.get_by_label("Marker frequency")
    entry.fill("41")
    page.keyboard.press("Enter")
    assert "from 26 to 40 GHz" in entry.evaluate("field => field.validationMessage")
    assert "41" not in page.url.partition("?")[2]
    assert wait_for(page, f"{S21}?.layout?.xaxis.range") == [26, 40]


def test_figures_ohms_and_an_enlarged_smith_chart(rack, stored, page):
    sweep = rack.lab.measurement("filter").sweep
    assert sweep.z0[0, 0] == 75
    page.goto("/history?show=filter&markers=32")
    point = sweep.at(32e9)
    views = {
        "VSWR": "1.5003.000",
        "K and mu": f"{point.k:.3f}{point.mu:.3f}",
        "Gain": f"{10 * np.log10(point.max_gain):.2f} dB",
        "Smith chart": "45.00 + j60.00 Ω",
    }
    for name, reading in views.items():
        press(page, name)
        expect(page.locator("#markers")).to_contain_text(reading)
    press(page, "Enlarge S22")
    page.goto(page.url)
    expect(page.locator(".plot")).to_have_count(1)
    assert page.locator(".plot").bounding_box()["height"] > 0.85 * page.viewport_size["height"]


def test_trace_over_memory_and_the_downloads(stored, page):
    page.goto("/history?show=filter,memory&markers=30")
    press(page, "Trace ÷ memory")
    expect(page.locator("#markers")).to_contain_text("6.02 dB, -90.0°")
    with page.expect_download() as table:
        press(page, "Save CSV")
    rows = list(csv.DictReader(table.value.path().read_text().splitlines()))
    assert [float(row["S21, dB"]) for row in rows] == pytest.approx([20 * np.log10(2)] * F.size)
    assert rows[0]["trace"].startswith("'=1+1")
    with page.expect_download() as picture:
        press(page, "Save PNG")
    pixels = imread(picture.value.path(), format="png")
    trace_colour = np.array([0x2A, 0x7D, 0xE1]) / 255
    assert (abs(pixels[..., :3] - trace_colour).max(axis=-1) < 0.02).sum() > 1000


def test_a_plans_limits_lie_over_their_own_graph(rack, stored, page):
    limit = trdlab.Limit("gain", "db", "S21", start=28e9, min=(3.0, 2.0))
    lot = rack.lab.run(trdlab.Plan("mask", [limit], 1.5e-3), ["a"])
    lot.wait()
    page.goto("/history?show=filter")
    page.get_by_label("Limits of lot").focus()
    page.get_by_label("Limits of lot").select_option(lot.id)
    page.goto(page.url)
    expect(page.locator("main")).to_contain_text("limits of the plan mask")
    lines = "plot => plot.data.filter(({ meta }) => meta === 'limit').map(({ x, y }) => [x, y])"
    assert [plot.evaluate(lines) for plot in page.locator(".plot").all()] == [[], [[[28, 40], [3, 2]]], [], []]


def test_a_live_axis_stands_still_until_it_is_set_or_autoscaled(rack, page):
    station = rack.lab.station("sim1")
    station.measure(length=1.5e-3)
    page.goto("/station/sim1")
    axis = f"{S21}?.layout?.yaxis.range"
    first = wait_for(page, axis)
    station.verify()  # the thru, which is some 8 dB below the chip
    expect(page.locator(".plots")).to_contain_text("off scale")
    assert page.evaluate(axis) == first
    press(page, "Autoscale")
    low, high = page.evaluate(axis)
    assert -1 < low < 0 < high < 1
    for label, value in (("S21 scale per division", "2"), ("S21 reference level", "5")):
        page.get_by_label(label).fill(value)
        page.keyboard.press("Enter")
    page.goto(page.url)
    assert wait_for(page, axis) == [-15, 5]


@pytest.mark.parametrize("width", [1280, 360])
def test_a_hundred_stations_fit_with_trouble_first_and_in_words(rack, page, width):
    """One real station's state, sent to the page under a hundred names."""
    state = json.loads(documents.encode(documents.event(rack.lab.station("sim1").status(), True)))
    stations = [state | {"name": f"rack{n}", "failed": n == 77} for n in range(100)]
    agents = [{"name": x["name"], "kind": "instrument"} for x in stations]
    agents += [{"kind": "calibration"}, {"kind": "storage"}]

    def send_lab(socket):
        for message in ({"type": "lab", "connected": True, "agents": agents}, *stations):
            socket.send(json.dumps(message))

    page.route_web_socket("**/ws?*", send_lab)
    page.set_viewport_size({"width": width, "height": 800})
    page.goto("/")
    expect(page.locator(".station")).to_have_count(100)
    expect(page.locator(".station").first).to_have_text("rack77idleverification failed")
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert width < 1000 or page.evaluate("document.documentElement.scrollHeight") < 1000
    page.get_by_label("Find a station").fill("RACK9")
    expect(page.locator(".station")).to_have_count(11)
