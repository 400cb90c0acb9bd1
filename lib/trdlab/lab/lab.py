"""A connection to a lab."""

import getpass
import os
from collections.abc import Iterable
from typing import Self

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.bus.events import Subscription
from trdlab.bus.sockets import Address
from trdlab.lab.alerts import open_alerts
from trdlab.lab.interactive_call import Watcher
from trdlab.lab.lab_records import RecordsMixin
from trdlab.lab.lot import Lot
from trdlab.lab.lot_names import find_lot
from trdlab.lab.station import Station
from trdlab.production.parts import serial_of, with_details
from trdlab.production.plan import Plan, check_plan, question_plan
from trdlab.production.planfile import read_plan
from trdlab_schemas.alerts import Alert
from trdlab_schemas.directory import KINDS, AgentInfo, ListAgents
from trdlab_schemas.production import Part, Submit
from trdlab_schemas.trends import (
    DEFAULT_POINTS,
    GetPlanTrend,
    GetStationTrend,
    ListTrends,
    PlanTrend,
    StationTrend,
    TrendList,
)

MAX_NAME = 40  # characters: the most that the protocol allows in an agent's name


def login() -> str:
    """The default operator: TRDLAB_OPERATOR, else the login name, else nobody."""
    try:
        return os.environ.get("TRDLAB_OPERATOR") or getpass.getuser()
    except (KeyError, OSError):
        return ""


