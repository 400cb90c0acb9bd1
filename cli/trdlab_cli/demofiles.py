"""The files of a simulated lab."""

from collections.abc import Iterator
from pathlib import Path

from trdlab.bus.ports import free_ports
from trdlab.errors import InputError
from trdlab.files import disk
from trdlab_agents.simulator.prober.wafer import Wafer

MARK = "# Written by `trdlab demo`, which writes it anew each time."

KIT = """\
name = "NASA TP-2875, 20 mil alumina"

[stimulus]
start = "26.5GHz"
stop = "40GHz"
points = 201

[reflect]
kind = "short"

[[delay]]
length = "27.85mil"
"""

PLAN = """\
# Try it: trdlab run plan.toml --serials serials.txt --html report.html
name = "Ka-band amplifier"
version = "1"
kit = "kit.toml"
length = "1.5mm"

[calibration]
max_age = "8h"
verify_every = 25
recalibrate = true

[[bias]]
name = "nominal"
volts = { gate = "-0.5V", drain = "5V" }

[[limit]]
name = "gain"
measure = "db"
parameter = "S21"
start = "28GHz"
stop = "38GHz"
min = [8.6, 7.0]
max = 11.5
margin = 0.3

[[limit]]
name = "flatness"
measure = "flatness"
parameter = "S21"
start = "28GHz"
stop = "33GHz"
max = 1.0

[[limit]]
name = "input match"
measure = "vswr"
parameter = "S11"
max = 2.0

[[limit]]
name = "stability"
measure = "mu"
min = 1.0

[[limit]]
name = "drain current"
measure = "current"
rail = "drain"
min = "50mA"
max = "70mA"
"""


SERIALS = "".join(f"W1-{number:03}\n" for number in range(1, 41))

SERVICES = """\
[lab]
url = "tcp://127.0.0.1:{port}"
data = "data"

[broker]

[storage]

[calibration]

[sequencer]
"""

STATION = """\
[[station]]
name = "sim{number}"
driver = "hp8510"
resource = "TCPIP::127.0.0.1,{analyzer_port}::gpib0,16::INSTR"
kit = "kit.toml"
handler = true

[station.supply]
resource = "TCPIP::127.0.0.1::{supply_port}::SOCKET"
rail = [
  {{ name = "gate", channel = 1, min = "-2V", max = "0V", limit = "5mA" }},
  {{ name = "drain", channel = 2, min = "0V", max = "6V", limit = "150mA" }},
]

[[simulator]]
station = "sim{number}"
port = {analyzer_port}
control_port = {control_port}
supply_port = {supply_port}
seed = {number}
fast = {fast}
"""

# It follows a station's text, whose last table is the simulator's.
PROBER = """\
prober_model = "{model}"
prober_port = {port}
wafer_radius = {radius}

[station.prober]
driver = "{model}"
resource = "TCPIP::127.0.0.1::{port}::SOCKET"
standards = {{ {standards} }}
"""
PROBER_MODELS = ("sentio", "velox")  # the stations take them in turn
WAFER_RADIUS = 5  # in dies, which gives 78: enough for a map, and soon done
DIES_FILE = "dies.csv"
WAFER_PLAN_FILE = "wafer-plan.toml"
WAFER_PLAN = PLAN.replace("plan.toml --serials serials.txt", f"{WAFER_PLAN_FILE} --serials {DIES_FILE}").replace(
    'length = "1.5mm"\n', 'length = "1.5mm"\npause_after = 12\n'
)


def write_lab(folder: Path, stations: int, port: int, web_port: int | None, fast: bool, wafer: bool = False) -> Path:
    """Write a lab file of that many simulated `stations`, with a kit, a plan and serials, and give its path.

    With `wafer`, each station has a prober, and there is a list of dies with a wafer for each.
    """
    path = disk.make_folder(folder) / "lab.toml"
    if path.exists() and not disk.read_bytes(path).startswith(MARK.encode()):
        raise InputError(f"{path} is not the demo's own, and would be overwritten: choose another --dir.")
    sections = [MARK, SERVICES.format(port=port)]
    if web_port:
        sections.append(f"[web]\nport = {web_port}\n")
    spare_ports = (spare for spare in free_ports() if spare not in (port, web_port))
    for number in range(1, stations + 1):
        sections.append(_station(number, spare_ports, fast) + (prober(number, next(spare_ports)) if wafer else ""))
    disk.write_atomic(path, "\n".join(sections))
    files = {"kit.toml": KIT, "plan.toml": PLAN, "serials.txt": SERIALS}
    if wafer:
        files |= {WAFER_PLAN_FILE: WAFER_PLAN, DIES_FILE: _dies(stations)}
    for name, content in files.items():
        if not (folder / name).exists():  # it may hold the user's edits
            disk.write_atomic(folder / name, content)
    return path


def prober(number: int, port: int, radius: int = WAFER_RADIUS) -> str:
    """The lines that put the station of that `number` on a simulated prober."""
    standards = ", ".join(f"{name} = [{x}, {y}]" for name, (x, y) in Wafer(radius=radius).standards().items())
    model = PROBER_MODELS[(number - 1) % len(PROBER_MODELS)]
    return PROBER.format(model=model, port=port, radius=radius, standards=standards)


def _dies(wafers: int) -> str:
    route = Wafer(radius=WAFER_RADIUS).route()
    return "wafer,x,y\n" + "".join(f"W{number:02},{x},{y}\n" for number in range(1, wafers + 1) for x, y in route)


def _station(number: int, ports: Iterator[int], fast: bool) -> str:
    return STATION.format(
        number=number,
        analyzer_port=next(ports),
        supply_port=next(ports),
        control_port=next(ports),
        fast=str(fast).lower(),
    )
