"""SCPI's headers and arguments."""

import math
import re
from collections import deque
from collections.abc import Iterable

from trdlab_agents.simulator.core.device import Device

Argument = str | bytes  # bytes for a block

MARK = re.compile(rb"""[;\n'"#]""")
CLOSING = {b"'": re.compile(rb"['\n]"), b'"': re.compile(rb'["\n]')}
NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)")
NODE = re.compile(r"(\[?):?([*A-Z]+)([a-z]*)(#?)\]?")
PREFIXES = {"": 1.0, "G": 1e9, "K": 1e3, "M": 1e-3, "U": 1e-6, "N": 1e-9, "P": 1e-12}
LARGEST_BLOCK = 1 << 24

MESSAGES = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -151: "Invalid string data",
    -161: "Invalid block data",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -350: "Queue overflow",
    -410: "Query INTERRUPTED",
    -420: "Query UNTERMINATED",
}


class ScpiError(Exception):
    def __init__(self, code: int, detail: str = "") -> None:
        super().__init__(MESSAGES[code] + (f"; {detail}" if detail else ""))
        self.code = code


def header_pattern(notation: str) -> re.Pattern[str]:
    """From a manual's notation, such as `SENSe#:CORRection[:STATe]?`. It matches upper case with a leading colon."""
    nodes = (
        f"(?::{re.escape(short)}(?:{rest.upper()})?{'([0-9]{0,6})' if suffix else ''}){'?' if optional else ''}"
        for optional, short, rest, suffix in NODE.findall(notation)
    )
    return re.compile("".join(nodes) + (r"\?" if notation.endswith("?") else ""))


def take_unit(device: Device) -> tuple[list[Argument], bool, ScpiError | None]:
    """The next command split at its commas, whether it ends the message, and what was wrong with it."""
    fields: list[Argument] = []
    text, error = "", None
    while True:
        data, end = device.take(until=MARK)
        mark = data[-1:] if MARK.match(data[-1:]) else b""
        first, *others = data.removesuffix(mark).decode("latin-1").split(",")
        *whole, text = text + first, *others
        fields += whole
        if mark in CLOSING:
            data, end = (b"", True) if end else device.take(until=CLOSING[mark])
            text += (mark + data).decode("latin-1")
            if not data.endswith(mark):
                end, error = True, ScpiError(-151)
        elif mark == b"#":
            block, end = (None, True) if end else _block(device)
            if block is None:
                error = ScpiError(-161)
            else:
                fields += [text, block] if text.strip() else [block]
                text = ""
        if end or mark in (b";", b"\n"):
            fields += [text] if text.strip() or not (fields and isinstance(fields[-1], bytes)) else []
            return fields, end or mark == b"\n", error


def _block(device: Device) -> tuple[bytes | None, bool]:
    digits, end = device.take(1)
    if end or digits not in b"123456789":
        return None, end or digits == b"\n"
    length, end = device.take(int(digits))
    if end or not length.isdigit() or int(length) > LARGEST_BLOCK:
        return None, end
    payload, end = device.take(int(length))
    return payload if len(payload) == int(length) else None, end


def quoted(items: Iterable[object], empty: str = "") -> str:
    return '"' + (",".join(map(str, items)) or empty) + '"'


class Call:
    """A command's numeric suffixes, and its arguments, which are taken from the left."""

    def __init__(self, suffixes: list[int], arguments: Iterable[Argument]) -> None:
        self.suffixes = suffixes
        self.arguments = deque(arguments)

    def word(self) -> str:
        argument = self.arguments.popleft() if self.arguments else ""
        if isinstance(argument, bytes):
            raise ScpiError(-104)
        if not argument.strip():
            raise ScpiError(-109)
        return argument.strip()

    def string(self) -> str:
        """The quotes may be left off a single word."""
        word = self.word()
        if word[0] in "'\"" and word[-1] == word[0]:
            return word[1:-1].replace(word[0] * 2, word[0])
        if re.search(r"""[\s'"]""", word):
            raise ScpiError(-151)
        return word

    def choice(self, *options: str) -> str:
        """The short form of the option that was named."""
        word = self.word().upper()
        for option in options:
            if word in (short := re.sub("[a-z]", "", option), option.upper()):
                return short
        raise ScpiError(-224)

    def boolean(self) -> bool:
        return self.choice("ON", "1", "OFF", "0") in ("ON", "1")

    def number(self, low: float = -math.inf, high: float = math.inf, unit: str = "", clamp: bool = False) -> float:
        word = self.word().upper()
        if word in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
            value = low if word.startswith("MIN") else high
        elif found := NUMBER.fullmatch(word):
            scales = {"": 1.0} | {prefix + unit: x for prefix, x in PREFIXES.items() if unit}
            if found[2] not in scales:
                raise ScpiError(-131)
            value = float(found[1]) * (1e6 if found[2] == "MHZ" else scales[found[2]])
        else:
            raise ScpiError(-104)
        if not math.isfinite(value) or not (clamp or low <= value <= high):
            raise ScpiError(-222)
        return min(max(value, low), high)

    def integer(self, low: int, high: int) -> int:
        return round(self.number(low, high))
