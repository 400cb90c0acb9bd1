"""What a power sweep is to do. Powers are in dBm, and their differences in dB."""

from msgspec import Struct

SOURCE_VARIABLE = "source_dbm"  # of each point of the family
DEFAULT_STEP = 1.0
DEFAULT_COMPRESSION = 2.0  # past P1dB, so that frequencies which compress a little later reach it too


class PowerSteps(Struct, frozen=True):
    """The source powers of a power sweep, as the analyzer shows them.

    Attributes:
        start_dbm: The first, in dBm. The part must be linear there.
        stop_dbm: The highest, in dBm.
        step: From each to the next, in dB.
        compression: The sweep ends once the gain has fallen by this much, in dB.
    """

    start_dbm: float
    stop_dbm: float
    step: float = DEFAULT_STEP
    compression: float = DEFAULT_COMPRESSION


class PowerSweepSpec(Struct, frozen=True):
    """A power sweep, as it is asked for and stored.

    Attributes:
        steps: Its powers.
        frequencies: Those at which compression is watched and reported, in Hz.
        source_loss: For each frequency, the loss in dB from the source's setting to the first tier's plane at port
            1. If it is empty, that loss is estimated from the calibration.
        length: The chip's length, in metres.
    """

    steps: PowerSteps
    frequencies: tuple[float, ...]
    source_loss: tuple[float, ...] = ()
    length: float = 0.0


class PlanPower(Struct, frozen=True):
    """The power sweep that a plan's limits on P1dB are judged by.

    Attributes:
        steps: Its powers.
        source_loss: By station, the loss in dB from the source's setting to the first tier's plane at port 1. It is
            one number, or pairs of a frequency in Hz and its loss. A station that has none is not used.

    Example:
        >>> power = trdlab.PlanPower(trdlab.PowerSteps(5, 20), {"sim1": 10.8})
        >>> plan = trdlab.Plan("Amplifier", [trdlab.Limit("P1dB", "op1db", at=30e9, min=12.0)], power=power)
    """

    steps: PowerSteps
    source_loss: dict[str, float | list[tuple[float, float]]]
