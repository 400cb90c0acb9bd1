"""What sets one model of SCPI analyzer apart from the next, in numbers."""

from dataclasses import dataclass

BANDWIDTHS = tuple(digit * 10.0**power for power in range(7) for digit in (1, 2, 3, 5, 7))  # Hz


@dataclass(frozen=True)
class Specification:
    """A model's ranges and its preset state, in Hz, dBm and dB."""

    lowest: float = 10e6
    highest: float = 110e9  # beyond any real model's, so that any band can be simulated
    max_points: int = 100_001
    max_averaging: int = 65536
    power_range: tuple[float, float] = (-90.0, 20.0)
    bandwidths: tuple[float, ...] = BANDWIDTHS  # in rising order
    preset_power: float = -5.0
    preset_bandwidth: float = 1e5
    preset_mode: str = "ramp"  # or "step"
    factory_correction: bool = False  # it has one, which is on after a preset
    receiver_ranging: bool = False  # its receivers change their gain with the signal, unless they are told not to
