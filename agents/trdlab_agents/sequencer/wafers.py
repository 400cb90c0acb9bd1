"""Which station has which wafer, in a lot that is probed. A wafer cannot be in two places, so it never changes."""

from collections.abc import Iterable, Mapping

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

    def next_die(self, station: str, serials: Iterable[str]) -> str | None:
        """The first of `serials` on the station's present wafer; or else on any that it has, or that is free."""
        present = self._present.get(station)
        on_another = None
        for serial in serials:
            wafer = self._parts[serial].wafer
            if self.station_of.get(wafer, station) != station:
                continue
            if present in (None, wafer):
                return serial
            on_another = on_another or serial
        return on_another
