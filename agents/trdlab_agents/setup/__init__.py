"""Setting a lab up: `init` writes its first files, and `check` validates any of them without a lab."""

from trdlab_agents.setup.checking import Checked, check
from trdlab_agents.setup.starter import Started, init

__all__ = ["Checked", "Started", "check", "init"]
