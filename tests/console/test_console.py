"""The console at 80 x 24, against real agents. The station has no handler, so each prompt is the console's."""

import asyncio
import contextlib
import os
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from tests.console.person import connect, console
from tests.rack import Rack, by_hand, hands, until
from trdlab import errors
from trdlab.lab.station import Station
from trdlab_agents.simulator.bench import chip
from trdlab_broker.keyring import Keyring
from trdlab_cli.commands.console import console as command
from trdlab_schemas.station import Sent

SERIAL = "[bold]x[/]"


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    ring = Keyring(folder / "keys")
    ring.create()
    for role in ("agent", "operator", "viewer"):
        ring.issue(role, role, folder / f"{role}.key")

    def edit(text):
        return by_hand(text).replace("[lab]", '[lab]\nkey = "agent.key"').replace("[broker]", '[broker]\nkeys = "keys"')

    with Rack(folder, edit=edit) as rack:
        yield rack.start()


@pytest.fixture
def station(rack):
    """Calibrated, with the chip in."""
    station = rack.lab.station("sim1")
    if not station.status().calibration:
        station.calibrate(prompt=hands(rack.bench()))
    rack.bench().insert("device")
    yield station
    station.live(False, length=0.0)


def error(trace):
    return np.abs(trace.s - chip(trace.f)).max()


async def test_a_whole_calibration_with_a_mistake_and_then_a_measurement(rack):
    station = rack.lab.station("sim1")
    async with console(rack) as person:
        await person.sees("sim1 IDLE free", "t thru not measured")
        await connect(person, rack, "t", "Insert the thru", "thru")
        await connect(person, rack, "r", "Insert the reflect", "thru")
        await connect(person, rack, "d", "Insert the delay", "delay")
        await person.sees("t thru measured", "r reflect blamed", "held by you: calibrating")
        await person.press("c")
        await person.sees("Refused.")
        await person.press("f")
        await person.sees("blames the reflect", station.status().session.findings[0].message)
        with pytest.raises(errors.StationHeld, match="ada"):
            station.lease()
        await person.press("escape")
        await connect(person, rack, "r", "Insert the reflect", "reflect")
        await person.press("c")
        await person.sees("is active", "c calculate done", "free")
        await connect(person, rack, "v", "Put the thru back", "thru")
        await person.sees("PASS", "v verify passed")

        await person.press("e")
        await person.sees("Chip length", "centre of the thru")
        await person.type("1.5")
        await person.sees("has no unit")
        await person.type("1.5mm")
        await person.sees("e length 1.5 mm")
        await person.enter("i", SERIAL)
        await connect(person, rack, "m", f"Insert {SERIAL}", "device")
        await person.sees(f"serial {SERIAL}", f"Measured {SERIAL}, and stored", "S21 7.5 to 10.0 dB")
    stored = rack.lab.measurement(rack.lab.history(serial=SERIAL)[0].id)
    assert error(stored.sweep) < 0.02
    assert (stored.operator, stored.length, station.status().holder) == ("ada", 1.5e-3, None)


async def test_live_frames_follow_the_length_and_measure_captures_one(rack, station):
    async with console(rack, "sim1") as person:
        await person.sees("l live off")
        await person.press("l")
        await person.sees("● Live", "Frames are not stored")
        traces = person.app.view.traces
        first = traces.trace
        await person.until(lambda: traces.trace is not first)
        assert error(traces.trace) > 1
        await person.enter("e", "1.5mm")
        await person.until(lambda: error(traces.trace) < 0.02 and not person.app.controller.job)
        before = rack.lab.history(limit=None)
        await person.press("m", "p")
        await person.sees("Captured the device", "180°")
        captured, *rest = rack.lab.history(limit=None)
        assert rest == before
        assert error(rack.lab.measurement(captured.id).sweep) < 0.02


async def test_the_history_is_paged_and_opens_a_trace(station, rack):
    for n in range(9):
        station.measure(f"[red]\x1b[2J{n}", 1.5e-3)
    async with console(rack, "sim1", size=(80, 16)) as person:
        await person.sees("IDLE")
        await person.press("h")
        await person.sees("[red] [2J8", "[red] [2J1", "page 1, more")
        await person.press("right")
        await person.sees("page 2", "[red] [2J0")
        await person.press("enter")
        await person.sees("Stored measurement [red] [2J0", "S21 7.5 to 10.0 dB")
        assert "\x1b" not in person.screen()


