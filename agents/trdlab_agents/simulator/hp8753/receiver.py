"""The 8753 family's averaging, which runs on from sweep to sweep until it is restarted."""

from collections.abc import Callable

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.hp.messages import Message
from trdlab_agents.simulator.hp.receiver import Drive, Limits, Receiver
from trdlab_agents.simulator.vna.analyzer import Options
from trdlab_agents.simulator.vna.ratios import RunningAverage


class AveragingReceiver(Receiver):
    """It always steps, and averages from sweep to sweep."""

    def __init__(
        self,
        bench: Bench,
        options: Options,
        limits: Limits,
        warn: Callable[[Message], None],
        drive: Callable[[int], Drive],
    ) -> None:
        super().__init__(bench, options, limits, "step", warn, drive)
        self.average = RunningAverage()
        self._averaged: object = None  # the settings that the average belongs to

    def select_channel(self, index: int) -> None:
        super().select_channel(index)
        self.average.restart()

    def sweep(self, groups: int | None = None) -> None:
        settings = self.stimulus, self.averaging
        if groups is None or settings != self._averaged:
            self.average.restart()
        self._averaged = settings
        groups = groups or self.averaging
        fresh = self._measure(self.arrays, min(groups, self.averaging))
        self.channel.raw = self.average.add(fresh, groups, self.averaging)
        self.channel.entered = None
