"""FormFactor (Cascade, Süss) probers under Velox, through its message server."""

import re

from trdlab.errors import InstrumentError
from trdlab_agents.instrument.probers.base import CommandRefused, Height, Position, ProberDriver, height_of, numbers

MAX_ID = 999  # of a command
QUIET = 0.03  # seconds of silence that end a reply with no line feed; a reply leaves the server in one piece
NO_CONTACT_HEIGHT = -1

_REPLY = re.compile(r"Rsp=(?P<id>\d{1,9}):(?P<code>-?\d{1,9})(?::(?P<values>.*))?", re.DOTALL)


class Velox(ProberDriver):
    """It never sends `StepFirstDie`, which clears every bin, nor a `StepNextDie` that does not name its die."""

    _id = 0

    def open(self) -> str:
        self.connection.open()
        self.connection.query("FCN=1:RegisterProberApp:trdlab trdlab 0", self.query_timeout, QUIET)
        return "FormFactor Velox, " + self._ask("ReportSoftwareVersion").strip('"')

    def _ask(self, name: str, arguments: str = "", is_move: bool = False) -> str:
        self._id = self._id % MAX_ID + 1
        timeout = self.move_timeout if is_move else self.query_timeout
        line = self.connection.query(f"Cmd={self._id}:{name}:{arguments}", timeout, QUIET)
        reply = _REPLY.fullmatch(line)
        command = f"{name} {arguments}".strip()
        if not reply or int(reply["id"]) != self._id:
            raise InstrumentError(f"The prober answered {command!r} with {line[:80]!r}: check that it runs Velox.")
        values = (reply["values"] or "").strip()
        if code := int(reply["code"]):
            raise CommandRefused(f"The prober refused {command!r} (error {code}: {values}): see its screen.")
        return values

    def _numbers(self, name: str, arguments: str, count: int) -> list[float]:
        return numbers(self._ask(name, arguments).split(), count, name)

    def take_control(self) -> None:
        self._ask("SetExternalMode", "R")

    def release(self) -> None:
        self._ask("SetExternalMode", "L")

    def position(self) -> Position:
        *_, moving_axes = self._numbers("ReadChuckStatus", "", 4)
        contact, _, _, gap = self._numbers("ReadChuckHeights", "Y", 4)  # Y is for microns
        if contact == NO_CONTACT_HEIGHT:
            raise CommandRefused("The prober has no contact height: set it at the prober.")
        *_, z = self._numbers("ReadChuckPosition", "Y Z", 3)  # Z is for "from the axes' zero"
        return Position(self._die(), Height.MOVING if moving_axes else height_of(z, contact, contact - gap))

    def _die(self) -> tuple[int, int] | None:
        try:
            x, y = self._numbers("ReadMapPosition2", "", 2)
        except CommandRefused:  # the chuck is off the map
            return None
        return int(x), int(y)

    def wafer_id(self) -> str:
        try:
            return self._ask("GetWaferID").strip('"')
        except CommandRefused:
            return ""

    def step(self, x: int, y: int) -> None:
        self._ask("StepNextDie", f"{x} {y}", is_move=True)

    def contact(self) -> None:
        self._ask("MoveChuckContact", is_move=True)

    def separate(self) -> None:
        self._ask("MoveChuckSeparation", is_move=True)

    def set_bin(self, x: int, y: int, bin: int) -> None:
        self._ask("BinMapDie", f"{bin} {x} {y}")
