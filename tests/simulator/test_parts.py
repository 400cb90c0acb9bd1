"""The bench's parts as plug-ins, and the handler that puts them in."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from structlog.testing import CapturingLogger

import trdlab
from tests.plugins.install import installed
from tests.rack import Rack
from trdlab.errors import InputError
from trdlab_agents.simulator.bench import PARTS, Bench
from trdlab_agents.simulator.handler import carry_out
from trdlab_agents.simulator.server import Simulator
from trdlab_schemas.station import Prompt

from .client import F

TOYS = {"air-line": "toy_parts:air_line", "one-port": "toy_parts:one_port", "broken": "toy_parts:missing"}


@pytest.fixture
def toys(tmp_path, monkeypatch):
    monkeypatch.setattr(PARTS, "_loaded", {})  # so that no later test finds a toy
    with installed(tmp_path / "site", "toy_parts", {"trdlab.simulator_parts": TOYS}):
        yield


def fixture_with(part, **how):
    bench = Bench(noise=False)
    bench.insert(part, **how)
    return bench.fixture(F)


def test_another_package_brings_a_part(toys):
    thru = fixture_with("thru")
    assert_allclose(fixture_with("air-line", length=0.0), thru)
    half_wave = 299_792_458 / F[0] / 2
    assert fixture_with("air-line", length=half_wave)[0, 1, 0] == pytest.approx(-thru[0, 1, 0])


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ("one-port", r"'one-port' gave an array shaped \(201,\).*\(201, 2, 2\)"),
        ("broken", "cannot be loaded"),
        (
            "Thru",
            "no part 'Thru'. Choose from thru, reflect, delay, match, pad, pad-turned, .*device, .*, air-line",
        ),
        (["thru"], "has no part"),
    ],
)
def test_a_bad_part_is_named(toys, part, message):
    with pytest.raises(InputError, match=message):
        fixture_with(part)


@pytest.mark.parametrize(
    ("asked", "part", "how"),
    [
        ({"part": "delay", "length": 2e-3}, "delay", {"length": 2e-3}),
        ({"part": "reflect", "length": -1e-4, "reflect_kind": "open"}, "reflect", {"offset": -1e-4, "kind": "open"}),
        ({"part": "air-line", "length": 5e-3}, "air-line", {"length": 5e-3}),
        ({"part": "device", "serial": "delay", "reversed": True}, "delay", {"reversed": True}),
        ({"part": "device", "serial": "A7"}, "device", {}),
        ({"part": "device", "serial": "pad", "lot": "L1"}, "device", {"serial": "pad"}),
    ],
)
def test_the_handler_puts_in_what_a_prompt_describes(toys, asked, part, how):
    with Simulator(noise=False) as simulator:
        assert carry_out(Prompt(id="p", text="", **asked), simulator, PARTS.names()).proceed
        assert_array_equal(simulator.bench.fixture(F), fixture_with(part, **how))


def test_the_handler_declines_a_part_that_it_cannot_put_in_and_carries_on(toys, tmp_path):
    with Rack(tmp_path) as rack:
        station = rack.start().lab.station("sim1")
        with pytest.raises(trdlab.errors.Cancelled, match="declined the prompt"):
            station.measure_raw("broken")
        (declined,) = [event for event in rack.events("simulator1") if event["event"] == "prompt declined"]
        assert "'broken' (toy_parts:missing) cannot be loaded" in declined["reason"]
        assert np.isfinite(station.measure_raw("air-line").s).all()
        assert rack.bench().state()["part"] == "air-line"


def test_the_handler_declines_a_part_that_the_bench_lacks(monkeypatch):
    log = CapturingLogger()  # in the module's place, since its own may have cached another test's settings
    monkeypatch.setattr("trdlab_agents.simulator.handler.log", log)
    with Simulator() as simulator:
        assert not carry_out(Prompt(id="p", text="", part="sliding-load"), simulator, PARTS.names()).proceed
        assert "The bench has no part 'sliding-load'" in log.calls[0].kwargs["reason"]
        assert simulator.bench.part == "thru"
