"""An agent of another package: a heated chuck, with its own table of the lab file and its own request."""

from msgspec import Struct

from trdlab.files.config import Duration
from trdlab_agents.agent import Agent, serves
from trdlab_agents.config import Count
from trdlab_agents.launcher import Launcher
from trdlab_schemas.envelope import Request


class ToySettings(Struct):
    soak: Duration
    count: Count = 1


class SoakTime(Request[float]):
    """How many seconds that many parts take to warm up."""

    needs = "read"
    parts: int


class Toy(Agent):
    kind = "toy"

    def __init__(self, name, address, settings):
        super().__init__(name, address)
        self._settings = settings

    @serves(SoakTime)
    def soak_time(self, request, call):
        return request.parts * float(self._settings.soak)


class ToyLauncher(Launcher[ToySettings]):
    settings_type = ToySettings

    def make(self, name):
        return Toy(name or self.new_name(), self.file.address(), self.settings)
