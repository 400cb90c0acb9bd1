"""One simulated prober, and what a test or a handler may do at it."""

from typing import Any

from trdlab.errors import InputError
from trdlab_agents.simulator.prober.link import ProberLink
from trdlab_agents.simulator.prober.sentio import Sentio
from trdlab_agents.simulator.prober.stage import Stage
from trdlab_agents.simulator.prober.velox import Velox
from trdlab_agents.simulator.prober.wafer import DEFAULT_RADIUS, Wafer

PROBER_MODELS: dict[str, type[ProberLink]] = {"sentio": Sentio, "velox": Velox}


class Prober:
    """Listens on loopback from when it is made until it is closed. It starts separated, with an unnamed wafer."""

    def __init__(self, model: str, port: int = 0, *, fast: bool = False, wafer_radius: int = DEFAULT_RADIUS) -> None:
        if model not in PROBER_MODELS:
            raise InputError(f"There is no simulated prober {model!r}. Choose from {', '.join(PROBER_MODELS)}.")
        self.stage = Stage(Wafer(radius=wafer_radius), fast)
        self._link = PROBER_MODELS[model](self.stage, port)
        self.port = self._link.port
        self.resource = self._link.resource

    def close(self) -> None:
        self._link.close()

    def load_wafer(self, name: str = "") -> None:
        """Put a wafer under the probes. With no name, it is the one that was there last."""
        self.stage.load(str(name) or self.stage.wafer.name)

    def prober_log(self) -> list[dict[str, Any]]:
        """All that the chuck has truly done.

        An entry has the `time` in seconds by `time.monotonic`, the `event`, and after it the `wafer`, the `die` and
        `in_contact`. The events are "step", "step refused", "contact", "separate", "bin", "load", "substrate" and
        "fault".
        """
        return self.stage.log()

    def prober_fault(self, kind: str, move: str = "step", after: int = 0) -> None:
        """Arm one of `FAULTS`. It strikes a "step", a "contact" or a "separate", once `after` of those have passed."""
        self.stage.arm(kind, move, after)

    def prober_state(self) -> dict[str, Any]:
        """The wafer, the chuck, whether the screen is `locked`, and the map's `bins` as x, y and bin."""
        stage = self.stage
        return {
            "wafer": stage.wafer.name,
            "die": list(stage.die) if stage.die else None,
            "in_contact": stage.in_contact,
            "locked": stage.remote,
            "bins": [[*die, number] for die, number in stage.bins.copy().items()],
        }
