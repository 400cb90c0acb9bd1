"""The parts that a lot has still to test, in order."""

import itertools
from collections import OrderedDict
from collections.abc import Callable, Iterable, KeysView


class Due:
    """Each serial waits in one lane, so that a station never looks through those that are not for it.

    In a probed lot a lane is a wafer. In any other it is the station that the part must go to, or "" for any.
    """

    def __init__(self) -> None:
        self._lane_of: dict[str, str] = {}
        # Each serial with its turn among all lanes. A plain dict would step over every removed key to find its first.
        self._lanes: dict[str, OrderedDict[str, int]] = {}
        self._turns = itertools.count()

    def __len__(self) -> int:
        return len(self._lane_of)

    @property
    def lanes(self) -> KeysView[str]:
        """Those in which a serial waits."""
        return self._lanes.keys()

    def add(self, serial: str, lane: str) -> None:
        """A serial that waits in that lane already keeps its turn."""
        if self._lane_of.get(serial) != lane:
            self.discard(serial)
            self._lane_of[serial] = lane
            self._lanes.setdefault(lane, OrderedDict())[serial] = next(self._turns)

    def discard(self, serial: str) -> None:
        lane = self._lane_of.pop(serial, None)
        if lane is not None:
            del self._lanes[lane][serial]
            if not self._lanes[lane]:
                del self._lanes[lane]

    def first(self, lanes: Iterable[str], is_wanted: Callable[[str, str], bool]) -> str | None:
        """The earliest serial in any of `lanes` that `is_wanted`, which is given the serial and its lane."""
        heads = []
        for lane in lanes:
            for serial, turn in self._lanes[lane].items() if lane in self._lanes else ():
                if is_wanted(serial, lane):
                    heads.append((turn, serial))
                    break
        return min(heads)[1] if heads else None
