"""The [calibration] table of the lab file, and how its agents start."""

from msgspec import Struct

from trdlab_agents.config import Count
from trdlab_agents.launcher import Launcher, Runnable


class Calibration(Struct):
    """The [calibration] table.

    Attributes:
        count: How many calibration agents run.
    """

    count: Count = 1


class CalibrationLauncher(Launcher[Calibration]):
    """Any number of calibration agents take turns at the work."""

    settings_type = Calibration

    def make(self, name: str | None) -> Runnable:
        from trdlab_agents.calibration.agent import CalibrationAgent

        return CalibrationAgent(name or self.new_name(), self.file.address())
