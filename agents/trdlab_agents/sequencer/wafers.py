"""Which station has which wafer, in a lot that is probed. A wafer cannot be in two places, so it never changes."""

from collections.abc import Container, Iterable, Mapping

from trdlab_agents.sequencer.due import Due
from trdlab_schemas.production import Part, PartResult


class Wafers:
    """The lot's lock guards it.

    Attributes:
        station_of: By wafer, the station that has it. A result makes that final, also through a restart.
    """

    def __init__(self, parts: Mapping[str, Part]) -> None:
        self.station_of: dict[str, str] = {}
        self._parts = parts
        self._present: dict[str, str] = {}  # by station, the wafer that it works on
        self._with_results: set[str] = set()

    def add(self, result: PartResult) -> None:
        wafer = self._parts[result.serial].wafer
        self._with_results.add(wafer)
        self.claim(wafer, result.station)

    def claim(self, wafer: str, station: str) -> bool:
        """Give `wafer` to `station`, unless another has it."""
        if self.station_of.setdefault(wafer, station) != station:
            return False
        self._present[station] = wafer
        return True

    def give_back(self, station: str) -> None:
        """Let others have the wafers that `station` has not begun."""
        for wafer, owner in list(self.station_of.items()):
            if owner == station and wafer not in self._with_results:
                del self.station_of[wafer]

    def next_die(self, station: str, due: Due, taken: Container[str]) -> str | None:
        """The first die that is due on the station's present wafer; or else on any that it has, or that is free."""

        def first_on(wafers: Iterable[str]) -> str | None:
            allowed = (wafer for wafer in wafers if self.station_of.get(wafer, station) == station)
            return due.first(allowed, lambda serial, _: serial not in taken)

        present = [self._present[station]] if station in self._present else []
        return first_on(present) or first_on(due.lanes)
