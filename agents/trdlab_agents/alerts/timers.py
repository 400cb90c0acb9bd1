"""How long things have been so."""

import time
from collections.abc import Hashable


class Timers:
    """Ask about a thing on each turn on which it holds. One turn without, and its time starts again."""

    def __init__(self) -> None:
        self._last_turn: dict[Hashable, float] = {}
        self._this_turn: dict[Hashable, float] = {}

    def has_lasted(self, thing: Hashable, seconds: float) -> bool:
        """Note that `thing` holds now, and say whether it has for that long."""
        moment = time.monotonic()
        since = self._this_turn.setdefault(thing, self._last_turn.get(thing, moment))
        return moment - since >= seconds

    def next_turn(self) -> None:
        """Forget what was not asked about."""
        self._last_turn, self._this_turn = self._this_turn, {}
