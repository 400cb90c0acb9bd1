"""Every method, held to a known truth: embed a device, calibrate, store the calibration, correct, and compare."""

import numpy as np
import pytest

import trdlab
from tests.methods.coax import Coax
from tests.methods.fixtures import Launches, Pads
from tests.methods.wafer import Wafer
from tests.truth import Bench
from trdlab.rf.methods import METHODS

EXACT = 1e-9
GATED = 0.01  # a 2x-thru is split in the time domain, which is not exact


def by_lines(seed, method):
    bench = Bench(seed)
    return trdlab.solve(**bench.arguments()), bench.error


def on(kind):
    def calibrate(seed, method):
        bench = kind(seed)
        return bench.solve(method), bench.error

    return calibrate


def around(kind):
    def calibrate(seed, method):
        fixture = kind(seed)

        def error(cal):
            return np.abs(cal.deembed(fixture.device()).s - fixture.chip)[cal.usable].max()

        return trdlab.solve_kit(method=method, **fixture.standards()), error

    return calibrate


# For each method: what gives a calibration and a function of one for its worst |dS|, and the most that this may be.
CONTRACTS = {
    "trl": (by_lines, EXACT),
    "trm": (on(Wafer), EXACT),
    "lrrm": (on(Wafer), EXACT),
    "solt": (on(Coax), EXACT),
    "solr": (on(Coax), EXACT),
    "sol": (on(Coax), EXACT),
    "open-short": (around(Pads), EXACT),
    "2x-thru": (around(Launches), GATED),
}


def test_every_built_in_method_has_a_contract():
    assert set(CONTRACTS) == set(METHODS.built_in)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", CONTRACTS)
def test_the_device_comes_back(tmp_path, method, seed):
    calibrate, tolerance = CONTRACTS[method]
    cal, error_of = calibrate(seed, method)
    trdlab.write(tmp_path / "x.cal", cal)
    stored = trdlab.read(tmp_path / "x.cal")
    assert stored.standards.kit == cal.standards.kit and stored.standards.kit.method == method
    assert [x.code for x in stored.findings if x.severity != "info"] == []
    assert stored.usable.mean() > 0.85 and stored.report().rows
    assert error_of(stored) < tolerance
