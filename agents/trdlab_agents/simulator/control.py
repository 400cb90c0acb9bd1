"""The control port, through which another process changes parts, injects faults and looks at the screen.

A request is one JSON object a line, `{"do": name, ...keyword arguments}`. The answer is `{"result": ...}` or
`{"error": message}`.
"""

import json
import socket
from typing import Any

import msgspec

from trdlab.errors import InputError, Unavailable
from trdlab_agents.simulator.links.tcp import HOST, Connection, Server
from trdlab_schemas.kit import Kit

ACTIONS = (
    "insert",
    "use_kit",
    "drift",
    "fault",
    "front_panel",
    "state",
    "screen",
    "supply_log",
    "bias_log",
    "short",
    "supply_on",
    "turn_knobs",
    "power_cycle",
    "source_log",
    "load_wafer",
    "prober_log",
    "prober_fault",
    "prober_state",
)
MAX_REQUEST = 1 << 16  # bytes: far more than any real request, and it bounds a line that never ends
DEFAULT_TIMEOUT = 10.0  # seconds: every action is quick, so this allows only for a loaded machine


class ControlServer(Server):
    """Calls the simulator's method that a request names, if it is one of `ACTIONS`."""

    def __init__(self, simulator: object, port: int) -> None:
        self._simulator = simulator
        super().__init__(port)

    def serve(self, connection: Connection) -> None:
        with connection.sock.makefile("rb") as lines:
            while line := lines.readline(MAX_REQUEST):
                try:
                    request = json.loads(line)
                except (ValueError, RecursionError):
                    # Not our protocol: hang up before a later line, such as the body of a web request, parses.
                    connection.send(b'{"error": "That is not JSON. Send one JSON object a line."}\n')
                    return
                connection.send(json.dumps(self._answer(request)).encode() + b"\n")

    def _answer(self, request: object) -> dict[str, Any]:
        if not isinstance(request, dict) or request.get("do") not in ACTIONS:
            return {"error": f'The request names no action. Set "do" to one of {", ".join(ACTIONS)}.'}
        action = request.pop("do")
        if not hasattr(self._simulator, action):
            return {"error": f"This simulator is a prober alone, and has no {action}."}
        try:
            return {"result": getattr(self._simulator, action)(**request)}
        except InputError as error:
            return {"error": str(error)}
        except (TypeError, ValueError) as error:
            return {"error": f"The arguments do not suit {action}: {error}."}


class Control:
    """A client of the control port, with the methods of `Simulator`.

    It connects anew for each call, so there is nothing to close and it outlives a restart of the simulator.
    """

    def __init__(self, port: int, timeout: float = DEFAULT_TIMEOUT) -> None:
        self.port = port
        self.timeout = timeout

    def insert(
        self,
        part: str,
        *,
        length: float | None = None,
        kind: str = "short",
        offset: float = 0.0,
        serial: str = "",
        reversed: bool = False,
    ) -> None:
        self._call("insert", part=part, length=length, kind=kind, offset=offset, serial=serial, reversed=reversed)

    def use_kit(self, kit: Kit | None) -> None:
        self._call("use_kit", kit=msgspec.to_builtins(kit))

    def drift(self, amount: float = 0.05) -> None:
        self._call("drift", amount=amount)

    def fault(self, kind: str, after: int = 0) -> None:
        self._call("fault", kind=kind, after=after)

    def front_panel(self, start: float | None = None, stop: float | None = None, points: int | None = None) -> None:
        self._call("front_panel", start=start, stop=stop, points=points)

    def turn_knobs(self, **settings: object) -> None:
        self._call("turn_knobs", **settings)

    def power_cycle(self) -> None:
        self._call("power_cycle")

    def source_log(self) -> list[dict[str, Any]]:
        return list(self._call("source_log"))

    def state(self) -> dict[str, Any]:
        return dict(self._call("state"))

    def screen(self) -> dict[str, Any]:
        return dict(self._call("screen"))

    def supply_log(self) -> list[dict[str, Any]]:
        return list(self._call("supply_log"))

    def bias_log(self) -> list[dict[str, Any]]:
        return list(self._call("bias_log"))

    def short(self, amps: float) -> None:
        self._call("short", amps=amps)

    def supply_on(self, channel: int) -> None:
        self._call("supply_on", channel=channel)

    def load_wafer(self, name: str = "") -> None:
        self._call("load_wafer", name=name)

    def prober_log(self) -> list[dict[str, Any]]:
        return list(self._call("prober_log"))

    def prober_fault(self, kind: str, move: str = "step", after: int = 0) -> None:
        self._call("prober_fault", kind=kind, move=move, after=after)

    def prober_state(self) -> dict[str, Any]:
        return dict(self._call("prober_state"))

    def _call(self, action: str, **arguments: object) -> Any:
        request = json.dumps({"do": action, **arguments}).encode() + b"\n"
        try:
            with socket.create_connection((HOST, self.port), self.timeout) as sock, sock.makefile("rb") as lines:
                sock.sendall(request)
                answer = json.loads(lines.readline())
        except (OSError, ValueError) as error:
            raise Unavailable(
                f"No simulator answers on control port {self.port}. Start one, or check the port."
            ) from error
        if "error" in answer:
            raise InputError(answer["error"])
        return answer["result"]
