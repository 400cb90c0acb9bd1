"""The kinds of agent, by name. Another package adds one through the entry point group `trdlab.agents`.

Each name stands for a subclass of `trdlab_agents.launcher.Launcher`, and is also its table's name in the lab file.
"""

from typing import Any

from trdlab.errors import InputError
from trdlab.plugins import Registry

AGENTS = Registry[Any](
    "kind of agent",
    "trdlab.agents",
    {
        "instrument": "trdlab_agents.instrument.launch:InstrumentLauncher",
        "storage": "trdlab_agents.storage.launch:StorageLauncher",
        "calibration": "trdlab_agents.calibration.launch:CalibrationLauncher",
        "sequencer": "trdlab_agents.sequencer.launch:SequencerLauncher",
        "web": "trdlab_agents.web.launch:WebLauncher",
        "alerts": "trdlab_agents.alerts.launch:AlertsLauncher",
    },
)


def settings_type(kind: str) -> Any:
    """The struct against which that kind's table of the lab file is checked."""
    settings = getattr(AGENTS.get(kind), "settings_type", None)
    if settings is None:
        raise InputError(
            f"The entry point {kind!r} of {AGENTS.group} names no subclass of trdlab_agents.launcher.Launcher: "
            "mend its package."
        )
    return settings
