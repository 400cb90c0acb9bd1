"""The lab file: which processes run on this machine, and how. Paths are relative to the file.

The tables of the lab, the broker and the stations are here. Every other agent's is in that agent's folder.
"""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, defstruct, field

from trdlab.bus.sockets import Address, split_url
from trdlab.errors import InputError
from trdlab.files import config
from trdlab.files.config import Current, Duration, PathText, Power, Voltage
from trdlab_agents.registry import AGENTS, settings_type
from trdlab_schemas.directory import KINDS, Name

Port = Annotated[int, Meta(ge=0, le=65535)]
Count = Annotated[int, Meta(ge=1, le=64)]  # agents of one kind; more on one machine would be a slip of the finger

_STATION_KIND = "instrument"  # its table is [[station]]
_OWN_TABLES = ("lab", "broker", "station", "simulator")  # no agent's table can have these names
# The kinds whose struct can be imported from here, and whose table is an attribute of `LabFile`, by the struct's name.
_RELEASED_KINDS = {"Storage": "storage", "Calibration": "calibration", "Sequencer": "sequencer", "Web": "web"}


class Rail(Struct):
    """One output of a bias supply.

    Attributes:
        name: What plans and `--bias` call it, such as "gate".
        channel: The supply's output, from 1.
        min: The lowest voltage that may be asked of it, as the part sees it.
        max: The highest voltage that may be asked of it, as the part sees it.
        limit: Its current limit.
        invert: Its leads are reversed, so that a positive output gives the part a negative voltage. The supply is sent
            the size, and the record has the sign.
        resource: The VISA resource of its instrument, if that is not the supply's.
        adapter: The INTFC resource of a Prologix adapter in front of `resource`. The supply's own adapter does not
            carry over.

    Raises:
        ValueError: The range is upside down, the limit is not above 0, an inverted rail's range is not
            negative, or the adapter has no GPIB resource.
    """

    name: Name
    channel: Annotated[int, Meta(ge=1, le=8)]
    min: Voltage
    max: Voltage
    limit: Current
    invert: bool = False
    resource: str = ""
    adapter: str = ""

    def __post_init__(self) -> None:
        if self.min > self.max or self.limit <= 0:
            raise ValueError("a rail's min must not exceed its max, and its limit must be above 0")
        if self.invert and self.max > 0:
            raise ValueError('give an inverted rail\'s range as the part sees it, as in min = "-2V", max = "0V"')
        _check_adapter(self.resource, self.adapter)


def _check_adapter(resource: str, adapter: str) -> None:
    if adapter and not resource.upper().startswith("GPIB"):
        raise ValueError('an adapter needs a GPIB resource beside it, as in resource = "GPIB0::5::INSTR"')


class Supply(Struct):
    """A station's bias supply.

    Attributes:
        resource: Its VISA resource.
        rail: Its rails, in the order in which they come up.
        settle: How long to wait after each rail is set, before it is read.
        adapter: The INTFC resource of a Prologix adapter in front of it. If that is the analyzer's, the two share one
            connection.

    Raises:
        ValueError: It has no rail, two share a name or a channel, or the adapter has no GPIB resource.
    """

    resource: str
    rail: list[Rail]
    settle: Duration | None = None
    adapter: str = ""

    def __post_init__(self) -> None:
        names = {rail.name for rail in self.rail}
        channels = {(self.instrument_of(rail), rail.channel) for rail in self.rail}
        all_distinct = len(names) == len(channels) == len(self.rail)
        if not self.rail or not all_distinct:
            raise ValueError("a supply needs rails, each with a name and a channel of its own")
        _check_adapter(self.resource, self.adapter)

    def instrument_of(self, rail: Rail) -> tuple[str, str]:
        """Tell which rails are on one instrument.

        Args:
            rail: One of this supply's.

        Returns:
            The resource and the adapter that reach it, in capitals.
        """
        place = rail if rail.resource else self
        return place.resource.upper(), place.adapter.upper()


