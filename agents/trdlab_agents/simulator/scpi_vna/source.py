"""Everything in a channel that has a say in the power at its ports."""

from dataclasses import dataclass, field

PORTS = (1, 2)


@dataclass
class SourceSettings:
    """Powers are in dBm, and offsets and attenuation in dB. Each dictionary is by port."""

    levels: dict[int, float]
    coupled: bool = True  # setting one port's level sets the other's
    offsets: dict[int, float] = field(default_factory=lambda: dict.fromkeys(PORTS, 0.0))
    attenuation: dict[int, float] = field(default_factory=lambda: dict.fromkeys(PORTS, 0.0))
    auto_attenuation: dict[int, bool] = field(default_factory=lambda: dict.fromkeys(PORTS, True))
    port_on: dict[int, bool] = field(default_factory=lambda: dict.fromkeys(PORTS, True))
    slope: float = 0.0  # dB for each GHz
    slope_on: bool = False
    sweep_start: float = -10.0  # of a power sweep
    sweep_stop: float = 0.0

    def ports_set_with(self, port: int) -> tuple[int, ...]:
        """The ports that a setting for `port` reaches."""
        return PORTS if self.coupled else (port,)

    def set_level(self, power: float, port: int = 1) -> None:
        for each in self.ports_set_with(port):
            self.levels[each] = power

    def couple(self, on: bool) -> None:
        """Coupling gives port 2 the settings of port 1."""
        self.coupled = on
        if on:
            self.levels[2] = self.levels[1]
            self.attenuation[2] = self.attenuation[1]
            self.auto_attenuation[2] = self.auto_attenuation[1]


@dataclass
class SegmentRow:
    """One row of a segment table. Its own power and bandwidth act only if the channel says so."""

    start: float
    stop: float
    points: int
    on: bool = True
    power: float = 0.0
    bandwidth: float = 1e5
