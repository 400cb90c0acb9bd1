"""The command syntax and the array formats that HP's analyzers share."""

import re
from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex, Real
from trdlab_agents.simulator.core.device import Device
from trdlab_agents.simulator.hp.messages import BadSyntax, Caution, Message
from trdlab_agents.simulator.vna.twelve_term import finite

Action = Callable[[], object]
Plain = dict[str, Action]  # mnemonics that stand alone
Valued = Mapping[str, Callable[[float | None], object]]  # mnemonics that a number may follow

ASCII_FORM = 4
PC_FORM = 5  # little-endian
FORM5_BIG_LENGTH = -5  # FORM5 as it would be if only the values were byte-swapped
FLOATS = {2: ">f4", 3: ">f8", PC_FORM: "<f4", FORM5_BIG_LENGTH: "<f4"}  # numpy's type for each binary form
UNITS = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "S": 1.0, "MS": 1e-3, "DB": 1.0}
TERMINATOR = re.compile(rb"[;\n]")
SEPARATOR = re.compile(rb"[,;\n]")
# ATTP1 and ATTP2 alone have a digit of their own ahead of their number.
ENTRY = re.compile(r"(ATTP[12]|[A-Z]+)\s*(?:([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[-+]?\d{1,2})?)\s*([A-Z]*))?")


def run_command(device: Device, plain: Plain, valued: Valued) -> bool:
    """Run the next command; False if it was empty."""
    text = device.take(until=TERMINATOR)[0].decode("latin-1").strip("; \t\r\n").upper()
    if not text:
        return False
    if text in plain:
        plain[text]()
        return True
    entry = ENTRY.fullmatch(text)
    if not entry:
        raise BadSyntax
    mnemonic, digits, unit = entry.groups(default="")
    if mnemonic not in valued or unit not in UNITS:
        raise BadSyntax
    valued[mnemonic](float(digits) * UNITS[unit] if digits else None)
    return True


def ignore() -> None:
    """The action of a command that is accepted and changes nothing."""


def number(value: float) -> str:
    """As the analyzer writes it."""
    return f"{value: .15E}"


def encode(values: Complex, form: int) -> bytes:
    """An array as lines of text, or as a block behind "#A" and a length of two bytes."""
    if form == ASCII_FORM:
        return "".join(f"{number(x.real)},{number(x.imag)}\n" for x in values).encode()
    with np.errstate(over="ignore"):
        payload = np.column_stack([values.real, values.imag]).astype(FLOATS[form]).tobytes()
    return b"#A" + len(payload).to_bytes(2, _length_order(form)) + payload


def encode_reals(values: Real, form: int) -> bytes:
    """As `encode`, with one number to a point."""
    if form == ASCII_FORM:
        return "".join(f"{number(x)}\n" for x in values).encode()
    payload = values.astype(FLOATS[form]).tobytes()
    return b"#A" + len(payload).to_bytes(2, _length_order(form)) + payload


def receive(device: Device, form: int, points: int) -> Complex:
    """Take one array from the input. Whatever follows it is left to be parsed as commands."""
    values = _take_text(device, 2 * points) if form == ASCII_FORM else _take_block(device, form, 2 * points)
    return finite(np.array(values, dtype=np.float64).view(np.complex128))


def _length_order(form: int) -> Literal["little", "big"]:
    """The byte order of the length in a block's header."""
    return "little" if form == PC_FORM else "big"


def _take_text(device: Device, count: int) -> list[float]:
    values: list[float] = []
    while len(values) < count:
        field, end = device.take(until=SEPARATOR)
        try:
            values.append(float(field.rstrip(b",;")))
        except ValueError:
            raise Caution(Message.BLOCK_INPUT_ERROR) from None
        if end and len(values) < count:
            raise Caution(Message.BLOCK_INPUT_ERROR)
    return values


def _take_block(device: Device, form: int, count: int) -> list[float]:
    while device.peek().isspace():
        device.take(1)
    if device.peek() != b"#":
        raise Caution(Message.BLOCK_INPUT_ERROR)
    header, end = device.take(4)
    if end or header[:2] != b"#A":
        raise Caution(Message.BLOCK_INPUT_ERROR)
    length = int.from_bytes(header[2:], _length_order(form))
    payload, _ = device.take(length)
    if length != count * np.dtype(FLOATS[form]).itemsize:
        raise Caution(Message.BLOCK_INPUT_LENGTH_ERROR)
    if len(payload) < length:
        raise Caution(Message.BLOCK_INPUT_ERROR)
    return list(np.frombuffer(payload, FLOATS[form]).tolist())
