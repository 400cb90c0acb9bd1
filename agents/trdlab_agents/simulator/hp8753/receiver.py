"""The 8753 family's averaging, which runs on from sweep to sweep until it is restarted."""

from collections.abc import Callable

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.hp.receiver import Limits, Receiver
from trdlab_agents.simulator.vna.analyzer import Options
from trdlab_agents.simulator.vna.ratios import RunningAverage


class AveragingReceiver(Receiver):
    def __init__(self, bench: Bench, options: Options, limits: Limits, show: Callable[[str], None]) -> None:
        super().__init__(bench, options, limits, "step", show)
        self.average = RunningAverage()
        self._averaged: object = None  # the settings that the average belongs to

    def sweep(self, groups: int | None = None) -> None:
        settings = self.stimulus, self.averaging
        if groups is None or settings != self._averaged:
            self.average.restart()
        self._averaged = settings
        groups = groups or self.averaging
        fresh = self._measure(self.arrays, min(groups, self.averaging))
        self.channel.raw, self.channel.entered = self.average.add(fresh, groups, self.averaging), None
