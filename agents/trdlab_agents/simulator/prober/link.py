"""What the makers' command sets share: a TCP port that takes lines, and the faults that strike a move."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

from trdlab_agents.simulator.links.tcp import HOST, Connection, Server
from trdlab_agents.simulator.prober.stage import Stage
from trdlab_agents.simulator.prober.wafer import Die

MAX_LINE = 4096  # bytes: far more than any real command, and it bounds a line that never ends


class Refusal(Exception):
    """A command is answered with an error."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code = code


class Client:
    """One connection, and what becomes of the reply to its present command."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.loses_reply = False
        self.is_registered = False


class ProberLink(Server):
    """Takes several clients at once. A command is carried out to its end, even if its client has gone."""

    # The maker's code and text for two refusals.
    NO_SUCH_DIE: ClassVar[tuple[int, str]]
    NO_NEXT_DIE: ClassVar[tuple[int, str]]

    def __init__(self, stage: Stage, port: int) -> None:
        self.stage = stage
        super().__init__(port)

    @property
    def resource(self) -> str:
        return f"TCPIP::{HOST}::{self.port}::SOCKET"

    @abstractmethod
    def answer(self, line: str, client: Client) -> str:
        """Carry out one command, and give the reply with its ending; or "" if there is none."""

    def serve(self, connection: Connection) -> None:
        client = Client(connection)
        with connection.sock.makefile("rb") as lines:
            while line := lines.readline(MAX_LINE):
                client.loses_reply = False
                reply = self.answer(line.decode("latin-1").strip(), client)
                if reply and not client.loses_reply:
                    connection.send(reply.encode("latin-1", "replace"))

    def named_die(self, x: str | None = None, y: str = "", subsite: str = "0") -> Die:
        """The die that a command names, or else the present one."""
        die = self.stage.die if x is None else (int(x), int(y))
        if die is None or not self.stage.wafer.holds(die):
            raise Refusal(*self.NO_SUCH_DIE)
        return die

    def next_die(self) -> Die:
        """The die that follows the present one on the wafer's route."""
        route = self.stage.wafer.route()
        die = self.named_die()
        if die not in route[:-1]:
            raise Refusal(*self.NO_NEXT_DIE)
        return route[route.index(die) + 1]

    def move(self, name: str, make: Callable[[str], None], client: Client) -> None:
        """Call `make` with the fault that strikes this move, if any does."""
        fault = self.stage.fire(name)
        client.loses_reply |= fault == "timeout"
        if fault == "disconnect":
            client.connection.drop()
        make(fault)