class Prober(Struct):
    """A station's wafer prober.

    Attributes:
        driver: The name of its driver: "sentio" for MPI SENTIO, "velox" for FormFactor Velox, or one that another
            package adds.
        resource: Its socket, as in "TCPIP::prober::35555::SOCKET". SENTIO listens on port 35555, and Velox on 1412.
            GPIB is not supported.
        timeout: How long a move may take, if not the usual 60 s.
        standards: The column and the row of each of the kit's standards that every wafer has, by its name. The probes
            must fit a standard as they fit a die.

    Raises:
        ValueError: The timeout is not above 0, or two standards are in one place.
    """

    driver: str
    resource: str
    timeout: Duration | None = None
    standards: dict[str, tuple[int, int]] = {}

    def __post_init__(self) -> None:
        if self.timeout is not None and not self.timeout > 0:
            raise ValueError('the timeout must be above 0: write it as in "60s"')
        if len(set(self.standards.values())) < len(self.standards):
            raise ValueError("two standards are in one place: give each its own column and row")


class Station(Struct):
    """A [[station]] table: one analyzer, and what goes with it.

    Attributes:
        name: What clients call the station. It is unique in the lab, and is not the name of a kind of agent that
            the lab runs.
        driver: The name of the analyzer's driver.
        resource: The analyzer's VISA resource.
        visa: PyVISA's library, such as "@py". If it is empty, a vendor's is used where one is installed.
        adapter: The INTFC resource of a Prologix adapter in front of the analyzer.
        one_path: The test set drives port 1 only, so each part is measured both ways round.
        switch_terms: Measure the switch terms, if the analyzer can. Set it to false if the test set cannot.
        handler: A part handler or another program answers the prompts, so no person is asked.
        kit: The kit file that `calibrate` takes by default. An edit to that file holds from the next calibration.
        files: For the replay driver, the path or the pair of paths for each part.
        supply: The bias supply, if there is one.
        max_power: The highest source power that the station may set or sweep with. Without it there is no limit.
        timeout: How long the analyzer may take over an ordinary reply, if the usual 3 s are too few.
        prober: The wafer prober, if there is one.

    Raises:
        ValueError: The name is that of a kind of agent, the timeout is not above 0, or a one-path test set has a
            prober.
    """

    name: Name
    driver: str = "hp8510"
    resource: str = ""
    visa: PathText = ""
    adapter: str = ""
    one_path: bool = False
    switch_terms: bool = True
    handler: bool = False
    kit: PathText = ""
    files: dict[str, PathText | list[PathText]] = {}
    supply: Supply | None = None
    max_power: Power | None = None
    timeout: Duration | None = None
    prober: Prober | None = None

    def __post_init__(self) -> None:
        if self.name in KINDS:
            raise ValueError(_named_as_a_kind(self.name))
        if self.timeout is not None and not self.timeout > 0:
            raise ValueError('the timeout must be above 0: write it as in "10s"')
        if self.prober and self.one_path:
            raise ValueError("a wafer cannot be turned end for end: a prober needs a test set that drives both ports")


