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
    if web_port:
        text += f"\n[web]\nport = {web_port}\n"
    for n in range(1, stations + 1):
        analyzer = next(ports)
        text += f"""
[[station]]
name = "sim{n}"
driver = "hp8510"
resource = "TCPIP::127.0.0.1,{analyzer}::gpib0,16::INSTR"
kit = "kit.toml"
handler = true

[[simulator]]
station = "sim{n}"
port = {analyzer}
control_port = {next(ports)}
seed = {n}
fast = {str(fast).lower()}
"""
    disk.write_atomic(path, text)
    for name, content in {"kit.toml": KIT}.items():
        if not (folder / name).exists():  # it may hold the user's edits
            disk.write_atomic(folder / name, content)
    return path
