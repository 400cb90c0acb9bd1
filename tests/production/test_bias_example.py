"""The manual's bias example in a real station process, on a simulated E3631A behind the analyzer's Prologix."""

import re
import tomllib
from pathlib import Path

import pytest

from tests.drivers.bias import VOLTS, harm
from tests.rack import Rack, until
from trdlab import errors

ROOT = Path(__file__).parents[2]


def documented_supply():
    """The example's [station.supply] table, as text."""
    return re.search(r"^\[station\.supply\].*?^\]\n", (ROOT / "docs/production.md").read_text(), re.M | re.S)[0]


def with_the_example(text):
    adapter = f'adapter = "PRLGX-TCPIP0::127.0.0.1::{tomllib.loads(text)["simulator"][0]["port"]}::INTFC"'
    text = re.sub(r"^\[station\.supply\].*?^\]\n", f"{documented_supply()}{adapter}\n", text, flags=re.M | re.S)
    text = re.sub(r'resource = "TCPIP.*gpib0,16::INSTR"', f'resource = "GPIB0::16::INSTR"\n{adapter}', text)
    return re.sub(r"supply_port = \d+", 'link = "prologix"\nsupply_model = "e3631a"\nsupply_link = "shared"', text)


def test_the_deployed_racks_example_is_the_manuals():
    uncommented = re.sub(r"^# ", "", (ROOT / "deploy/rack.toml").read_text(), flags=re.M)
    assert documented_supply() in uncommented


def test_the_manuals_example(tmp_path):
    with Rack(tmp_path, edit=with_the_example) as rack:
        station = rack.start().lab.station("sim1")
        station.calibrate()
        gate, drain = station.measure(bias=VOLTS).bias
        assert (gate.volts, drain.volts) == pytest.approx((-0.5, 5.0), abs=0.03)
        assert station.status().warnings == []

        rack.bench().fault("disconnect")  # which takes the supply's connection with it
        with pytest.raises(errors.InstrumentError):
            station.measure(bias=VOLTS)
        rack.bench().short(1.0)
        with pytest.raises(errors.OverCurrent):
            station.measure(bias=VOLTS)
        assert harm(rack.bench().bias_log(), VOLTS) == set()

        rack.terminate("sim1")
        rack.path.write_text(rack.path.read_text().replace("channel = 3", "channel = 1"))
        rack.bench().supply_on(2)
        rack.start("sim1", wait=False)
        until(lambda: "channel 1 gives 0 to 6.18 V" in station.status().fault)
        assert rack.bench().supply_log()[-1]["on"] == []
