"""A lot worked from the console with a scanner, on a simulated station that has no handler."""

import pytest
from textual import events

import trdlab
from tests.console.person import console
from tests.rack import Rack, rehearsal, until
from trdlab_agents.console.large_letters import large
from trdlab_agents.console.scanner import Scan, Scanner
from trdlab_agents.simulator.bench.amplifier import defect

GOOD, ALSO_GOOD = [x for x in (f"bqxy-{n}" for n in range(50)) if not defect(x)][:2]  # each letter is a soft key
WEAK = next(x for x in (f"W9-{n}" for n in range(200)) if defect(x) == "low-gain")
PLAN = trdlab.Plan("amp", [trdlab.Limit("gain", "db", "S21", start=29e9, stop=31e9, min=8.5)], length=1.5e-3)


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    with Rack(tmp_path_factory.mktemp("lab"), edit=rehearsal) as rack:
        rack.start()
        rack.lab.station("sim1").calibrate(
            prompt=lambda asked: until(lambda: rack.bench().state()["part"] == asked.part)
        )
        yield rack


async def asked_for(person, rack, serial):
    """The bench follows the prompt by itself."""
    await person.sees(f"▶ Insert {serial}")
    await person.until(lambda: rack.bench().state()["serial"] == serial)


async def test_a_lot_is_worked_with_scans(rack):
    lot = rack.lab.run(PLAN, [GOOD, WEAK])
    async with console(rack, "sim1") as person:
        await asked_for(person, rack, GOOD)
        await person.scan(ALSO_GOOD, end=("enter", "ctrl+j"))  # at the soft keys
        await person.sees(f"Refused: that is {ALSO_GOOD}, and {GOOD} was asked for", f"▶ Insert {GOOD}")
        assert rack.lab.history(serial=GOOD) == []
        await person.press("P")
        await person.scan(GOOD)
        await person.sees(f"PASS {GOOD}", "1 of 2, yield 100.0 %", f"Next: Insert {WEAK}")
        assert all(row.strip() in person.screen() for row in large("PASS"))
        await asked_for(person, rack, WEAK)
        await person.press("q", "backspace", "enter")
        await person.sees(f"FAIL {WEAK}", "gain: ", "(min 8.5 dB)", "yield 50.0 %", "The lot is done")
    assert [x.verdict for x in lot.wait().results] == ["PASS", "FAIL"]


async def test_an_open_lot_takes_pasted_serials_and_enter_does_not_end_it(rack):
    lot = rack.lab.run(PLAN)
    async with console(rack, "sim1") as person:
        await person.press("P")
        await person.sees("Next: scan a part")
        await person.press("enter")
        person.app.post_message(events.Paste(f"{ALSO_GOOD}\r"))
        await asked_for(person, rack, ALSO_GOOD)
        await person.press("enter")
        await person.sees(f"PASS {ALSO_GOOD}", "Next: scan a part")
        await person.press(*"end", "enter")
        await person.sees("The lot is done")
    assert list(lot.wait().final) == [ALSO_GOOD]


def test_the_station_refuses_a_scan_at_the_prompt_for_a_standard(rack):
    station = rack.lab.station("sim1")
    lot = rack.lab.run(trdlab.Plan("amp", PLAN.limits, length=1.5e-3, verify_every=5), [GOOD])
    prompt = until(lambda: (progress := station.status().progress) and progress.prompt)
    with pytest.raises(trdlab.InputError, match="a standard was asked for"):
        station.answer(prompt.id, scanned=GOOD)
    assert station.status().progress.prompt == prompt
    lot.abort()


def test_a_lot_that_tested_nothing_is_no_success(rack):
    done = rack.cli("run", "plan.toml", input="\n\nend\n", code=3)
    assert done.stderr.count("to end the lot") == 3
    assert "tested no part" in done.stderr


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ([("m", 0), ("p", 0.3), ("enter", 0.6)], ["m", "p", "enter"]),
        ([("q", 0), ("x", 0.05), ("enter", 0.1), ("enter", 0.11)], [Scan("qx")]),
        ([("q", 0), ("x", 0.01), ("y", 0.5), ("enter", 3)], [Scan("qxy")]),  # a link that stutters
        ([("q", 0), ("x", 0.01), ("tab", 0.02)], ["tab"]),
        ([("q", 0), ("x", 0.01), ("a", 5), ("b", 5.01), ("enter", 5.02)], [Scan("ab")]),
        ([("7", 0), ("enter", 0.01)], [Scan("7")]),
    ],
)
def test_the_pace_tells_a_scan_from_keys(typed, meant):
    scanner, got = Scanner(), []
    for key, time in typed:
        event = events.Key(key, None)
        event.time = time
        got += scanner.key(event)
    assert [getattr(x, "key", x) for x in got] == meant
