"""MPI probers under SENTIO, in its native command set."""

import re

from trdlab.errors import InstrumentError, NotFound
from trdlab_agents.instrument.probers.base import CommandRefused, Position, ProberDriver, height_of, numbers

ERROR_BITS = 1023  # of a reply's code; the bits above say that this is the route's last die or subsite
ABSENT = 3  # a die's status

_REPLY = re.compile(r"(?P<code>\d{1,9}),\s*\d+,(?P<message>.*)")


class Sentio(ProberDriver):
    """Any command locks SENTIO's screen, and it stays locked until `release`, even after the link has closed."""

    def open(self) -> str:
        self.connection.open()
        self.connection.write("*RCS 1")
        return "MPI SENTIO, " + ",".join(self._ask("status:get_version"))

    def _ask(self, command: str, is_move: bool = False) -> list[str]:
        line = self.connection.query(command, self.move_timeout if is_move else self.query_timeout)
        reply = _REPLY.fullmatch(line)
        if not reply:
            raise InstrumentError(f"The prober answered {command!r} with {line[:80]!r}: check that it runs SENTIO.")
        if code := int(reply["code"]) & ERROR_BITS:
            raise CommandRefused(f"The prober refused {command!r} (error {code}: {reply['message']}): see its screen.")
        return [field.strip() for field in reply["message"].split(",")]

    def _numbers(self, command: str, count: int) -> list[float]:
        return numbers(self._ask(command), count, command)

    def take_control(self) -> None:
        self._ask("set_stepping_contact_mode LockContact")

    def release(self) -> None:
        self.connection.write("*LOCAL")

    def position(self) -> Position:
        site = self._ask("get_chuck_position_hint")[-1]  # the wafer, or a substrate beside it with heights of its own
        _, has_contact = self._numbers(f"get_chuck_site_status {site}", 2)
        if not has_contact:
            raise CommandRefused("The prober has no contact height: set it at the prober.")
        contact, gap = self._numbers(f"get_chuck_site_heights {site}", 2)
        (z,) = self._numbers("get_chuck_z Zero", 1)
        die = self._die() if site.lower() == "wafer" else None
        # MPI's client calls the second number both a gap and a height. A gap is by far the smaller of the two.
        return Position(die, height_of(z, contact, max(gap, contact - gap)))

    def _die(self) -> tuple[int, int] | None:
        try:
            _, x, y = self._numbers("map:die:get_current_index", 3)
        except CommandRefused:  # no die is active
            return None
        return int(x), int(y)

    def step(self, x: int, y: int) -> None:
        try:
            self._ask(f"map:step_die {x}, {y}, 0", is_move=True)
        except CommandRefused:
            if self._numbers(f"map:die:get_status {x}, {y}", 1) == [ABSENT]:
                raise NotFound(
                    f"The prober's map has no die at x {x}, y {y}: correct the list of parts, or the map's origin."
                ) from None
            raise

    def contact(self) -> None:
        self._ask("move_chuck_contact", is_move=True)

    def separate(self) -> None:
        self._ask("move_chuck_separation", is_move=True)

    def set_bin(self, x: int, y: int, bin: int) -> None:
        self._ask(f"map:bins:set_bin {bin}, {x}, {y}")
