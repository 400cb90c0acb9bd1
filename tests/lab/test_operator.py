"""A station with no handler and slow sweeps: prompts, progress and cancelling."""

import asyncio
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import trdlab
from tests.rack import TRDLAB, Rack, by_hand, hands, until
from trdlab import errors


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    def edit(text):
        return by_hand(text).replace("fast = true", 'fast = true\nsweep_time = "10ms"')

    with Rack(tmp_path_factory.mktemp("lab"), edit=edit) as rack:
        rack.start()
        with pytest.raises(trdlab.InputError, match="trdlab calibrate"):
            rack.lab.station("sim1").measure()
        rack.lab.station("sim1").calibrate(prompt=hands(rack.bench()))
        yield rack


def open_prompt(station):
    return until(lambda: (progress := station.status().progress) and progress.prompt)


def test_another_script_answers_or_declines_a_prompt(rack):
    station = rack.lab.station("sim1")
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(station.measure, "A1", prompt=True)
        prompt = open_prompt(station)
        assert (prompt.text, station.status().state) == ("Insert A1", "prompt")
        station.answer(prompt.id)
        assert waiting.result().serial == "A1"
        waiting = pool.submit(station.measure, "A2", prompt=True)
        station.answer(open_prompt(station).id, proceed=False)
        with pytest.raises(errors.Cancelled, match="tester declined"):
            waiting.result()
    assert rack.lab.history(serial="A2") == []


def test_a_callback_that_raises_frees_the_station(rack):
    station = rack.lab.station("sim1")
    with pytest.raises(ZeroDivisionError):
        station.measure(prompt=lambda _: 1 / 0)
    until(lambda: station.status().state == "idle")


async def test_cancelling_a_task_cancels_its_request(rack):
    asked = asyncio.Event()

    async def note(_):
        asked.set()

    async with trdlab.AsyncLab(rack.url) as lab:
        task = asyncio.create_task(lab.station("sim1", progress=note).measure("never", prompt=True))
        await asked.wait()
        task.cancel()
        while (await lab.station("sim1").status()).state != "idle":
            pass
        assert await lab.history(serial="never") == []


def test_a_long_sweep_answers_status_reports_progress_and_can_be_cancelled(rack):
    kit = rack.folder / "slow.toml"
    kit.write_text((rack.folder / "kit.toml").read_text().replace("points = 201", "averaging = 4096"))  # 41 s a trace
    seen = []
    station = rack.lab.station("sim1", progress=seen.append)
    station.begin_calibration(kit)
    with ThreadPoolExecutor(1) as pool:
        sweep = pool.submit(station.measure_standard, "thru", prompt=False)
        until(lambda: len({x.fraction for x in seen}) > 2)
        assert station.status().progress.text == "Measuring the thru"
        until(lambda: [x.state for x in rack.lab.agents() if x.name == "sim1"] == ["busy"])
        rack.lab.station("sim1").cancel()
        with pytest.raises(errors.Cancelled):
            sweep.result()
    assert station.status().session.measured["thru"] == 0
    assert station.measure("after").stimulus.averaging == 1


def test_prompts_with_nobody_there_are_an_error_and_not_a_hang(rack):
    assert "--yes" in rack.cli("measure", code=2).stderr
    assert "Stored" in rack.cli("measure", input="\n").stdout
    assert "Stored" in rack.cli("measure", "--yes").stdout


def test_an_operator_at_a_terminal_is_told_of_a_mistake_and_mends_it(rack):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    process = subprocess.Popen([*TRDLAB, "calibrate", "--lab", rack.url], stdin=theirs, stdout=theirs, stderr=theirs)
    text = b""

    def after(words, part=None, keys="\n"):
        nonlocal text
        while words.encode() not in text:
            text += os.read(ours, 4096)
        before, _, text = text.partition(words.encode())
        if part:
            rack.bench().insert(part)
        os.write(ours, keys.encode())
        return before.decode()

    try:
        after("press Enter", "thru")
        after("press Enter")  # the thru is still in
        assert "reflect-transmits" in after("Measure the reflect again?")
        after("press Enter", "reflect")
        after("press Enter", "delay")
        after("Enter calculates", keys="thru\n")
        assert "Insert the thru" in after("press Enter", "thru")
        after("Enter calculates")
        after("is active")
        assert process.wait(30) == 0
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


def test_a_dead_analyzer_is_one_sentence_and_the_station_comes_back_with_it(rack):
    rack.kill("simulator1")
    done = rack.cli("measure", "--yes", code=3)
    assert "trdlab doctor" in done.stderr.splitlines()[-1]
    assert rack.lab.station("sim1").status().state == "fault"
    rack.start("simulator1")
    until(rack.bench().state)
    rack.cli("measure", "--yes")
