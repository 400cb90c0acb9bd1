"""The files of a simulated lab."""

import os
import random
import socket
from collections.abc import Iterator
from pathlib import Path

from trdlab.errors import InputError
from trdlab.files import disk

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


def is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def free_ports() -> Iterator[int]:
    """Below the range that outgoing connections use, so that one is still free when its process restarts."""
    return filter(is_free, random.SystemRandom().sample(range(12000, 32000), 20000))


def write_lab(folder: Path, stations: int, port: int, web_port: int | None, fast: bool) -> Path:
    path, ports = disk.make_folder(folder) / "lab.toml", (x for x in free_ports() if x not in (port, web_port))
    if path.exists() and not disk.read_bytes(path).startswith(MARK.encode()):
        raise InputError(f"{path} is not the demo's own, and would be overwritten: choose another --dir.")
    text = f'{MARK}\n[lab]\nurl = "tcp://127.0.0.1:{port}"\ndata = "data"\n\n[broker]\n\n[storage]\n\n[calibration]\n'
    text += "\n[sequencer]\n"
    if web_port:
        text += f"\n[web]\nport = {web_port}\n"
    for n in range(1, stations + 1):
        analyzer, supply = next(ports), next(ports)
        text += f"""
[[station]]
name = "sim{n}"
driver = "hp8510"
resource = "TCPIP::127.0.0.1,{analyzer}::gpib0,16::INSTR"
kit = "kit.toml"
handler = true

[station.supply]
resource = "TCPIP::127.0.0.1::{supply}::SOCKET"
rail = [
  {{ name = "gate", channel = 1, min = "-2V", max = "0V", limit = "5mA" }},
  {{ name = "drain", channel = 2, min = "0V", max = "6V", limit = "150mA" }},
]

[[simulator]]
station = "sim{n}"
port = {analyzer}
control_port = {next(ports)}
supply_port = {supply}
seed = {n}
fast = {str(fast).lower()}
"""
    disk.write_atomic(path, text)
    for name, content in {
        "kit.toml": KIT,
        "plan.toml": PLAN,
        "serials.txt": "".join(f"W1-{n:03}\n" for n in range(1, 41)),
    }.items():
        if not (folder / name).exists():  # it may hold the user's edits
            disk.write_atomic(folder / name, content)
    return path
