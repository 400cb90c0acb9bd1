"""A simulated station is calibrated from the console with a method from another package."""

import numpy as np
import pytest

from tests.console.person import connect, console
from tests.plugins.install import installed
from tests.plugins.toys import toy_method
from tests.rack import Rack, by_hand

PAD = np.array([[5, 4], [4, 1]]) / 11  # the simulator's: 100 ohm in series, and then 100 ohm across


@pytest.fixture
def rack(tmp_path_factory):
    with (
        installed(tmp_path_factory.mktemp("site"), "toy_method", toy_method.ENTRY_POINTS),
        Rack(tmp_path_factory.mktemp("lab"), edit=by_hand) as rack,
    ):
        (rack.folder / "kit.toml").write_text(toy_method.KIT)
        yield rack.start()


async def test_the_toy_method_has_its_own_keys_prompts_and_dialogs(rack):
    async with console(rack, "sim1") as person:
        await person.sees("r short not", "g open not", "1 load not", "t link not", "2 leak not", "the short (r)")
        await person.press("m")
        await person.sees("sim1 has no calibration: press b to begin one.")
        await person.press("c")
        await person.sees("No calibration has been begun on sim1: press b to begin one.")
        await person.press("question_mark")
        await person.sees("r g d t Measure the short, the open, the next load60 or the link", "load, leak")
        assert not any(map(person.shows, ("thru", "reflect", "delay")))
        await person.press("escape")

        await connect(person, rack, "r", "Screw on the red shorts", "short")
        await connect(person, rack, "g", "Screw on the green opens", "open")
        await connect(person, rack, "d", "Screw on the blue loads", "load60")
        await connect(person, rack, "t", "Join the ports", "thru")
        await connect(person, rack, "R", "", "short")
        await person.enter("plus", "load")
        await person.sees("it is in")
        rack.bench().insert("load60")
        await person.press("y")
        await person.sees("r short measured ×2", "1 load measured ×2", "Still to measure: leak.")

        await person.press("w")
        await person.sees("Leave a standard out")
        await person.type("load")
        await person.sees("Give one of these names: leak.")
        await person.type("leak")
        await person.sees("2 leak left out", "c calculate ready")
        await person.press("c")
        await person.sees("is active", "c calculate done")

        await person.press("e")
        await person.sees("Chip length", "the toy's", "connectors")
        await person.type("1.5mm")
        await person.sees("cannot move its planes")
        await person.type("0mm")
        await person.until(lambda: not person.shows("Chip length"))
        await person.enter("i", "P1")
        await connect(person, rack, "m", "Insert P1", "pad")
        await person.sees("Measured P1, and stored")
    stored = rack.lab.measurement(rack.lab.history(serial="P1")[0].id)
    assert np.abs(stored.sweep.s - PAD).max() < 0.01
