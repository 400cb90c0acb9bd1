"""A TRL calibration through a driver, in this process."""

import numpy as np

import trdlab
from tests.drivers.contract import quiet
from trdlab.rf.sweep import matrix
from trdlab_agents.simulator.bench import CHIP_LENGTH, DELAY_LENGTH, chip
from trdlab_schemas.kit import Stimulus

KA_BAND = Stimulus(26.5e9, 40e9, 41, power=-20.0)


def raw(sim, analyzer, stimulus, part, **how):
    """Straight from the driver, since a station would refuse the exact zeros of a reflect that has no noise."""
    sim.insert(part, **how)
    s11, s21, s12, s22 = analyzer.driver.sweep(["S11", "S21", "S12", "S22"], stimulus, quiet)
    return trdlab.Sweep(analyzer.frequencies(stimulus), matrix(s11, s12, s21, s22))


def chip_error(sim, analyzer, stimulus, switch_terms):
    """The largest difference between the corrected chip and the true one."""
    thru, reflect, delay, device = (raw(sim, analyzer, stimulus, x) for x in ("thru", "reflect", "delay", "device"))
    calibration = trdlab.solve(thru, reflect, delays=[(delay, DELAY_LENGTH)], switch_terms=switch_terms)
    return np.abs(calibration.deembed(device, length=CHIP_LENGTH).s - chip(device.f)).max()
