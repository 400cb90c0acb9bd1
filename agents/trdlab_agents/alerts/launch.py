"""How the alerts agent starts."""

from trdlab_agents.alerts.settings import Alerts
from trdlab_agents.launcher import Launcher, Runnable


class AlertsLauncher(Launcher[Alerts]):
    """A lab has one alerts agent, so its table takes no `count` and its name is fixed."""

    settings_type = Alerts

    def make(self, name: str | None) -> Runnable:
        from trdlab_agents.alerts.agent import AlertsAgent

        return AlertsAgent(self.settings, self.file)
