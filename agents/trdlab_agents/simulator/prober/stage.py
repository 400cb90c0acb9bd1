"""A prober's mechanics, and the log of all that it truly did. It protects nobody: a step in contact is made."""

import copy
import threading
import time
from collections.abc import Callable
from typing import Any

from trdlab.errors import InputError
from trdlab_agents.simulator.prober.wafer import Die, Wafer

# In µm. The chuck rises into contact.
CONTACT_HEIGHT = 11250.0
SEPARATION_GAP = 400.0
OVERTRAVEL = 25.0
PITCH = 2500.0
# In seconds. They are made up.
STEP_SECONDS = 0.25
LIFT_SECONDS = 0.1
FAST = 0.01  # of those times, so that even a fast move takes a moment
STALL_SECONDS = 3.0

FAULTS = {
    "timeout": "the move is made, and its reply is lost",
    "stall": "the move takes seconds longer",
    "disconnect": "the link drops as the move begins, and the move is made",
    "miss": "a step ends one die off, and the reply does not say so",
}
MOVES = ("step", "contact", "separate")


class Stage:
    """The chuck, its wafer and the wafer's map.

    Attributes:
        die: The die under the probes. It is None until the first step, and while a substrate is there.
        on_substrate: The operator has moved to a calibration substrate beside the wafer.
        moving: The move that is under way, or "".
        remote: The screen is locked.
        on_touch: Told the die that the probes land on, or None when they leave it.
        on_event: Told each entry of the log.
    """

    def __init__(self, wafer: Wafer, fast: bool) -> None:
        self.wafer = wafer
        self.die: Die | None = None
        self.on_substrate = False
        self.in_contact = False
        self.has_contact_height = True
        self.moving = ""
        self.remote = False
        self.bins: dict[Die, int] = {}
        self.on_touch: Callable[[Die | None], None] = lambda die: None
        self.on_event: Callable[[dict[str, Any]], None] = lambda entry: None
        self.motion = threading.RLock()  # one move at a time, whichever connection asks
        self._pace = FAST if fast else 1.0
        self._log: list[dict[str, Any]] = []
        self._fault: tuple[str, str, int] | None = None

    @property
    def z(self) -> float:
        return CONTACT_HEIGHT + OVERTRAVEL if self.in_contact else CONTACT_HEIGHT - SEPARATION_GAP

    def log(self) -> list[dict[str, Any]]:
        return copy.deepcopy(self._log[:])

    def _record(self, event: str, **details: object) -> None:
        die = list(self.die) if self.die else None
        entry = {"time": time.monotonic(), "event": event, "wafer": self.wafer.name, "die": die}
        entry |= {"in_contact": self.in_contact, **details}
        self._log.append(entry)
        self.on_event(entry)

    def arm(self, kind: str, move: str, after: int) -> None:
        """Let `after` moves of that sort pass, and spoil the next."""
        if kind not in FAULTS or move not in MOVES or after < 0:
            raise InputError(f"Choose a fault from {', '.join(FAULTS)}, and a move from {', '.join(MOVES)}.")
        self._fault = (kind, move, after)

    def fire(self, move: str) -> str:
        """Count a move that is about to be made, and give the fault that strikes it, or ""."""
        if not self._fault or self._fault[1] != move:
            return ""
        kind, _, after = self._fault
        self._fault = (kind, move, after - 1) if after else None
        if after:
            return ""
        self._record("fault", kind=kind, move=move)
        return kind

    def _travel(self, move: str, seconds: float, fault: str) -> None:
        self.moving = move
        time.sleep(seconds * self._pace + (STALL_SECONDS if fault == "stall" else 0))

    def step(self, die: Die, fault: str = "") -> None:
        with self.motion:
            self._travel("step", STEP_SECONDS, fault)
            self.die = (die[0] + 1, die[1]) if fault == "miss" else die
            self.on_substrate = False
            self._record("step")
            if self.in_contact:
                self.on_touch(self.die)
            self.moving = ""

    def refused_step(self) -> None:
        """Note that only the prober's own lock kept a client from a step in contact."""
        self._record("step refused")

    def contact(self, fault: str = "") -> None:
        with self.motion:
            self._travel("contact", LIFT_SECONDS, fault)
            if not self.in_contact:
                self.in_contact = True
                self.on_touch(self.die)
                self._record("contact")
            self.moving = ""

    def separate(self, fault: str = "") -> None:
        with self.motion:
            if self.in_contact:
                self.in_contact = False
                self._record("separate")
                self.on_touch(None)
            self._travel("separate", LIFT_SECONDS, fault)
            self.moving = ""

    def set_bin(self, die: Die, bin: int) -> None:
        self.bins[die] = bin
        self._record("bin", die=list(die), bin=bin)

    def load(self, name: str) -> None:
        """As an operator would. Another wafer gets a clean map, and the same one keeps its own."""
        with self.motion:
            self.separate()
            if name != self.wafer.name:
                self.wafer = self.wafer._replace(name=name)
                self.bins = {}
            self.die = None
            self.on_substrate = False
            self._record("load", locked=self.remote)

    def visit_substrate(self) -> None:
        """As an operator would: separate, move beside the wafer, and put the probes down."""
        with self.motion:
            self.separate()
            self.die = None
            self.on_substrate = True
            self._record("substrate", locked=self.remote)
            self.contact()
