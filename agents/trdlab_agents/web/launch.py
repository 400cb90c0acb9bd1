"""How the web agent starts."""

from trdlab_agents.launcher import Launcher, Runnable
from trdlab_agents.web.settings import Web


class WebLauncher(Launcher[Web]):
    """One web agent to a lab file, since each needs a port of its own."""

    settings_type = Web

    def make(self, name: str | None) -> Runnable:
        from trdlab_agents.web.agent import WebAgent

        return WebAgent(name or self.new_name(), self.file)
