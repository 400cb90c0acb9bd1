"""FormFactor Velox's message server. Every error code but that for the end of the wafer is a guess."""

import re
from collections.abc import Callable
from functools import partial

from trdlab_agents.simulator.prober.link import Client, ProberLink, Refusal
from trdlab_agents.simulator.prober.stage import CONTACT_HEIGHT, OVERTRAVEL, PITCH, SEPARATION_GAP
from trdlab_agents.simulator.prober.wafer import Die

END_OF_WAFER = 703
FAILED = 1
MOVING_AXES = {"": 0, "step": 0b011, "contact": 0b100, "separate": 0b100}  # X, Y and Z, from the lowest bit

_COMMAND = re.compile(r"(?P<kind>Cmd|FCN)=(?P<id>[1-9]\d{0,2}):(?P<name>\w+):(?P<arguments>.*)")


class Velox(ProberLink):
    """It answers queries during a move, and steps in contact if it is told to. An empty reply has no line feed."""

    NO_SUCH_DIE = (FAILED, "The position is outside the wafer map")
    NO_NEXT_DIE = (END_OF_WAFER, "End of wafer")

    def answer(self, line: str, client: Client) -> str:
        command = _COMMAND.fullmatch(line)
        if not command:
            return ""
        start = f"Rsp={command['id']}"
        if command["kind"] == "FCN":
            client.is_registered = command["name"] == "RegisterProberApp"
            return f"{start}:0:1\n"
        if not client.is_registered:
            return f"{start}:{FAILED}:The application is not registered\n"
        try:
            values = self._command(command["name"], client)(*command["arguments"].split())
        except Refusal as refusal:
            return f"{start}:{refusal.code}:{refusal}\n"
        except (TypeError, ValueError, LookupError):
            return f"{start}:{FAILED}:Invalid parameter: {command['arguments']}\n"
        return f"{start}:0" if values is None else f"{start}:0:{values}\n"

    def _command(self, name: str, client: Client) -> Callable[..., object]:
        stage = self.stage
        commands: dict[str, Callable[..., object]] = {
            "ReportSoftwareVersion": lambda: '"Velox 3.4: simulated"',
            "SetExternalMode": self._set_mode,
            "GetWaferID": lambda: f'"{stage.wafer.name}"',
            "ReadChuckStatus": self._status,
            "ReadChuckHeights": self._heights,
            "ReadChuckPosition": self._chuck_position,
            "ReadMapPosition2": self._map_position,
            "MoveChuckContact": partial(self._contact, client),
            "MoveChuckSeparation": lambda speed="100": self.move("separate", stage.separate, client),
            "StepFirstDie": partial(self._first, client),
            "StepNextDie": lambda *die: self._step(client, self.named_die(*die) if die else self.next_die()),
            "BinMapDie": lambda bin, *die: stage.set_bin(self.named_die(*die), int(bin)),
        }
        if name not in commands:
            raise Refusal(FAILED, "Unknown command")
        return commands[name]

    def _set_mode(self, mode: str) -> None:
        self.stage.remote = {"R": True, "L": False}[mode]

    def _status(self) -> str:
        stage = self.stage
        return f"15 17 0 {MOVING_AXES[stage.moving]} T 1 {'C' if stage.in_contact else 'S'} 0 1 0 0"

    def _heights(self, unit: str = "Y") -> str:
        return f"{CONTACT_HEIGHT if self.stage.has_contact_height else -1} {OVERTRAVEL} 50.0 {SEPARATION_GAP} 100.0"

    def _chuck_position(self, unit: str = "Y", reference: str = "H") -> str:
        x, y = self.stage.die or (0, 0)
        return f"{-x * PITCH} {-y * PITCH} {self.stage.z if reference == 'Z' else self.stage.z - CONTACT_HEIGHT}"

    def _map_position(self) -> str:
        x, y = self.named_die()
        return f"{x} {y} {x * PITCH} {y * PITCH} -1 0 0 {len(self.stage.wafer.route())} 0 0"

    def _contact(self, client: Client, speed: str = "100") -> None:
        if not self.stage.has_contact_height:
            raise Refusal(FAILED, "Contact height is not set")
        self.move("contact", self.stage.contact, client)

    def _first(self, client: Client, clear_bins: str = "1") -> str:
        if int(clear_bins):
            self.stage.bins = {}
        return self._step(client, self.stage.wafer.route()[0])

    def _step(self, client: Client, die: Die) -> str:
        self.move("step", partial(self.stage.step, die), client)
        return f"{die[0]} {die[1]} 1 1"