class Simulator(Struct):
    """A [[simulator]] table: one simulated analyzer on its bench.

    Attributes:
        port: Where it listens, on loopback.
        model: Which analyzer it is.
        link: "vxi11", "socket" or "prologix".
        station: The station whose prompts it follows: it puts in the part that each asks for, and answers.
        control_port: Where it takes parts and faults; 0 for any free port.
        supply_port: Where its bias supply listens, if it is to have one. A second instrument takes the next port.
        seed: Each seed is another fixture.
        fast: Sweeps take no time.
        one_path: Its test set drives port 1 only.
        sweep_time: How long each sweep takes, even if it is `fast`.
        quirks: The names of the analyzer's quirks that are switched on.
        supply_model: Which bias supply it has.
        supply_link: "socket", "vxi11", "prologix", or "shared" for the analyzer's own Prologix adapter.
        supply_quirks: The names of the supply's quirks that are switched on.
        carrier: What holds each device and each standard of a second tier: "pads", "launches" or "none".
        prober_model: Its wafer prober, "sentio" or "velox", if it is to have one.
        prober_port: Where that listens; 0 for any free port.
        wafer_radius: The radius of its wafers, in dies.
        rehearse: It only puts each part in, and a person answers. Its station must not have `handler = true`.
    """

    port: Port
    model: str = "hp8510c"
    link: str = "vxi11"
    station: str = ""
    control_port: Port = 0
    supply_port: Port | None = None
    seed: Annotated[int, Meta(ge=0)] = 0
    fast: bool = False
    one_path: bool = False
    sweep_time: Duration | None = None
    quirks: list[str] = []
    supply_model: str = "generic"
    supply_link: str = "socket"
    supply_quirks: list[str] = []
    carrier: Literal["none", "pads", "launches"] = "none"
    prober_model: str = ""
    prober_port: Port = 0
    wafer_radius: Annotated[int, Meta(ge=3, le=100)] = 13
    rehearse: bool = False


class Broker(Struct):
    """The [broker] table.

    Attributes:
        bind: The URL to listen at; "tcp://*:5570" listens on every address. If it is empty, it is the lab's `url`.
        events_port: The port for events; 0 for any free one. Fix it for a firewall.
        keys: The folder that `trdlab keys init` made, which a broker needs off loopback.
    """

    bind: str = ""
    events_port: Port = 0
    keys: PathText = ""


class Lab(Struct):
    """The [lab] table: how this machine's processes reach the broker, and where they keep their data.

    Attributes:
        url: The broker's address. If it is empty, it is the broker's `bind`, else TRDLAB_URL, else this machine's.
        key: The agents' key file. If it is empty, it is TRDLAB_KEY.
        data: The path of the folder for the SQLite database and the stations' spools.
    """

    url: str = ""
    key: PathText = ""
    data: PathText = "trdlab-data"


class LabFile(Struct, dict=True):
    """A whole lab file. `read_lab` gives a subclass that has a field for every installed kind of agent.

    Attributes:
        lab: The [lab] table.
        broker: The [broker] table. This and the next four are None if the file has no such table.
        storage: The [storage] table.
        calibration: The [calibration] table.
        sequencer: The [sequencer] table.
        web: The [web] table.
        station: Each [[station]] table.
        simulator: Each [[simulator]] table.

    Raises:
        ValueError: Two stations have one name, a station with a handler is to be rehearsed on, or the lab's URL makes
            no sense.
    """

    lab: Lab = field(default_factory=Lab)
    broker: Broker | None = None
    # Each of these four holds its agent's own struct, or None. A new agent needs no line here: see `table`.
    storage: Any = None
    calibration: Any = None
    sequencer: Any = None
    web: Any = None
    station: list[Station] = []
    simulator: list[Simulator] = []

    def __post_init__(self) -> None:
        self.folder = Path()
        self.file_name = ""
        names = [station.name.lower() for station in self.station]
        repeated = [name for name in names if names.count(name) > 1]
        if repeated:
            raise ValueError(f"two stations are named {repeated[0]}: rename one")
        rehearsed = {table.station for table in self.simulator if table.rehearse}
        for station in self.station:
            if station.handler and station.name in rehearsed:
                raise ValueError(f"{station.name} has a handler, so nobody is prompted: to rehearse, remove that key")
        if self.lab.url:
            split_url(self.lab.url)  # refuses one that makes no sense

    def table(self, kind: str) -> Any:
        """The settings of one kind of agent.

        Args:
            kind: Its name, which is also its table's.

        Returns:
            Its launcher's struct, or None if the file does not name it.
        """
        if kind == _STATION_KIND:
            return self.station or None
        return getattr(self, _field_name(kind), None)

    def simulator_of(self, station: Station) -> Simulator | None:
        """Tell a simulated station from a real one.

        Args:
            station: One of this file's.

        Returns:
            The [[simulator]] table whose port on loopback the station's address names, if there is one.
        """
        address = station.adapter or station.resource
        on_loopback = re.search(r"(?i)::(?:127\.0\.0\.1|localhost)(?:,|::)(\d+)::", address)
        return next((table for table in self.simulator if on_loopback and table.port == int(on_loopback[1])), None)

    def answers_for_a_person(self, simulator: Simulator) -> bool:
        """Tell whether a simulator answers even the prompts that its station does not leave to a handler.

        Args:
            simulator: One of this file's, or one that the flags of `trdlab sim` describe.

        Returns:
            False in a rehearsal. Also False if this file gives the station another analyzer, which may be a real one
            that waits for a real part.
        """
        stations = [station for station in self.station if station.name == simulator.station]
        return not simulator.rehearse and all(self.simulator_of(station) is simulator for station in stations)

    def path(self, text: str) -> Path:
        """Resolve a path that is written in the file.

        Args:
            text: The path, which may start with ~.

        Returns:
            The same from the file's folder.
        """
        return self.folder / os.path.expanduser(text)  # noqa: PTH111

    @property
    def data(self) -> Path:
        """The folder of the SQLite database and the stations' spools."""
        return self.path(self.lab.data)

    @property
    def database(self) -> str:
        """A server's URL, or the path of a SQLite file."""
        url: str = self.storage.url if self.storage else ""
        file_name = url.removeprefix("sqlite:///")
        if "://" in file_name:
            return url
        return str(self.path(file_name) if file_name else self.data / "trdlab.sqlite")

    def address(self) -> Address:
        """How this machine's agents reach the lab.

        Returns:
            The broker's address, with the agents' key.
        """
        url = self.lab.url or (self.broker.bind if self.broker else "")
        key = self.path(self.lab.key) if self.lab.key else None
        return Address.of(url, key)


