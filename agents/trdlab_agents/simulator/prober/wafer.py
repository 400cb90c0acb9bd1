"""A simulated wafer: a disc of amplifier dies, with the demo kit's standards in the place of three."""

import math
from functools import cache
from typing import NamedTuple

Die = tuple[int, int]

DEFAULT_RADIUS = 13  # in dies, which gives 526 amplifiers
# The figures are made up, to look like a layer that thins towards the edge and to one side.
EDGE_LOSS_DB = 1.0
TILT_DB = 0.3


class Wafer(NamedTuple):
    """Its map has the origin at the centre."""

    name: str = ""
    radius: int = DEFAULT_RADIUS

    def holds(self, die: Die) -> bool:
        return math.hypot(*die) <= self.radius

    def standards(self) -> dict[str, Die]:
        row = 1 - self.radius
        return {"thru": (-1, row), "reflect": (0, row), "delay": (1, row)}

    def part_at(self, die: Die) -> str:
        return next((name for name, place in self.standards().items() if place == die), "device")

    def route(self) -> tuple[Die, ...]:
        """The amplifiers, row by row and to and fro."""
        return _route(self.radius)

    def serial(self, die: Die) -> str:
        """What fixes the chip at `die`. It comes from where the chuck truly is, and never from a client."""
        return f"{self.name}@{die[0]},{die[1]}"

    def gain(self, die: Die) -> float:
        """The factor that its place puts on a die's S21."""
        loss_db = EDGE_LOSS_DB * (math.hypot(*die) / self.radius) ** 2 + TILT_DB * die[0] / self.radius
        return math.pow(10, -loss_db / 20)


@cache
def _route(radius: int) -> tuple[Die, ...]:
    wafer = Wafer(radius=radius)
    span = range(-radius, radius + 1)
    dies = [(x if y % 2 else -x, y) for y in span for x in span]
    return tuple(die for die in dies if wafer.holds(die) and wafer.part_at(die) == "device")
