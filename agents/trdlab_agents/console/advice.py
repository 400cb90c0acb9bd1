"""Errors with advice that suits the console. A station words its own for the command line."""

from enum import Enum, auto

from trdlab import errors
from trdlab.lab.station import Station
from trdlab_schemas.station import StationState


class Need(Enum):
    """What a job cannot do without. The lack of each has the same error code, so the station's state tells."""

    OWN_KIT = auto()
    SESSION = auto()
    CALIBRATION = auto()


def for_console(error: errors.Error, station: Station, need: Need | None, had_lease: bool) -> errors.Error:
    """`error`, or one of its class that names the console's keys. It asks the station, so it may block."""
    # With a lease of our own, StationHeld says that it has ended, and that advice suits the console as it is.
    held_by_another = isinstance(error, errors.StationHeld) and not had_lease
    may_lack_need = need is not None and error.code == errors.InputError.code
    if not held_by_another and not may_lack_need:
        return error
    try:
        state = station.status()
    except errors.Error:
        return error
    if held_by_another:
        return errors.StationHeld(_held(state))
    if need is Need.CALIBRATION and not state.calibration:
        return errors.InputError(f"{state.name} has no calibration: press b to begin one.")
    if need is Need.SESSION and not state.session:
        return errors.InputError(f"No calibration has been begun on {state.name}: press b to begin one.")
    if need is Need.OWN_KIT and not state.kit:
        # The station's words stay, since only they tell a broken kit file from none.
        return errors.InputError(f"{error} Press k to name a kit file.")
    return error


def _held(state: StationState) -> str:
    holder = state.holder or next(iter(state.queue), None)
    if not holder:
        return f"{state.name} was held by somebody else, and is free now: try again."
    name = holder.operator or holder.user or "someone"
    note = f" ({holder.note})" if holder.note else ""
    return (
        f"{state.name} is held by {name}{note}: wait for it (a dead holder loses it in seconds), "
        "or have an admin take it over."
    )
