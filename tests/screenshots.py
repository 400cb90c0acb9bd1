"""`make screenshots`: take every PNG in docs/img again, from a simulated lab. It needs Chromium."""

import asyncio
import io
import itertools
import shlex
import tempfile
from pathlib import Path

import rich.console
from playwright.sync_api import expect
from rich.segment import Segments

from tests.console.person import console
from tests.rack import Rack, rehearsal, until
from tests.shared import ROOT
from tests.web.browser import chromium
from trdlab_agents.simulator.bench import CHIP_LENGTH
from trdlab_agents.simulator.bench.amplifier import defect

IMAGES = ROOT / "docs" / "img"
SERIALS = [f"W1-{number:03}" for number in range(1, 200)]
# The commands that the manual prints beside each plot.
PLOTS = {
    "gain-against-bias.png": [
        "sweep -s sim1 --serial Q1 --length 1.5mm --bias gate -1V:0V:0.25V --bias drain 1V:5V:2V"
        " --max-dissipation 400mW -o Q1.mdf",
        "show Q1.mdf --against gate --figure s21 --at 30GHz --plot",
    ],
    "power-sweep.png": [
        "power-sweep -s sim1 --serial A17 --length 1.5mm --bias gate -0.5V --bias drain 5V --at 28GHz --at 33GHz"
        " --start 5dBm --stop 20dBm --source-loss 10.8dB --plot"
    ],
}
# Each character has a cell of its own, since the font that has the plots' dots is not as wide as the text's.
TERMINAL = """<style>
pre {{ margin: 0; width: max-content; background: #101418; font: 16px/19px 'DejaVu Sans Mono', monospace }}
span, i {{ display: inline-block; height: 19px; vertical-align: top }}
i {{ width: 10px; font-style: inherit; text-align: center }}
</style><pre>{code}</pre><script>
const cell = character => Object.assign(document.createElement('i'), {{textContent: character}})
for (const span of document.querySelectorAll('span')) span.replaceChildren(...[...span.textContent].map(cell))
</script>"""


def as_html(person):
    """The console's screen, with its colours."""
    recorder = rich.console.Console(file=io.StringIO(), record=True, width=person.app.size.width)
    for strip in person.app.screen._compositor.render_strips():
        recorder.print(Segments(strip))
        recorder.line()
    return recorder.export_html(code_format=TERMINAL, inline_styles=True)


async def live_console(rack):
    async with console(rack, "sim1", size=(100, 30)) as person:
        await person.enter("e", "1.5mm")
        await person.press("l")
        await person.sees("LIVE", "GHz")
        await asyncio.sleep(2)  # for a few traces
        screen = as_html(person)
        await person.press("l")
        await person.until(lambda: not rack.lab.station("sim1").status().live)
    return screen


async def production_console(rack):
    """A lot at the station that has no handler, just after a part has failed."""
    first, last = itertools.islice((x for x in SERIALS if not defect(x)), 2)
    weak = next(x for x in SERIALS if defect(x) == "low-gain")
    plan = rack.folder / "bench-plan.toml"
    plan.write_text('stations = ["bench"]\n' + (rack.folder / "plan.toml").read_text())
    lot = rack.lab.run(plan, [first, weak, last], name="K2207")
    async with console(rack, "bench") as person:
        await person.press("P")
        for asked, key, inserted in ("the thru", "part", "thru"), (first, "serial", first), (weak, "serial", weak):
            await person.until(lambda asked=asked: person.shows("▶") and asked.lower() in person.screen().lower())
            await person.until(lambda key=key, inserted=inserted: rack.bench(2).state()[key] == inserted)
            await person.press("enter")
        await person.sees(f"FAIL {weak}", f"▶ Insert {last}")
        screen = as_html(person)
    lot.abort()
    return screen


def take_web_page(rack, browser):
    station = rack.lab.station("sim1")
    station.live(length=CHIP_LENGTH)
    page = browser.new_page(viewport={"width": 1280, "height": 1000}, color_scheme="light")
    page.goto(f"http://127.0.0.1:{rack.web_port}/station/sim1?markers=30")
    expect(page.locator("#markers")).to_contain_text("dB")
    page.screenshot(path=IMAGES / "web.png", full_page=True)
    page.close()
    station.live(False)


def second_by_hand(lab_file):
    """The second station is called bench, and a person answers its prompts."""
    before, _, after = lab_file.replace('"sim2"', '"bench"').rpartition("handler = true\n")
    return before + rehearsal(after)


def main():
    earlier = {path: path.stat().st_mtime_ns for path in IMAGES.glob("*.png")}
    with tempfile.TemporaryDirectory() as folder, Rack(Path(folder), 2, second_by_hand, web=True) as rack:
        rack.start()
        rack.lab.station("sim1").calibrate()
        rack.lab.station("sim1").verify()
        rack.lab.station("bench").calibrate(prompt=lambda x: until(lambda: rack.bench(2).state()["part"] == x.part))
        for name, (*before, last) in PLOTS.items():
            for command in before:
                rack.cli(*shlex.split(command))
            rack.cli(*shlex.split(last), IMAGES / name)
        screens = {
            "console.png": asyncio.run(live_console(rack)),
            "console-production.png": asyncio.run(production_console(rack)),
        }
        with chromium() as browser:
            take_web_page(rack, browser)
            for name, html in screens.items():
                page = browser.new_page()
                page.set_content(html)
                page.locator("pre").screenshot(path=IMAGES / name)
    if stale := [path.name for path, written in earlier.items() if path.stat().st_mtime_ns == written]:
        raise SystemExit(f"Nothing takes {', '.join(stale)}: add it to tests/screenshots.py.")
    print(f"Took every picture in {IMAGES}. Look at each before you commit it.")


if __name__ == "__main__":
    main()
