"""Kinds of limit as another package would write them: one that is a single number, and one that is a curve."""

import numpy as np

from trdlab.production.limit_kind import LimitKind, Scale

ENTRY_POINTS = {
    "trdlab.limits": {
        "dc_power": "toy_limit:DC_POWER",
        "reflected": "toy_limit:REFLECTED",
        "complex": "toy_limit:COMPLEX",
        "bare_function": "toy_limit:dc_power",
    }
}


def dc_power(part):
    return part.rail.volts * part.rail.amps


def reflected(part):
    return np.abs(part.parameter) ** 2


DC_POWER = LimitKind(dc_power, unit="W", needs_rail=True, has_band=False, slopes=False, scale=Scale(3, "mW"))
REFLECTED = LimitKind(reflected, parameters=("S11", "S22"), label="power sent back", scale=Scale(2, "%"))
COMPLEX = LimitKind(lambda part: part.parameter, parameters=("S21",))  # a mistake: it forgets the magnitude
