"""Lots of dies on two simulated stations, and their maps in Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

import trdlab
from tests.production.test_outputs import read_stdf
from tests.production.test_plan_figures import F, amplifier
from tests.production.test_wafer_outputs import lot_of
from tests.rack import Rack, until
from tests.web.browser import chromium
from trdlab import Limit, Part, Plan

PLAN = Plan("dies", [Limit("gain", "db", "S21", stop=35e9, min=8.0)], 1.5e-3)
HOSTILE = "</style><img src=x onerror=document.title='owned'>\""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    problems = []
    with browser.new_context() as context:
        page = context.new_page()
        page.on("pageerror", lambda error: problems.append(error))
        yield page
    assert problems == []


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    with Rack(tmp_path_factory.mktemp("lab"), 2, web=True) as rack:
        yield rack.start().calibrate()


def test_each_result_has_its_part_also_in_an_open_lot(rack):
    die = Part(wafer="W1", x=3, y=-2, columns={"Reticle": "B"})
    lot = rack.lab.run(PLAN, name="F7731.1")
    lot.add(die)
    lot.add("loose")
    with pytest.raises(trdlab.InputError, match="both at wafer W1, x 3, y -2"):
        lot.add(Part("other", "W1", 3, -2))
    with pytest.raises(trdlab.InputError, match="cannot be at wafer W1, x 0, y 0"):
        lot.add(Part(die.serial, "W1", 0, 0))
    lot.add(die.serial)  # scanned again, it is still the same die
    lot.close()
    outcome = lot.wait()
    assert {serial: x.part for serial, x in outcome.final.items()} == {"W1_X3_Y-2": die, "loose": None}
    assert outcome.record.name == lot.status().lot_name == "F7731.1"
    assert rack.lab.run(PLAN, [die]).wait().final[die.serial].part == die


def test_a_list_of_dies_runs_from_the_command_line_into_stdf(rack):
    (rack.folder / "dies.csv").write_text("Y;Wafer;X\n0;A;-1\n0;B;-1\n2;A;0\n3;B;1\n")
    (rack.folder / "slip.toml").write_text(
        'length = "1.5mm"\n[[limit]]\nname = "match"\nmeasure = "db"\nparameter = "S11"\nat = "30GHz"\nmax = 10\n'
    )
    done = rack.cli("run", "slip.toml", "--serials", "dies.csv", "--lot", "F9.2", "--stdf", "dies.stdf")
    assert done.stderr.count("warning: The limit 'match' has max 10 dB") == 1
    records = read_stdf((rack.folder / "dies.stdf").read_bytes())
    assert records[1]["LOT_ID"] == "F9.2"
    dies = set()
    for record in records:
        if record["kind"] in ("WIR", "WRR"):
            wafer = record["WAFER_ID"] if record["kind"] == "WIR" else None
        elif record["kind"] == "PRR":
            dies.add((wafer, record["X_COORD"], record["Y_COORD"]))
    assert dies == {("A", -1, 0), ("B", -1, 0), ("A", 0, 2), ("B", 1, 3)}


def test_a_lot_is_found_by_the_factorys_name(rack):
    first, second = (rack.lab.run(PLAN, [serial], name=name) for serial, name in (("a", "Q_1.a"), ("b", "Q_1.b")))
    first.wait()
    second.wait()
    assert [x.serial for x in rack.lab.history(lot="Q_1.a")] == ["a"]
    assert [x.serial for x in rack.lab.history(lot=second.id, kind="part")] == ["b"]
    assert [x.id for x in rack.lab.history(lot="Q_1*", kind="lot")] == [second.id, first.id]
    assert not rack.lab.history(lot="Q_1") and not rack.lab.history(serial="Q_1*", kind=None)


def test_the_web_page_maps_a_growing_lot_and_opens_a_dies_traces(rack, page):
    at_30 = Limit("at 30", "db", "S21", at=30e9, record_only=True, grade={"A": trdlab.GradeLimit(min=-50.0)})
    lot = rack.lab.run(Plan("dies", [Limit("gain", "db", "S21", min=-60.0), at_30], 1.5e-3, grades=["A"]), name="web")
    for die in (Part("left", HOSTILE, -1, 0), Part(HOSTILE, HOSTILE, 2, 0)):
        lot.add(die)
    page.goto(f"http://127.0.0.1:{rack.web_port}/lots?lot=web")
    page.get_by_role("table").get_by_role("link", name="Wafer maps").click()
    expect(page.locator(".wafer button")).to_have_text(["11", "11"])
    page.get_by_label("left, x -1, y 0: PASS, grade A").focus()
    lot.add(Part("above", HOSTILE, 2, 1))
    lot.close()
    outcome = lot.wait()
    assert lot.status().grades == {"A": 3}
    expect(page.locator(".wafer button")).to_have_text(["11", "11", "11"])
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Enter")
    expect(page.locator("#die h2")).to_have_text(f"{HOSTILE}: PASS, grade A")
    stored = rack.lab.measurement(outcome.final[HOSTILE].measurements[""]).sweep
    drawn = until(lambda: page.evaluate("document.querySelectorAll('.plot')[1]?.data?.[0].y"))
    np.testing.assert_allclose(drawn, 20 * np.log10(abs(stored.s21)), atol=1e-6)

    page.get_by_label("Map by").select_option("at 30")
    best = max(outcome.final.values(), key=lambda x: x.figures[1].value)
    expect(page.get_by_label(f"{best.serial}, x")).to_have_text("9")
    page.get_by_label("left, x").click()
    expect(page.locator("#die h2")).to_contain_text("left")
    assert page.locator("main img").count() == 0


def test_the_report_maps_by_bin_and_by_figure_with_no_script(page, tmp_path):
    """Gain rises by 1 dB for each step in x, but one die is dead and one is not tested."""
    dies = [Part(f"d{x}", HOSTILE, x, x % 2) for x in range(12)]
    lot = lot_of(dies, Limit(HOSTILE, "db", "S21", min=10.5))
    for x in range(11):
        gain = 10.0 + x if x < 10 else -40.0
        lot.sweep(f"d{x}", "s1", amplifier(gain, gain), F)
    lot.suspect.add(lot.final["d5"].id)
    (tmp_path / "report.html").write_text(lot.html(), encoding="utf-8")
    page.goto((tmp_path / "report.html").as_uri())

    def marks():
        shown = "a => getComputedStyle(a, '::before').content.slice(1, -1)"
        return " ".join(page.get_by_label(f"{die.serial}, x").evaluate(shown) for die in dies)

    assert marks() == "X • • • • ? • • • • X –"
    page.get_by_role("radio", name=HOSTILE).check()
    assert marks() == "0! 1 2 3 4 5? 6 7 8 9 <! –"
    expect(page.locator(".legend:visible")).to_contain_text("18.1 to 19 dB")
    first, second = (page.get_by_label(f"{serial}, x").bounding_box() for serial in ("d0", "d1"))
    assert second["x"] > first["x"] and second["y"] < first["y"]
    page.get_by_label("d10, x").press("Enter")
    expect(page.locator("aside:visible")).to_contain_text("GHz (min 10.5 dB): FAIL")
    expect(page.locator("aside:visible svg")).to_have_count(4)
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_label("d10, x")).to_be_focused()
    assert page.locator("script, img").count() == 0
