"""Names for an analyzer that are the same however its address is spelt, so that two stations cannot both have it."""

import contextlib
import hashlib
import ipaddress
import os
import re
import socket
from pathlib import Path

from msgspec.structs import replace

from trdlab.errors import InputError
from trdlab_agents import config

USUAL_PORTS = ("", "111", "4880", "5024", "5025")  # VXI-11, HiSLIP, Telnet and SCPI: doors of one instrument
PROLOGIX_PORT = "1234"
DISCARD_PORT = 9  # any port will do for asking the routing table, since nothing is sent
DIGEST_DIGITS = 24  # a claim is sent as a digest, which bounds its length


def address_claims(station: config.Station, broker_host: str = "") -> set[str]:
    """The names of the place where the analyzer of `station` is. Two stations that share one share the analyzer."""
    if not station.resource or station.driver == "replay":
        return set()
    interface, *fields = _fields(station.resource)
    if station.adapter:
        device = "gpib" + ",".join(map(_number, fields))
        interface, *fields = _fields(station.adapter)
        if "tcpip" in interface and fields:
            port = _number(fields[1]) if fields[1:] else PROLOGIX_PORT
            return {_digest(host, port, device) for host in _hosts(fields[0], broker_host)}
        serial_port = fields[0] if fields else interface.removeprefix("prlgx-asrl")
        return {_digest(_machine(), _serial_port(serial_port, station.adapter), device)}
    if interface.startswith("tcpip") and fields:
        host, _, port = fields[0].partition(",")
        device = fields[1] if fields[1:] else "inst0"
        if device.isdigit():
            port, device = device, "inst0"
        elif device.startswith("hislip"):
            device, _, port = device.replace("hislip", "inst").partition(",")
        port = "" if _number(port) in USUAL_PORTS else _number(port)
        device = re.sub(r"\d+", lambda digits: _number(digits[0]), re.sub(r"^(gpib|hpib),", "gpib0,", device))
        return {_digest(each, port, device) for each in _hosts(host, broker_host)}
    if interface.startswith("asrl"):
        return {_digest(_machine(), _serial_port(interface.removeprefix("asrl"), station.resource))}
    board = interface + "0" if interface in ("gpib", "usb") else interface
    return {_digest(_machine(), board, *map(_number, fields))}


def prober_claims(station: config.Station, broker_host: str = "") -> set[str]:
    """The same for its prober, if it has one."""
    if not station.prober:
        return set()
    return address_claims(replace(station, driver="", resource=station.prober.resource, adapter=""), broker_host)


def serial_claims(station: config.Station, identity: str) -> set[str]:
    """A name from the serial number in `identity`, which finds one analyzer on two cables.

    What answers on loopback is a program, whose copies may well all give one number.
    """
    fields = [field.strip().lower() for field in identity.split(",")]
    has_serial = len(fields) >= 4 and re.search("[1-9]", fields[2])
    on_loopback = re.search(r"::(127\.|localhost|\[::1\])", station.adapter or station.resource, re.IGNORECASE)
    return {_digest("serial", fields[1], fields[2])} if has_serial and not on_loopback else set()


def check_distinct(stations: list[config.Station]) -> None:
    """Raise `InputError` if two of `stations` name one analyzer, or one prober."""
    owners: dict[str, config.Station] = {}
    for station in stations:
        for claim in prober_claims(station):
            if (owner := owners.setdefault(claim, station)) is not station:
                raise InputError(f"The prober of {station.name} belongs to {owner.name}: correct its address.")
        for claim in address_claims(station):
            owner = owners.setdefault(claim, station)
            if owner is not station:
                raise InputError(
                    f"The analyzer of {station.name}, at {station.resource}, belongs to the station {owner.name}, "
                    f"at {owner.resource}: correct the address, or remove one of the two stations."
                )


def _fields(resource: str) -> list[str]:
    """The parts of a VISA resource, without its class. An IPv6 address in brackets stays whole."""
    fields = re.split(r"::(?![^\[]*\])", resource.strip().lower())
    return fields[:-1] if fields[1:] and fields[-1] in ("instr", "socket", "intfc") else fields


def _number(text: str) -> str:
    with contextlib.suppress(ValueError):
        return str(int(text, 16 if text.startswith("0x") else 10))
    return text


def _serial_port(name: str, resource: str) -> str:
    """A device file may have other names, as under /dev/serial/by-id."""
    path = re.search(r"/[^:]*", resource)
    return os.path.realpath(path[0]) if path else _number(name.removeprefix("com"))


def _hosts(name: str, broker_host: str) -> set[str]:
    """Each address of a host. One that means something else on another machine has this machine's name in it."""
    to_broker = next(filter(None, map(_own_address_towards, _resolve(broker_host))), "") if broker_host else ""
    on_lab_network = bool(to_broker) and not ipaddress.ip_address(to_broker).is_loopback
    hosts = set()
    for address in _resolve(name.strip("[]")):
        parsed = ipaddress.ip_address(address)
        hosts.add(f"{_machine()}/{address}")
        if parsed.is_loopback:
            hosts.update([to_broker] if on_lab_network and address in ("127.0.0.1", "::1") else [])
            continue
        # Racks often have a second network each, for their instruments, with the same addresses on all.
        on_second_network = on_lab_network and parsed.is_private and _own_address_towards(address) != to_broker
        if not on_second_network and not parsed.is_link_local:
            hosts.add(address)
    return hosts or {f"{_machine()}/{name}"}


def _resolve(host: str) -> list[str]:
    try:
        return sorted({str(found[4][0]) for found in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)})
    except (OSError, UnicodeError):
        return []


def _own_address_towards(address: str) -> str:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with contextlib.suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as unused:
        unused.connect((address, DISCARD_PORT))
        return str(unused.getsockname()[0])
    return ""


def _machine() -> str:
    """Machines that were set up from one image may have one name, so the id of this boot is added."""
    with contextlib.suppress(OSError):
        return socket.gethostname() + Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii")
    return socket.gethostname()


def _digest(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:DIGEST_DIGITS]
