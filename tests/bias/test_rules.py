"""The search for a current against parts whose laws are known, and a bias as it is typed."""

import math

import numpy as np
import pytest

import trdlab
from trdlab import BiasCurrent, errors
from trdlab.bias import parse_steps, starting_volts
from trdlab_agents.instrument.current_search import find_volts
from trdlab_schemas.station import RailLimits

RAILS = [RailLimits("gate", -2.0, 0.0), RailLimits("drain", -6.0, 6.0)]
FORTY = BiasCurrent("drain", 0.04, "gate")
PARTS = {  # the current for a voltage, and the ends of the search
    "square law": (lambda v: 0.1 * max(v + 1.5, 0) ** 2, -3.0, 0.0),
    "steep FET": (lambda v: 0.8 * 0.026 * math.log1p(math.exp((v + 0.4) / 0.026)), -3.0, 0.0),
    "junction": (lambda v: 1e-15 * math.exp(v / 0.0259), 0.0, 1.2),
    "saturating": (lambda v: 0.025 * (1 + math.tanh(3 * (v + 2.5))), -8.0, 0.0),
    "p-type": (lambda v: -0.1 * max(1.5 - v, 0) ** 2, 3.0, 0.0),
}


@pytest.mark.parametrize("name", PARTS)
@pytest.mark.parametrize("noise", [0, 5e-5])
def test_a_current_is_found_from_pinch_off_and_is_not_overshot(name, noise):
    law, start, end = PARTS[name]
    rng = np.random.default_rng(1)
    for size in rng.uniform(0.02, 0.045, 20):
        amps = math.copysign(size, law(end))
        visited = []

        def amps_at(volts, visited=visited):
            visited.append(volts)
            return law(volts) + rng.uniform(-noise, noise)

        found = find_volts(BiasCurrent("drain", amps, "gate"), start, end, amps_at)
        assert (visited[0], visited[-1]) == (start, found)
        assert law(found) == pytest.approx(amps, rel=0.005 + noise / size)
        assert all(min(start, end) <= volts <= max(start, end) for volts in visited)
        assert max(law(volts) / amps for volts in visited) < 1.02
        assert len(visited) < abs(found - start) / 0.045 + 15


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda v: 0.0, "end of its range"),
        (lambda v: 0.05, "not pinched off"),
        (lambda v: 0.08 * (v > -1), "comes no nearer"),
    ],
)
def test_a_current_that_cannot_be_had_is_an_error(law, words):
    with pytest.raises(errors.BiasNotReached, match=words):
        find_volts(FORTY, -2.0, 0.0, law)


def test_where_the_search_starts():
    assert starting_volts(RAILS, {"drain": 5}, FORTY) == {"gate": -2, "drain": 5}
    assert starting_volts(RAILS, {"drain": 5, "gate": -1.6}, FORTY) == {"gate": -1.6, "drain": 5}
    assert starting_volts(RAILS, {"drain": -5}, BiasCurrent("drain", -0.04, "gate"))["gate"] == 0


@pytest.mark.parametrize(
    ("volts", "current"),
    [
        ({}, FORTY),
        ({"drain": -5}, FORTY),
        ({"drain": 5}, BiasCurrent("drain", math.nan, "gate")),
        ({"drain": 5}, BiasCurrent("drain", 0.04, "drain")),
        ({"drain": 5}, BiasCurrent("drain", 0.04, "gtae")),
        ({"gate": -1}, BiasCurrent("gate", -0.001, "drain")),
    ],
)
def test_a_current_that_makes_no_sense_is_refused(volts, current):
    with pytest.raises(trdlab.InputError):
        starting_volts(RAILS, volts, current)


def test_ranges_as_typed():
    assert parse_steps("-1V:0V:0.1V", "voltage") == [n / 10 for n in range(-10, 1)]
    assert parse_steps("0:-300mV:100mV,2V", "voltage") == [0, -0.1, -0.2, -0.3, 2]
    for wrong in ("0,5V", "1,5V", "1V:5V", "1V:5V:0V", "1V:5V:3V", "1V:1V:1", "0V:5V:1mV", "1V,", "1mA"):
        with pytest.raises(trdlab.InputError):
            parse_steps(wrong, "voltage")