class Lab(RecordsMixin):
    """A connection to a lab. Its calls block, and it is safe to share between threads.

    Nothing is sent until the first call. Close it when you are done, or use it in a `with` block.

    Args:
        url: The broker, as "tcp://HOST:PORT". By default TRDLAB_URL, and then tcp://127.0.0.1:5570.
        key: The path of your key file, for a lab that has keys. By default TRDLAB_KEY.
        operator: The name that goes into the records. By default TRDLAB_OPERATOR, and then your login.
        timeout: How long a call retries with no sign of work, in seconds. It does not limit the work itself, and a
            retry never sweeps twice. An agent that has never answered gets 5 seconds at most.

    Raises:
        InputError: The URL is malformed, or the key file cannot be read.

    Example:
        >>> with trdlab.Lab() as lab:
        ...     measurement = lab.station("sim1").measure("A18", length=1.5e-3)
        >>> trdlab.write("A18.s2p", measurement.sweep)
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        key: str | os.PathLike[str] | None = None,
        operator: str | None = None,
        timeout: float = 30.0,
    ) -> None:
        self._bus = Client(Address.of(url, key), login() if operator is None else operator, timeout)

    def __repr__(self) -> str:
        return f"<Lab at {self._bus.address}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. A call that is under way on another thread raises a `LabError`."""
        self._bus.close()

    def agents(self) -> list[AgentInfo]:
        """List the lab's running processes.

        Returns:
            One entry for each agent in the broker's directory.

        Raises:
            LabError: The broker does not answer.
        """
        return self._bus.call("broker", ListAgents()).agents

    def alerts(self) -> list[Alert]:
        """List the conditions that need attention now.

        Returns:
            The open alerts, oldest first.

        Raises:
            LabError: The broker does not answer, or no alerts agent is running.
        """
        return open_alerts(self._bus)

    def stations(self) -> list[str]:
        """List the stations that are running.

        Returns:
            Their names, as `station` takes them.

        Raises:
            LabError: The broker does not answer.
        """
        return [agent.name for agent in self.agents() if agent.kind == "instrument"]

    def station(self, name: str, *, progress: Watcher | None = None) -> Station:
        """Get a station by its name. The lab is not asked whether it exists until the station is used.

        Args:
            name: The station's name in the lab file.
            progress: A function that is called with a `Progress` while the station works on one of our calls.

        Returns:
            The station.

        Raises:
            InputError: No station can have that name.
        """
        if not isinstance(name, str) or name in KINDS or not 0 < len(name) <= MAX_NAME:
            raise errors.InputError(f"{name!r} is not a station's name: see `trdlab status`.")
        return Station(self._bus, name, progress)

    def trends(self) -> TrendList:
        """Find what has a trend, and which stations have moved from their own past or from the others.

        Returns:
            The stations, the plans and the flags that are up.

        Raises:
            LabError: Storage does not answer.
        """
        return self._bus.call("storage", ListTrends())

    def station_trend(self, station: str, *, last: int = DEFAULT_POINTS) -> StationTrend:
        """Follow a station over time.

        Args:
            station: Its name.
            last: How many of its newest verifications, and of its calibrations, to give; 10,000 at most.

        Returns:
            Those, and its flags.

        Raises:
            InputError: It has never been calibrated or verified, or `last` is out of range.
            LabError: Storage does not answer.
        """
        return self._bus.call("storage", GetStationTrend(station=station, last=last))

    def plan_trend(self, plan: str, *, last: int = DEFAULT_POINTS) -> PlanTrend:
        """Follow a plan from lot to lot.

        Args:
            plan: Its name.
            last: Of how many of its newest parts to take the figures; 10,000 at most.

        Returns:
            Its first-pass yield by lot, hour and station, and the statistics of each figure.

        Raises:
            InputError: It has had no lot, or `last` is out of range.
            LabError: Storage does not answer.
        """
        return self._bus.call("storage", GetPlanTrend(plan=plan, last=last))

    def run(
        self, plan: Plan | str | os.PathLike[str], serials: Iterable[str | Part] | None = None, *, name: str = ""
    ) -> Lot:
        """Start a lot at the sequencer, and return at once. The lot goes on even if this process ends.

        Args:
            plan: A `Plan`, or the path of a plan file.
            serials: The parts to test, each a serial number or a `Part`. `read_parts` reads them from a file. With
                None, the lot stays open for `Lot.add` until `Lot.close`.
            name: The factory's own name or number for the lot.

        Returns:
            The lot. Its `wait` gives the outcome, and runs the plan's own checks.

        Raises:
            InputError: The plan is not valid, no station can run it, or the serials are no list of distinct texts.
            LabError: The sequencer does not answer, or this key may not run lots.

        Example:
            >>> with trdlab.Lab() as lab:
            ...     outcome = lab.run("plan.toml", ["W2-001", "W2-002"]).wait()
        """
        plan = plan if isinstance(plan, Plan) else read_plan(plan)
        check_plan(plan)
        question_plan(plan)
        if isinstance(serials, os.PathLike):
            raise errors.InputError("serials must be a list of texts: trdlab.read_serials gives those of a file.")
        parts = list(() if serials is None else serials)
        if isinstance(serials, str) or not all(isinstance(serial, str | Part) for serial in parts):
            raise errors.InputError('serials must be a list of texts, as in ["W1-1", "007"].')
        request = Submit(
            plan=plan, serials=list(map(serial_of, parts)), open=serials is None, name=name, parts=with_details(parts)
        )
        return Lot(self._bus, self._bus.call("sequencer", request).id, plan)

    def lot(self, id: str, plan: Plan | None = None) -> Lot:
        """Attach to a lot that was started earlier, by any client.

        Args:
            id: The lot's id; or the factory's name for it, if only one lot has that name.
            plan: The lot's plan again, if it has checks of its own for this process to run.

        Returns:
            The lot, whether it is running or finished.

        Raises:
            InputError: No lot has that id or name, or several have that name.
            LabError: The sequencer does not answer.
        """
        return Lot(self._bus, find_lot(self._bus, id), plan)

    def events(self, *topics: str) -> Subscription:
        """Follow what the lab publishes: the current state first, and then each change.

        A slow reader misses events, so take results from the history and use events for displays.

        Args:
            *topics: Starts of "lab/", "station/NAME/", "frame/NAME/" or "lot/ID/". With none, every topic.

        Returns:
            An open subscription, to iterate over and then close.

        Raises:
            LabError: The broker does not answer, or its events do not arrive.

        Example:
            >>> with trdlab.Lab() as lab, lab.events("station/sim1/") as events:
            ...     state = next(iter(events)).body
        """
        return Subscription(self._bus, topics).open()
