"""The command syntax and the array formats that HP's analyzers share."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex
from trdlab_agents.simulator.core.device import Device
from trdlab_agents.simulator.vna.twelve_term import finite

Plain = Mapping[str, Callable[[], object]]
Valued = Mapping[str, Callable[[float | None], object]]

FORM5_BIG_LENGTH = -5  # FORM5 as it would be if only the values were byte-swapped
FLOATS = {2: ">f4", 3: ">f8", 5: "<f4", FORM5_BIG_LENGTH: "<f4"}
UNITS = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "S": 1.0, "MS": 1e-3, "DB": 1.0}
TERMINATOR = re.compile(rb"[;\n]")
SEPARATOR = re.compile(rb"[,;\n]")
ENTRY = re.compile(r"([A-Z]+)\s*(?:([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[-+]?\d{1,2})?)\s*([A-Z]*))?")


class BadSyntax(Exception):
    pass


class Caution(Exception):
    """The analyzer declines a command, says why on its screen and carries on. The argument is the message."""


def run_command(device: Device, plain: Plain, valued: Valued) -> bool:
    """Run the next command; False if it was empty."""
    text = device.take(until=TERMINATOR)[0].decode("latin-1").strip("; \t\r\n").upper()
    if text in plain:
        plain[text]()
    elif (entry := ENTRY.fullmatch(text)) and entry[1] in valued and (entry[3] or "") in UNITS:
        valued[entry[1]](float(entry[2]) * UNITS[entry[3]] if entry[2] else None)
    elif text:
        raise BadSyntax
    return bool(text)


def number(value: float) -> str:
    return f"{value: .15E}"


def encode(values: Complex, form: int) -> bytes:
    if form == 4:
        return "".join(f"{number(x.real)},{number(x.imag)}\n" for x in values).encode()
    with np.errstate(over="ignore"):
        payload = np.column_stack([values.real, values.imag]).astype(FLOATS[form]).tobytes()
    return b"#A" + len(payload).to_bytes(2, "little" if form == 5 else "big") + payload


def receive(device: Device, form: int, points: int) -> Complex:
    """Take one array from the input. Whatever follows it is left to be parsed as commands."""
    values = _text(device, 2 * points) if form == 4 else _block(device, form, 2 * points)
    return finite(np.array(values, dtype=np.float64).view(np.complex128))


def _text(device: Device, count: int) -> list[float]:
    values: list[float] = []
    while len(values) < count:
        field, end = device.take(until=SEPARATOR)
        try:
            values.append(float(field.rstrip(b",;")))
        except ValueError:
            raise Caution("BLOCK INPUT ERROR") from None
        if end and len(values) < count:
            raise Caution("BLOCK INPUT ERROR")
    return values


def _block(device: Device, form: int, count: int) -> list[float]:
    while device.peek().isspace():
        device.take(1)
    if device.peek() != b"#":
        raise Caution("BLOCK INPUT ERROR")
    header, end = device.take(4)
    if end or header[:2] != b"#A":
        raise Caution("BLOCK INPUT ERROR")
    length = int.from_bytes(header[2:], "little" if form == 5 else "big")
    payload, _ = device.take(length)
    if length != count * np.dtype(FLOATS[form]).itemsize:
        raise Caution("BLOCK INPUT LENGTH ERROR")
    if len(payload) < length:
        raise Caution("BLOCK INPUT ERROR")
    return list(np.frombuffer(payload, FLOATS[form]).tolist())
