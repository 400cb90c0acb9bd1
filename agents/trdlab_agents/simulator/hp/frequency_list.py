"""The frequency list that HP's analyzers edit one segment at a time."""

from trdlab_agents.simulator.hp.language import Plain, ignore
from trdlab_agents.simulator.hp.messages import Caution, Message
from trdlab_agents.simulator.hp.receiver import Limits
from trdlab_agents.simulator.vna.analyzer import clamp

MAX_SEGMENTS = 30


class FrequencyList:
    """While a segment is open, STAR, STOP, POIN and CWFREQ change it and not the sweep."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.clear()

    def commands(self) -> Plain:
        return {"EDITLIST": ignore, "CLEL": self.clear, "SADD": self._add, "SDON": self._close, "EDITDONE": self._close}

    def clear(self) -> None:
        self.segments: list[tuple[float, float, int]] = []
        self._is_open = False

    def _close(self) -> None:
        self._is_open = False

    def _add(self) -> None:
        if len(self.segments) == MAX_SEGMENTS:
            raise Caution(Message.TOO_MANY_SEGMENTS_OR_POINTS)
        self.segments.append((self._limits.lowest, self._limits.highest, 1))
        self._is_open = True

    def enter(self, name: str, value: float) -> bool:
        """Give a number to the open segment. False if it is not meant for one."""
        if not self._is_open or name not in ("STAR", "STOP", "POIN", "CWFREQ"):
            return False
        start, stop, points = self.segments[-1]
        hertz = float(round(clamp(value, self._limits.lowest, self._limits.highest)))
        match name:
            case "STAR":
                self.segments[-1] = (hertz, max(hertz, stop), points)
            case "STOP":
                self.segments[-1] = (min(start, hertz), hertz, points)
            case "CWFREQ":
                self.segments[-1] = (hertz, hertz, 1)
            case _:
                others = sum(count for _, _, count in self.segments[:-1])
                if others + value > self._limits.list_points:
                    raise Caution(Message.TOO_MANY_SEGMENTS_OR_POINTS)
                self.segments[-1] = (start, stop, max(1, int(value)))
        return True
