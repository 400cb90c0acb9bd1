"""P1dB from a curve, against laws whose P1dB is known in closed form."""

import numpy as np
import pytest

from trdlab import InputError, power_steps
from trdlab.rf.compression import Compression
from trdlab_agents.simulator.bench import Bench, amplifier
from trdlab_schemas.power import PowerSteps

GAIN = 17.0
IP1DB = -3.3


def curve(law, start, stop, step=1.0, noise=0.0, seed=0):
    dbm = np.arange(start, stop + step / 2, step)
    gain = GAIN + law(10 ** ((dbm - IP1DB) / 10)) + np.random.default_rng(seed).normal(0, noise, dbm.size)
    return Compression(1e9, dbm + 2, dbm, gain, np.zeros(dbm.size))


def cubic(drive):
    return 20 * np.log10(1 - (1 - 10**-0.05) * drive)


def rapp(drive):
    return -5 * np.log10(1 + (10**0.2 - 1) * drive**2)


def expanding(drive):
    """Half a dB of expansion on the way, so that counting from the peak would be wrong."""
    return 3 * drive**2 - 4 * drive**3


@pytest.mark.parametrize(("law", "step"), [(cubic, 1), (cubic, 2), (rapp, 1), (rapp, 2), (expanding, 0.25)])
def test_p1db_of_a_known_law(law, step):
    found = curve(law, -32, 0, step)
    assert found.input_p1db == pytest.approx(IP1DB, abs=0.1)
    assert found.output_p1db == pytest.approx(IP1DB + GAIN - 1, abs=0.1)


def test_nothing_is_extrapolated():
    found = curve(cubic, -30, -4)
    assert (found.input_p1db, found.output_p1db) == (None, None)
    assert "not reached: 0.84 dB" in found.describe()


@pytest.mark.parametrize("start", [-14, -8, -2])
def test_a_sweep_that_starts_compressed_gives_no_p1db(start):
    found = curve(cubic, start, 3)
    assert found.input_p1db is None
    assert "Start lower" in found.describe()


def test_a_little_noise_is_no_false_alarm_and_much_noise_gives_no_p1db():
    assert all(curve(rapp, -30, 0, noise=0.01, seed=seed).input_p1db for seed in range(200))
    assert not any(curve(rapp, -30, 0, 0.5, noise=0.3, seed=seed).input_p1db for seed in range(200))


def test_no_power_is_above_the_stop():
    assert power_steps.powers(PowerSteps(-5, 0.509, 2)) == [-5, -3, -1, 0.5]
    assert power_steps.powers(PowerSteps(-4.1, -0.1, 0.1))[-2:] == [-0.2, -0.1]


@pytest.mark.parametrize("steps", [(0, -10), (0, 2), (0, 9, 0), (0, 9, 5), (0, np.nan), (0, 9, 1, 0), ("0dBm", 9)])
def test_senseless_steps_are_refused(steps):
    with pytest.raises(InputError):
        power_steps.check_steps(PowerSteps(*steps))


def test_the_simulated_chip_is_exactly_linear_at_a_presets_power():
    f = np.linspace(26.5e9, 40e9, 28)
    bench = Bench(noise=False)
    strongest = max(map(str, range(300)), key=lambda serial: np.abs(amplifier.chip(f, serial)[:, 1, 0]).max())
    bench.insert("device", serial=strongest)
    weak, preset, strong = (bench.waves(f, 1, power=power)["b2"] for power in (-40, 0, 10))
    assert np.array_equal(weak, preset)
    assert (np.abs(strong) < 0.9 * np.abs(weak)).all()