def read_lab(path: Path | None) -> LabFile:
    """Read and check a lab file. With no `path`, everything has its default."""
    if path is None:
        return LabFile()
    kinds = AGENTS.names()
    with_tables = [kind for kind in kinds if kind != _STATION_KIND and kind not in _OWN_TABLES]
    file = config.load(path, _lab_file_type(with_tables))
    for kind in with_tables:
        if file.table(kind) is not None:
            settings_type(kind)  # raises if its package is broken
    for station in file.station:
        # The broker would send its requests to that agent. Without the table, the name is as free as it was before
        # that kind existed.
        if station.name in with_tables and file.table(station.name) is not None:
            raise InputError(f"{path}: {_named_as_a_kind(station.name)}, or remove [{station.name}].")
    file.folder = path.absolute().parent
    file.file_name = path.name
    return file


def _lab_file_type(kinds: list[str]) -> type[LabFile]:
    """`LabFile` with a field for the table of each of these `kinds`."""
    fields = [(_field_name(kind), _table_type(kind) | None, field(default=None, name=kind)) for kind in kinds]
    extended = defstruct("LabFile", fields, bases=(LabFile,))
    assert issubclass(extended, LabFile)
    return extended


def _table_type(kind: str) -> Any:
    """A broken package's table is left unchecked, so that it stops only the labs that name it."""
    try:
        return settings_type(kind)
    except InputError:
        return dict


def _field_name(kind: str) -> str:
    """The prefix keeps a kind such as "data" from hiding what `LabFile` has under that name."""
    if kind in _RELEASED_KINDS.values():
        return kind
    return "table_" + re.sub(r"\W", "_", kind)


def _named_as_a_kind(name: str) -> str:
    return f"{name!r} is a kind of agent: give the station another name"


def __getattr__(name: str) -> Any:
    """Programs import `Storage`, `Web` and the like from here, though each is defined in its agent's folder."""
    if name in _RELEASED_KINDS:
        return settings_type(_RELEASED_KINDS[name])
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
