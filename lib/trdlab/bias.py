"""The rules of a bias that need no hardware, and a bias as people type and read it."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from trdlab import units
from trdlab.errors import InputError
from trdlab.spelling import suggest
from trdlab_schemas.families import MAX_POINTS
from trdlab_schemas.records import BiasCurrent, RailReading
from trdlab_schemas.station import RailLimits


def starting_volts(
    rails: Sequence[RailLimits], volts: Mapping[str, float], current: BiasCurrent | None = None
) -> dict[str, float]:
    """The volts with which a bias comes up, in the order of `rails`. Raises `InputError` if they cannot give it."""
    by_name = {rail.name: rail for rail in rails}
    order = list(by_name)
    for name in [*volts, *((current.rail, current.adjust) if current else ())]:
        if name not in by_name:
            raise InputError(f"The station has no rail named {name!r}: {suggest(name, order)}")
    start = dict(volts)
    if current:
        check_current(volts, current)
        if order.index(current.adjust) > order.index(current.rail):
            raise InputError(
                f"The {current.adjust} comes up after the {current.rail}, so it cannot hold that at pinch-off: adjust "
                "a rail that comes before it."
            )
        start.setdefault(current.adjust, search_range(by_name[current.adjust], volts[current.rail])[0])
    if set(start) != set(order[: len(start)]):
        raise InputError(f"The rails come up in the order {', '.join(order)}: give each, up to the last one needed.")
    for name, value in start.items():
        rail = by_name[name]
        if not rail.min_volts <= value <= rail.max_volts:
            raise InputError(f"{value:g} V is outside {rail.min_volts:g} to {rail.max_volts:g} V, the {name}'s range.")
    return {name: start[name] for name in order if name in start}


def check_current(volts: Mapping[str, float], current: BiasCurrent) -> None:
    """Raise `InputError` for whatever is wrong with `current` on any station."""
    if current.adjust == current.rail:
        raise InputError(f"The {current.rail} cannot be adjusted for its own current: adjust the gate or the base.")
    if not volts.get(current.rail):
        raise InputError(f"A current in the {current.rail} needs a voltage there too: give that rail's bias.")
    if not math.isfinite(current.amps) or current.amps * volts[current.rail] <= 0:
        raise InputError(
            f"The {current.rail} cannot draw {current.amps * 1e3:g} mA at {volts[current.rail]:g} V: give a current "
            "with the sign of that voltage."
        )


def search_range(adjusted: RailLimits, drain_volts: float) -> tuple[float, float]:
    """The end of a gate's range that shuts the part, and the end that opens it. A negative drain means p-type."""
    ends = adjusted.min_volts, adjusted.max_volts
    return ends if drain_volts > 0 else (ends[1], ends[0])


def parse_steps(text: str, kind: str) -> list[float]:
    """The SI values of "5V", of "1V,3V,5V" or of "START:STOP:STEP". `kind` is as for `units.parse`."""
    items = text.split(",")
    if len(items) > 1 and any(re.fullmatch(r"\s*[-+−]?\d+\s*", item) for item in items):  # 0,5V may well mean 0.5 V
        raise InputError(f"In {text!r}, a comma separates values: give each its unit, and write a decimal point.")
    return [value for item in items for value in _parse_range(item, kind)]


def _parse_range(text: str, kind: str) -> list[float]:
    numbers = [units.parse(part, kind) for part in text.split(":")]
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3 or not numbers[2]:
        raise InputError(f"{text!r} is no range: write START:STOP:STEP, with a step that is not 0.")
    start, stop, step = (Decimal(repr(number)) for number in numbers)  # so that ten steps of 0.1 make exactly 1
    count = abs((stop - start) / step)
    if count >= MAX_POINTS:
        raise InputError(f"{text!r} has more than {MAX_POINTS} points: check the unit of its step.")
    if count != count.to_integral_value():
        raise InputError(f"The steps of {text!r} do not end at its stop: write START:STOP:STEP, with a step that fits.")
    step = step.copy_sign(stop - start)
    return [float(start + n * step) + 0.0 for n in range(int(count) + 1)]


def variable_name(rail: str) -> str:
    """The name of a rail's set voltage in a family. It is one that MDIF can hold."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", rail)
    return f"_{name}" if name[:1].isdigit() else name


def describe(volts: Mapping[str, float], current: BiasCurrent | None = None) -> str:
    """Such as "gate -0.5 V, drain 5 V"."""
    parts = [f"{rail} {value:g} V" for rail, value in volts.items()]
    if current:
        parts.append(f"{current.rail} {current.amps * 1e3:g} mA by the {current.adjust}")
    return ", ".join(parts)


def describe_readings(readings: Iterable[RailReading]) -> str:
    """Such as "gate -0.500 V 0.00 mA, drain 5.000 V 60.12 mA"."""
    return ", ".join(f"{x.rail} {x.volts:z.3f} V {x.amps * 1e3:z.2f} mA" for x in readings)
