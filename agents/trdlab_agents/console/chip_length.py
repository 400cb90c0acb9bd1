"""What a chip's length means under a station's calibration method."""

from typing import NamedTuple

from trdlab import errors
from trdlab.rf.methods import method_of
from trdlab_agents.console.standard_keys import DEFAULT_KIT
from trdlab_schemas.kit import Kit
from trdlab_schemas.station import StationState

TINY_CHIP = 1e-9  # metres; a method that refuses even this cannot move its planes at all
_UNITS = "With a unit, as in 1.5mm or 59mil."


class LengthRule(NamedTuple):
    """The text of the chip-length dialog, and whether it takes any length but zero."""

    text: str
    may_move_planes: bool


def length_rule(state: StationState | None) -> LengthRule:
    """If this machine lacks the method, the station is left to judge the length."""
    kit = _kit_in_use(state)
    try:
        method = method_of(kit)
    except errors.InputError:
        return LengthRule(f"{_UNITS} Each plane moves back by half of it, if the method {kit.method} can.", True)
    try:
        method.check_chip(kit, TINY_CHIP)
    except errors.InputError:
        return LengthRule(f"The planes of this {kit.method} calibration stay at {method.planes}.", False)
    return LengthRule(f"{_UNITS} Each plane moves back from {method.planes} by half of it.", True)


def _kit_in_use(state: StationState | None) -> Kit:
    """The kit of the calibration that corrects measurements, or else of the one that will."""
    if not state:
        return DEFAULT_KIT
    if state.calibration:
        return state.calibration.kit
    if state.session:
        return state.session.kit
    return state.kit or DEFAULT_KIT
