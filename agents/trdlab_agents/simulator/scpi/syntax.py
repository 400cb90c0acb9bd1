"""SCPI's headers and arguments."""

import math
import re
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from trdlab_agents.simulator.core.device import Device
from trdlab_agents.simulator.scpi.errors import Code, ScpiError

Argument = str | bytes  # bytes for a block

MARK = re.compile(rb"""[;\n'"#]""")  # what ends a command, or begins a string or a block
CLOSING = {b"'": re.compile(rb"['\n]"), b'"': re.compile(rb'["\n]')}
NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)")
NODE = re.compile(r"(\[?):?([*A-Z]+)([a-z]*)(#?)\]?")  # one word of a header, in a manual's notation
PREFIXES = {"": 1.0, "G": 1e9, "K": 1e3, "M": 1e-3, "U": 1e-6, "N": 1e-9, "P": 1e-12}
MEGAHERTZ = 1e6  # M means milli, except in MHZ
MAX_BLOCK = 1 << 24  # bytes: ten times the longest trace, and it bounds a garbled length
SUFFIX = "([0-9]{0,6})"  # a header's number, as in SENS2


def header_pattern(notation: str) -> re.Pattern[str]:
    """From a manual's notation, such as `SENSe#:CORRection[:STATe]?`. It matches upper case with a leading colon."""
    pattern = ""
    for optional, short, rest, numbered in NODE.findall(notation):
        suffix = SUFFIX if numbered else ""
        pattern += f"(?::{re.escape(short)}(?:{rest.upper()})?{suffix})"
        if optional:
            pattern += "?"
    if notation.endswith("?"):
        pattern += r"\?"
    return re.compile(pattern)


class Command(NamedTuple):
    """One command of a message."""

    fields: list[Argument]  # split at the commas, so the first holds the header and the first argument
    ends_message: bool
    error: ScpiError | None


def take_command(device: Device) -> Command:
    """The next command. One that is malformed is still taken to its end."""
    fields: list[Argument] = []
    text = ""  # of the field that is not finished yet
    error = None
    while True:
        data, end = device.take(until=MARK)
        mark = data[-1:] if MARK.match(data[-1:]) else b""
        pieces = data.removesuffix(mark).decode("latin-1").split(",")
        pieces[0] = text + pieces[0]
        text = pieces.pop()
        fields += pieces
        if mark in CLOSING:
            rest = b""
            if not end:
                rest, end = device.take(until=CLOSING[mark])
            text += (mark + rest).decode("latin-1")
            if not rest.endswith(mark):
                end = True
                error = ScpiError(Code.INVALID_STRING_DATA)
        elif mark == b"#":
            block = None
            if not end:
                block, end = _take_block(device)
            if block is None:
                error = ScpiError(Code.INVALID_BLOCK_DATA)
            else:
                if text.strip():
                    fields.append(text)
                fields.append(block)
                text = ""
        if end or mark in (b";", b"\n"):
            follows_block = bool(fields) and isinstance(fields[-1], bytes)
            if text.strip() or not follows_block:
                fields.append(text)
            return Command(fields, end or mark == b"\n", error)


def _take_block(device: Device) -> tuple[bytes | None, bool]:
    """The block after a "#", or None if it is malformed, and whether the message has ended."""
    digits, end = device.take(1)
    if end or digits not in b"123456789":
        return None, end or digits == b"\n"
    length, end = device.take(int(digits))
    if end or not length.isdigit() or int(length) > MAX_BLOCK:
        return None, end
    payload, end = device.take(int(length))
    if len(payload) != int(length):
        return None, end
    return payload, end


def _quantity(word: str, unit: str) -> float:
    """A number, which `unit` may follow, with or without a prefix."""
    found = NUMBER.fullmatch(word)
    if not found:
        raise ScpiError(Code.DATA_TYPE_ERROR)
    digits, suffix = found.groups()
    scales = {"": 1.0}
    if unit:
        scales |= {prefix + unit: scale for prefix, scale in PREFIXES.items()}
    if suffix not in scales:
        raise ScpiError(Code.INVALID_SUFFIX)
    scale = MEGAHERTZ if suffix == "MHZ" else scales[suffix]
    return float(digits) * scale


def quoted(items: Iterable[object], empty: str = "") -> str:
    """A list as one string in a reply. `empty` stands in for a list of nothing."""
    listed = ",".join(map(str, items))
    return f'"{listed or empty}"'


class Call:
    """A command's numeric suffixes, and its arguments, which are taken from the left."""

    def __init__(self, suffixes: list[int], arguments: Iterable[Argument]) -> None:
        self.suffixes = suffixes
        self.arguments = deque(arguments)

    def word(self) -> str:
        """The next argument as text."""
        argument = self.arguments.popleft() if self.arguments else ""
        if isinstance(argument, bytes):
            raise ScpiError(Code.DATA_TYPE_ERROR)
        if not argument.strip():
            raise ScpiError(Code.MISSING_PARAMETER)
        return argument.strip()

    def string(self) -> str:
        """The quotes may be left off a single word."""
        word = self.word()
        if word[0] in "'\"" and word[-1] == word[0]:
            return word[1:-1].replace(word[0] * 2, word[0])
        if re.search(r"""[\s'"]""", word):
            raise ScpiError(Code.INVALID_STRING_DATA)
        return word

    def choice(self, *options: str) -> str:
        """The short form of the option that was named."""
        word = self.word().upper()
        for option in options:
            short = re.sub("[a-z]", "", option)
            if word in (short, option.upper()):
                return short
        raise ScpiError(Code.ILLEGAL_VALUE)

    def boolean(self) -> bool:
        return self.choice("ON", "1", "OFF", "0") in ("ON", "1")

    def number(self, low: float = -math.inf, high: float = math.inf, unit: str = "", clamp: bool = False) -> float:
        """A value outside the range is an error, unless `clamp` moves it to the nearer end."""
        word = self.word().upper()
        if word in ("MIN", "MINIMUM"):
            value = low
        elif word in ("MAX", "MAXIMUM"):
            value = high
        else:
            value = _quantity(word, unit)
        acceptable = clamp or low <= value <= high
        if not math.isfinite(value) or not acceptable:
            raise ScpiError(Code.DATA_OUT_OF_RANGE)
        return min(max(value, low), high)

    def integer(self, low: int, high: int) -> int:
        return round(self.number(low, high))