async def test_the_holder_and_the_prompts_of_somebody_else(rack, station):
    async with console(rack, "sim1") as person:
        with station.lease("[i]lot 7"):
            await person.sees("held by tester: [i]lot 7")
            await person.press("m")
            await person.sees("sim1 is held by tester ([i]lot 7): wait for it (")
            await person.press("s")
            await person.sees("sim1 idle tester: [i]lot 7")
            for serial, key in (("B1", "y"), ("B2", "n")):
                theirs = asyncio.create_task(asyncio.to_thread(station.measure, serial, prompt=True))
                await person.sees(f"▶ Insert {serial}")
                await person.press(key)
                (result,) = await asyncio.gather(theirs, return_exceptions=True)
                assert isinstance(result, errors.Cancelled) == (key == "n")


async def test_a_cal_set_is_overwritten_only_by_its_number(rack, station, monkeypatch):
    asked = []

    def full(self, length, *, slot, overwrite, check):
        """Filling an 8510's eight cal sets in earnest takes half a minute."""
        asked.append((slot, overwrite))
        if not overwrite:
            raise errors.Occupied("Every cal set is in use.")
        return Sent(slot, 0.0, 0.001)

    monkeypatch.setattr(Station, "send_model", full)
    async with console(rack, "sim1") as person:
        await person.sees("o send model ready")
        await person.press("o")
        await person.sees("Overwrite a cal set?", "No cal set is known to be free")
        await person.press("enter")
        await person.sees("Give the number of a cal set")
        await person.type("3")
        await person.sees("The model is on in cal set 3", "agrees")
    assert asked == [(None, False), (3, True)]


async def test_a_viewer_is_told_why_a_key_does_nothing(rack, station):
    async with console(rack, "sim1", role="viewer") as person:
        await person.sees("m measure ready")
        await person.press("m")
        await person.sees("has the role viewer, and this needs the role")


async def test_a_kit_file_with_two_delays_and_leaving_at_a_prompt(rack, station):
    kit = rack.folder / "two.toml"
    text = (rack.folder / "kit.toml").read_text().replace("NASA", "[/]NASA")
    kit.write_text(f'{text}[[delay]]\nlength = "50mil"\n')
    async with console(rack, "sim1") as person:
        await person.sees("IDLE")
        await person.enter("k", "/nowhere.toml")
        await person.sees("/nowhere.toml does not exist", "free")
        await person.enter("k", str(kit))
        await person.sees("begun with [/]NASA", "2 delay2 not measured")
        await person.enter("w", "1")
        await person.sees("1 delay1 left out")
        await person.press("w")
        await person.sees("Leave a delay out")
        await person.type("3")
        await person.sees("Give a number from 1 to 2.")
        await person.type("Delay1")
        await person.sees("1 delay1 not measured")
        await person.press("2")
        await person.sees("▶ Insert delay2")
        await person.press("x")
        await person.sees("Cancelled.", "IDLE held by you")
        await person.press("d")
        await person.sees("▶ Insert delay1")
    assert station.status().holder is None
    until(lambda: station.status().state == "idle")


async def test_stale_data_is_marked_and_the_console_recovers(rack, station):
    station.live()
    async with console(rack, "sim1") as person:
        await person.sees("● Live")
        rack.kill("calibration1")
        await person.sees("STALE: no live frame", "STALE Last live frame")
        rack.kill("broker")
        await person.sees("STALE: no word from the broker")
        await person.press("m")
        await person.sees("Nothing was sent")
        rack.terminate("sim1")
        rack.start("broker", "calibration1", wait=False)
        await person.sees("STALE: the agent of sim1 is not running")
        rack.start("sim1", wait=False)
        await person.until(lambda: person.shows("● Live") and not person.shows("STALE"))


def test_the_command_needs_a_terminal_is_listed_and_logs_nothing_to_it(rack):
    assert "needs a terminal" in str(CliRunner().invoke(command).exception)
    ours, theirs = pytest.importorskip("pty").openpty()
    program = [sys.executable, "-c", "from trdlab_cli.commands.console import console; console()"]
    where = ["--lab", rack.url, "--key", rack.folder / "agent.key"]  # an operator's may not join the directory
    process = subprocess.Popen([*program, *where], stdin=theirs, stdout=theirs, stderr=theirs)
    os.close(theirs)
    text = b""
    try:
        while b"IDLE" not in text:
            text += os.read(ours, 65536)
        until(lambda: [x for x in rack.lab.agents() if x.kind == "console"])
        os.write(ours, b"q")
        with contextlib.suppress(OSError):  # how a terminal's end reads
            while more := os.read(ours, 65536):
                text += more
        assert process.wait(30) == 0
    finally:
        process.kill()
        process.wait()
        os.close(ours)
    assert not any(word in text for word in (b"started", b"stopped", b"Traceback"))
