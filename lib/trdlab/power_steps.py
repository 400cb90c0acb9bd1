"""Whether a power sweep makes sense, whether a station can take it, and its powers."""

import math
from numbers import Real

from trdlab import units
from trdlab.errors import InputError
from trdlab.rf.compression import SMALL_SIGNAL_SPAN
from trdlab.stimulus import LEVEL_ROUNDING
from trdlab_schemas.power import PowerSteps, PowerSweepSpec
from trdlab_schemas.records import CalibrationInfo

# In dB.
SMALLEST_STEP = 0.1  # about the finest that sources repeat
LARGEST_STEP = 2.0  # with wider steps P1dB is a guess between two points, and the last step overdrives the part
MOST_COMPRESSION = 10.0  # a part is saturated long before, so more is a slip
LARGEST_LOSS = 100.0  # either way, since a driver amplifier makes it negative
POWER_RANGE = (-100.0, 60.0)  # dBm; wider than any analyzer's
POWER_DIGITS = 2  # after the point: the most that the analyzers read back
EDGE_TOLERANCE = 1e-9  # relative; it forgives the rounding of a frequency that was meant to be a band's edge

ONE_PATH = "A one-path test set needs its fixture turned for each trace, so it cannot sweep power: use measure."


def _is_within(number: object, low: float, high: float) -> bool:
    return isinstance(number, Real) and low <= float(number) <= high


def check_steps(steps: PowerSteps) -> None:
    """Raise `InputError` for what is wrong with `steps` at any station."""
    if not (_is_within(steps.start_dbm, *POWER_RANGE) and _is_within(steps.stop_dbm, *POWER_RANGE)):
        raise InputError(f"A power sweep's start and stop are from {POWER_RANGE[0]:g} to {POWER_RANGE[1]:g} dBm.")
    if steps.stop_dbm <= steps.start_dbm + SMALL_SIGNAL_SPAN:
        raise InputError(
            f"A power sweep rises, and its first {SMALL_SIGNAL_SPAN:g} dB give the small-signal gain: "
            f"give a start below {steps.stop_dbm - SMALL_SIGNAL_SPAN:g} dBm, for a stop of {steps.stop_dbm:g} dBm."
        )
    if not _is_within(steps.step, SMALLEST_STEP, LARGEST_STEP):
        raise InputError(f"Give the power a step of {SMALLEST_STEP:g} to {LARGEST_STEP:g} dB.")
    if not _is_within(steps.compression, SMALLEST_STEP, MOST_COMPRESSION):
        raise InputError(f"Give a compression to stop at of {SMALLEST_STEP:g} to {MOST_COMPRESSION:g} dB.")


def check_spec(spec: PowerSweepSpec) -> None:
    """Raise `InputError` for what is wrong with `spec` at any station."""
    check_steps(spec.steps)
    if not spec.frequencies or not all(_is_within(hz, 0, math.inf) for hz in spec.frequencies):
        raise InputError("A power sweep needs one or more frequencies, at which it watches the gain.")
    if spec.source_loss and len(spec.source_loss) != len(spec.frequencies):
        raise InputError(
            f"There are {len(spec.source_loss)} source losses for {len(spec.frequencies)} frequencies: "
            "give one for each, or one for all."
        )
    if not all(_is_within(loss, -LARGEST_LOSS, LARGEST_LOSS) for loss in spec.source_loss):
        raise InputError(f"A source loss is a number of dB, within {LARGEST_LOSS:g} of 0.")


def check_max_power(steps: PowerSteps, max_power: float | None) -> None:
    """Raise `InputError` if the sweep could go above a station's `max_power`, in dBm."""
    if max_power is not None and steps.stop_dbm > max_power + LEVEL_ROUNDING:
        raise InputError(
            f"The power sweep stops at {steps.stop_dbm:g} dBm, and the station's max_power is {max_power:g} dBm: "
            "give a lower stop."
        )


def check_calibration(spec: PowerSweepSpec, info: CalibrationInfo) -> None:
    """Raise `InputError` unless that calibration can serve the sweep."""
    if info.kit.one_path:
        raise InputError(ONE_PATH)
    if info.stimulus.power is None:
        raise InputError(
            "The calibration holds no source power to go back to. If the station's driver can set the power, "
            "calibrate again; if it cannot, the station cannot sweep power."
        )
    for hz in spec.frequencies:
        if not any(low * (1 - EDGE_TOLERANCE) <= hz <= high * (1 + EDGE_TOLERANCE) for low, high in info.usable_hz):
            raise InputError(
                f"{units.frequency(hz)} is outside the calibration's usable band ({units.bands(info.usable_hz)}): "
                "choose another frequency, or calibrate for this one."
            )


def powers(steps: PowerSteps) -> list[float]:
    """Each power, in dBm. The last step is shorter if that brings it to the stop, which none is above."""
    scale = 10**POWER_DIGITS
    highest = math.floor(round(steps.stop_dbm * scale, POWER_DIGITS)) / scale
    count = math.ceil((highest - steps.start_dbm) / steps.step)
    below = [round(steps.start_dbm + number * steps.step, POWER_DIGITS) for number in range(count)]
    return [power for power in below if power < highest] + [highest]
