"""Quantities as people type them (`27.85mil`, `26.5 GHz`), and as they read them."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

from trdlab.errors import InputError

MIL = 25.4e-6  # metres
MAX_TEXT = 1000  # characters: longer than any real quantity, and short enough that Decimal cannot overflow

# Decimal factors, so that 26.5GHz and 26500MHz are the same float.
_UNITS = {
    "length": {"mm": "1e-3", "um": "1e-6", "mil": "25.4e-6", "in": "0.0254", "cm": "1e-2", "m": "1", "nm": "1e-9"},
    "frequency": {"GHz": "1e9", "MHz": "1e6", "kHz": "1e3", "Hz": "1", "THz": "1e12"},
    "bandwidth": {"Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9", "THz": "1e12"},
    "duration": {"s": "1", "min": "60", "h": "3600", "d": "86400", "ms": "1e-3", "ns": "1e-9", "ps": "1e-12"},
    "voltage": {"V": "1", "mV": "1e-3"},
    "current": {"mA": "1e-3", "A": "1", "uA": "1e-6"},
    "power": {"dBm": "1"},
    "dissipation": {"mW": "1e-3", "W": "1"},
    "attenuation": {"dB": "1"},
    "fraction": {"%": "1e-2"},
    "size": {"GB": "1e9", "MB": "1e6", "TB": "1e12", "GiB": "1073741824", "MiB": "1048576", "B": "1"},
    "capacitance per length": {"pF/m": "1e-12", "pF/cm": "1e-10", "pF/mm": "1e-9", "fF/um": "1e-9", "F/m": "1"},
}  # fmt: skip
# The numbers that are ordinary on an RF bench, in each unit. They choose the examples for a number that has no unit,
# and limit nothing. Volts and amperes stop low, so that an example that is copied does not harm a part.
_ORDINARY: dict[str, dict[str, tuple[float, float]]] = {
    "length": {"mm": (0.01, 100), "mil": (5, 2000), "um": (20, 1e5), "m": (1e-6, 0.01)},
    "frequency": {"GHz": (0.01, 500), "MHz": (100, 1e5), "Hz": (1e5, 2e12)},
    "bandwidth": {"Hz": (1, 1e8), "kHz": (0.1, 100)},
    "duration": {"s": (1e-13, 1e6), "min": (1, 120), "h": (1, 72), "ps": (1, 1000)},
    "voltage": {"V": (1e-3, 30), "mV": (100, 3e4)},
    "current": {"mA": (1, 2000), "A": (1e-6, 0.5)},
    "power": {"dBm": (0, 100)},
    "dissipation": {"mW": (1, 1e4), "W": (1e-3, 0.9)},
    "attenuation": {"dB": (0, 200)},
    "fraction": {"%": (0.1, 100)},
    "size": {"GB": (0.1, 1000), "MB": (50, 1e5)},
    "capacitance per length": {"pF/m": (20, 1000), "pF/cm": (0.2, 10), "F/m": (2e-11, 1e-9)},
}
_ALIASES = {"mils": "mil", "thou": "mil", "inch": "in", "inches": "in", "micron": "um", "microns": "um"}
_QUANTITY = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,3})?)(\D*)")


def parse(value: object, kind: str) -> float:
    """The SI value of a text such as "27.85mil", for a `kind` such as "length". Only 0 may go without a unit."""
    units = _UNITS[kind]
    names = ", ".join(units)
    digits, unit = _split(value, kind)
    number = Decimal(digits)
    if not unit:
        if number or kind == "power":  # 0 dBm is a milliwatt, and a bare 0 may be meant as off
            raise InputError(f"The {kind} {value} has no unit: add one of {names}{_examples(digits, kind)}.")
        return 0.0
    factors = {name.lower(): factor for name, factor in units.items()}
    if unit not in factors:
        raise InputError(f"The {kind} {value!r} has an unknown unit: use one of {names}.")
    result = float(number * Decimal(factors[unit]))
    if not math.isfinite(result):
        raise InputError(f"The {kind} {value!r} is too large: check its exponent.")
    return result


def _examples(digits: str, kind: str) -> str:
    """The end of a sentence that shows the number in each unit that makes it ordinary, or "" if none does."""
    size = abs(float(digits))
    examples = [f"{digits}{unit}" for unit, (low, high) in _ORDINARY[kind].items() if low <= size <= high]
    return f", as in {' or '.join(examples)}" if examples else ""


def _split(value: object, kind: str) -> tuple[str, str]:
    """The text of a quantity's number, and its unit in lower case."""
    in_ascii = str(value).lower().replace("µ", "u").replace("μ", "u").replace("−", "-")
    spaced = " ".join(in_ascii.split())
    if re.search(r"[\d.] [\d.]", spaced):  # "1 5mm" is as likely 1.5 as 15
        raise InputError(
            f"The {kind} {value!r} has a space inside its number: write a decimal point if one is meant, and no space."
        )
    text = spaced.replace(" ", "")
    if "," in text:
        raise InputError(f"The {kind} {value!r} has a comma: write a decimal point, and no separators.")
    match = _QUANTITY.fullmatch(text)
    if not match or len(text) > MAX_TEXT:
        raise InputError(f"{value!r} is not a {kind}: write a number and one of {', '.join(_UNITS[kind])}.")
    digits, unit = match.groups()
    return digits, _ALIASES.get(unit, unit)


def si_unit(kind: str) -> str:
    """The name of the SI unit of that kind of quantity, such as "m" for "length"."""
    return next(name for name, factor in _UNITS[kind].items() if factor == "1")


def frequency(hz: float) -> str:
    """A frequency as text, such as "26.5 GHz"."""
    for name, scale in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if abs(hz) >= scale:
            return f"{hz / scale:.6g} {name}"
    return f"{hz:.6g} Hz"


def length(metres: float) -> str:
    """A length as text, in um, mm or m."""
    if metres == 0 or 1e-3 <= abs(metres) < 1:
        return f"{metres * 1e3:.4g} mm"
    return f"{metres * 1e6:.4g} um" if abs(metres) < 1e-3 else f"{metres:.4g} m"


def duration(seconds: float) -> str:
    """A duration as text, in the largest unit of which it has at least two."""
    for name, scale in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * scale:
            return f"{seconds / scale:.0f} {name}"
    return f"{seconds:.0f} s"


def bands(spans: Iterable[Sequence[float]], most: int | None = 6) -> str:
    """Frequency bands as text. Those after the first `most` are only counted."""
    texts = [frequency(a) if a == b else f"{frequency(a)} to {frequency(b)}" for a, b in spans]
    if most and len(texts) > most:
        texts[most:] = [f"and {len(texts) - most} more"]
    return ", ".join(texts) or "none"
