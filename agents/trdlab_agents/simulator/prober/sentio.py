"""MPI SENTIO's native commands. The codes for an unknown command and an absent die are guesses."""

from collections.abc import Callable
from functools import partial

from trdlab_agents.simulator.prober.link import Client, ProberLink, Refusal
from trdlab_agents.simulator.prober.stage import CONTACT_HEIGHT, OVERTRAVEL, PITCH, SEPARATION_GAP
from trdlab_agents.simulator.prober.wafer import Die

EXECUTION = 2
BAD_PARAMETER = 6
PARAMETER_COUNT = 7
END_OF_ROUTE = 11
UNSUPPORTED = 13
NO_CONTACT_HEIGHT = 23
WRONG_HEIGHT = 38
LAST_DIE = 1024  # these two are flags on a success
LAST_SUBSITE = 2048

STEPPING_MODES = ("backtocontact", "steptoseparation", "lockcontact")
STAR_REPLIES = {"*IDN?": "MPI,SENTIO (simulated),0,26.0.4\n", "*RCS?": "0,0,1\n"}


class Sentio(ProberLink):
    """It does one thing at a time, so a query waits behind a move. It starts in the mode that steps back to contact."""

    NO_SUCH_DIE = (EXECUTION, "No such die, or none is active")
    NO_NEXT_DIE = (END_OF_ROUTE, "End of route")
    _mode = "backtocontact"
    _flags = 0

    def answer(self, line: str, client: Client) -> str:
        with self.stage.motion:
            self.stage.remote = line.upper() != "*LOCAL"
            if line.startswith("*"):
                return STAR_REPLIES.get(line.upper(), "")
            name, _, rest = line.partition(" ")
            arguments = [argument.strip() for argument in rest.split(",")] if rest.strip() else []
            self._flags = 0
            try:
                message = self._command(name.lower(), client)(*arguments)
            except Refusal as refusal:
                return f"{refusal.code},0,{refusal}\n"
            except TypeError:
                return f"{PARAMETER_COUNT},0,Wrong number of parameters\n"
            except (ValueError, LookupError):
                return f"{BAD_PARAMETER},0,Invalid parameter\n"
            return f"{self._flags},0,{'ok' if message is None else message}\n"

    def _command(self, name: str, client: Client) -> Callable[..., object]:
        stage = self.stage
        commands: dict[str, Callable[..., object]] = {
            "status:get_version": lambda: "Version: 26.0.4 (simulated)",
            "status:get_machine_id": lambda: "simulated",
            "status:get_machine_status": lambda: "Ready",
            "get_chuck_position_hint": lambda: "Probing,AuxRight" if stage.on_substrate else "Probing,Wafer",
            "get_chuck_site_status": lambda site: f"1,{stage.has_contact_height:d},1,1",
            "get_chuck_site_heights": lambda site: f"{CONTACT_HEIGHT},{SEPARATION_GAP},{OVERTRAVEL},50.0",
            "get_chuck_z": lambda reference="Zero": stage.z,
            "move_chuck_contact": partial(self._contact, client),
            "move_chuck_separation": partial(self._separate, client),
            "set_stepping_contact_mode": self._set_mode,
            "map:step_die": lambda x, y, subsite="0": self._step(client, (int(x), int(y))),
            "map:step_first_die": lambda subsite="0": self._step(client, stage.wafer.route()[0]),
            "map:step_next_die": lambda subsite="0": self._step(client, self.next_die()),
            "map:bin_step_next_die": partial(self._bin_and_step, client),
            "map:die:get_current_index": self._index,
            "map:die:get_status": self._status,
            "map:path:get_die": lambda index: "{},{}".format(*stage.wafer.route()[int(index)]),
            "map:get_num_dies": self._count,
            "map:get_axis_orient": lambda: "UR",
            "map:get_index_size": lambda: f"{PITCH},{PITCH}",
            "map:get_diameter": lambda: round((2 * stage.wafer.radius + 2) * PITCH / 1000),
            "map:bins:set_bin": lambda bin, *die: stage.set_bin(self.named_die(*die), int(bin)),
            "map:bins:get_bin": lambda *die: stage.bins.get(self.named_die(*die), -1),
        }
        if name not in commands:
            raise Refusal(UNSUPPORTED, "Unknown command")
        return commands[name]

    def _set_mode(self, mode: str) -> None:
        self._mode = STEPPING_MODES[STEPPING_MODES.index(mode.lower())]

    def _contact(self, client: Client) -> float:
        if not self.stage.has_contact_height:
            raise Refusal(NO_CONTACT_HEIGHT, "Contact height is not set")
        self.move("contact", self.stage.contact, client)
        return self.stage.z

    def _separate(self, client: Client) -> float:
        self.move("separate", self.stage.separate, client)
        return self.stage.z

    def _step(self, client: Client, die: Die) -> str:
        stage = self.stage
        if not stage.wafer.holds(die):
            raise Refusal(EXECUTION, "The die is not in the map")
        was_in_contact = stage.in_contact
        if was_in_contact and self._mode == "lockcontact":
            stage.refused_step()
            raise Refusal(WRONG_HEIGHT, "Stepping is not allowed at this height")
        if was_in_contact:
            stage.separate()
        self.move("step", partial(stage.step, die), client)
        if was_in_contact and self._mode == "backtocontact":
            stage.contact()
        self._flags = LAST_SUBSITE | (LAST_DIE if die == stage.wafer.route()[-1] else 0)
        return f"{die[0]},{die[1]},0"

    def _bin_and_step(self, client: Client, bin: str, subsite: str = "0") -> str:
        self.stage.set_bin(self.named_die(), int(bin))
        return self._step(client, self.next_die())

    def _index(self) -> str:
        route = self.stage.wafer.route()
        die = self.named_die()
        return f"{route.index(die) if die in route else -1},{die[0]},{die[1]}"

    def _status(self, x: str, y: str) -> int:
        die = (int(x), int(y))
        if not self.stage.wafer.holds(die):
            return 3
        return 1 if self.stage.wafer.part_at(die) == "device" else 2

    def _count(self, which: str) -> int:
        wafer = self.stage.wafer
        selected = len(wafer.route())
        present = selected + len(wafer.standards())
        return {"selected": selected, "present": present, "total": (2 * wafer.radius + 1) ** 2}[which.lower()]
