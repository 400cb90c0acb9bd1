"""The lab file: which processes run on this machine, and how. Paths are relative to the file."""

import os
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct, field

from trdlab.bus.sockets import Address, split_url
from trdlab.files import config
from trdlab.files.config import Current, Duration, Voltage
from trdlab_schemas.directory import KINDS, Name

Port = Annotated[int, Meta(ge=0, le=65535)]
Count = Annotated[int, Meta(ge=1, le=64)]


class Rail(Struct):
    name: Name
    channel: Annotated[int, Meta(ge=1, le=8)]
    min: Voltage
    max: Voltage
    limit: Current

    def __post_init__(self) -> None:
        if self.min > self.max or self.limit <= 0:
            raise ValueError("a rail's min must not exceed its max, and its limit must be above 0")


class Supply(Struct):
    resource: str
    rail: list[Rail]  # in the order in which they come up
    settle: Duration | None = None

    def __post_init__(self) -> None:
        if not self.rail or len({x.name for x in self.rail} | {x.channel for x in self.rail}) != 2 * len(self.rail):
            raise ValueError("a supply needs rails, each with a name and a channel of its own")


class Station(Struct):
    name: Name
    driver: str = "hp8510"
    resource: str = ""
    visa: str = ""  # PyVISA's library, such as "@py"; else a vendor's if one is installed
    adapter: str = ""  # a Prologix adapter's INTFC resource
    one_path: bool = False
    switch_terms: bool = True
    handler: bool = False
    kit: str = ""
    files: dict[str, str | list[str]] = {}  # for the replay driver
    supply: Supply | None = None

    def __post_init__(self) -> None:
        if self.name in KINDS:
            raise ValueError(f"{self.name!r} is a kind of agent: give the station another name")


class Simulator(Struct):
    port: Port
    model: str = "hp8510c"
    link: str = "vxi11"
    station: str = ""  # whose prompts its handler answers
    control_port: Port = 0
    supply_port: Port | None = None
    seed: Annotated[int, Meta(ge=0)] = 0
    fast: bool = False
    one_path: bool = False
    sweep_time: Duration | None = None


class Broker(Struct):
    bind: str = ""  # else the lab's url
    events_port: Port = 0
    keys: str = ""


class Storage(Struct):
    url: str = ""  # else a SQLite file in the data folder
    count: Count = 1


class Calibration(Struct):
    count: Count = 1


class Sequencer(Struct):
    pass


class Web(Struct):
    host: str = "127.0.0.1"
    port: Port = 8570
    names: list[str] = []  # that browsers may call it by
    token_file: str = ""
    tls_cert: str = ""
    tls_key: str = ""


class Lab(Struct):
    url: str = ""
    key: str = ""
    data: str = "trdlab-data"


class LabFile(Struct, dict=True):
    lab: Lab = field(default_factory=Lab)
    broker: Broker | None = None
    storage: Storage | None = None
    calibration: Calibration | None = None
    sequencer: Sequencer | None = None
    web: Web | None = None
    station: list[Station] = []
    simulator: list[Simulator] = []

    def __post_init__(self) -> None:
        self.folder = Path()
        names = [x.name.lower() for x in self.station]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two stations are named {twice[0]}: rename one")
        if self.lab.url:
            split_url(self.lab.url)

    def path(self, text: str) -> Path:
        return self.folder / os.path.expanduser(text)  # noqa: PTH111

    @property
    def data(self) -> Path:
        return self.path(self.lab.data)

    @property
    def database(self) -> str:
        url = self.storage.url if self.storage else ""
        file = url.removeprefix("sqlite:///")
        return url if "://" in file else str(self.path(file) if file else self.data / "trdlab.sqlite")

    def address(self) -> Address:
        url = self.lab.url or (self.broker.bind if self.broker else "")
        return Address.of(url, self.path(self.lab.key) if self.lab.key else None)


def read_lab(path: Path | None) -> LabFile:
    if path is None:
        return LabFile()
    file = config.load(path, LabFile)
    file.folder = path.absolute().parent
    return file
