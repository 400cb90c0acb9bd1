"""What a kit says that its standards are, as S-parameters on a sweep's frequencies.

The model is that of Keysight's kits: a lossy offset line that ends in a capacitance, an inductance or a resistance.
"""

import math
from collections.abc import Collection

import numpy as np

from trdlab import units
from trdlab.errors import InputError
from trdlab.rf import grid, impedance
from trdlab.rf.sweep import Array, matrix
from trdlab.spelling import suggest
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Definition, Kit

ONE_PORTS = ("short", "open", "load")
AT_PORT_2 = ".port2"  # after a name: the standard at port 2, where it is another part, such as the other sex
NAMES = (*ONE_PORTS, "thru", *(name + AT_PORT_2 for name in ONE_PORTS))
IDEAL = Definition()

LOSS_FREQUENCY = 1e9  # Hz, at which an offset's loss is stated
SETTING_MEANINGS = {"z0": "The reference impedance of the kit in ohms, if not 50."}
MAX_TERMS = 4  # of a polynomial, as on every data sheet
MAX_PASSIVE = 1.05  # a table's largest magnitude, with room for the noise of the measurement that made it
# Between a table's rows, the phase of a large value may turn this far. Past it, whole turns could hide there.
MAX_STEP_DEGREES = 60
LARGE = 0.5  # a magnitude whose phase must be followed; a load's is mostly noise
_IDEAL_REFLECTIONS = {"short": -1, "open": 1, "load": 0}
_TERMINATION_FIELDS = {"short": ("l", "resistance"), "open": ("c",), "load": ("resistance", "l", "c"), "thru": ()}


def reference_impedance(kit: Kit) -> float:
    """What the definitions are evaluated in, in ohm: the kit's setting `z0`, or 50."""
    return kit.settings.get("z0", impedance.USUAL_Z0)


def definition_of(kit: Kit, name: str, port: int = 1) -> Definition:
    """The definition of the standard `name` at that `port`. One that is left out is ideal."""
    shared = kit.definitions.get(name, IDEAL)
    return kit.definitions.get(name + AT_PORT_2, shared) if port == 2 else shared


def reflection(kit: Kit, name: str, f: Array, port: int = 1) -> Array:
    """The reflection of the "short", "open" or "load" at each of `f`. Raises `InputError` outside its data."""
    definition = definition_of(kit, name, port)
    z0 = reference_impedance(kit)
    if definition == IDEAL:
        return np.full(f.size, _IDEAL_REFLECTIONS[name], complex)
    if definition.data:
        return _from_table(definition, name, f, z0)[:, 0, 0]
    _check_range(definition, name, f)
    end = _termination(definition, name, f, z0)
    if not definition.offset_delay:
        return end
    s11, s21 = _offset_line(definition, f, z0)
    return np.asarray(s11 + s21 * s21 * end / (1 - s11 * end))


def reflections(kit: Kit, name: str, f: Array) -> Array:
    """The `reflection` at both ports, shaped (2, points)."""
    first = reflection(kit, name, f)
    return np.array([first, reflection(kit, name, f, 2) if name + AT_PORT_2 in kit.definitions else first])


def thru(kit: Kit, f: Array) -> Array:
    """The thru's S, shaped (points, 2, 2). Raises `InputError` outside its data."""
    definition = definition_of(kit, "thru")
    z0 = reference_impedance(kit)
    if definition.data:
        return _from_table(definition, "thru", f, z0)
    _check_range(definition, "thru", f)
    s11, s21 = _offset_line(definition, f, z0)
    return matrix(s11, s21, s21, s11)


def left_out(kit: Kit, names: Collection[str]) -> list[Finding]:
    """A note of those of the `names` that the kit does not define, if there are any."""
    missing = [name for name in names if name not in kit.definitions]
    if not missing:
        return []
    ideal = {"load": f"exactly {reference_impedance(kit):g} ohm", "thru": "flush"}
    taken = ", ".join(f"the {name} as {ideal.get(name, 'ideal')}" for name in missing)
    message = (
        f"Standards with no definition were taken as perfect: {taken}. Whatever they differ by is in every result, "
        "so give their values in a kit file if you have them."
    )
    return [Finding("ideal-standards", "info", message)]


def describe(kit: Kit, names: Collection[str]) -> dict[str, str]:
    """A line for each of the `names`, by heading, and another where port 2 has its own."""
    rows = {}
    for name in names:
        rows[name.capitalize()] = _in_words(definition_of(kit, name), name)
        if other := kit.definitions.get(name + AT_PORT_2):
            rows[f"{name.capitalize()} at port 2"] = _in_words(other, name)
    return rows


def check(kit: Kit) -> None:
    """Raise `InputError` if a definition makes no sense, or does not cover the kit's own stimulus."""
    if not reference_impedance(kit) > 0:
        raise InputError(f"The setting z0 must be above 0 ohm, not {reference_impedance(kit):g}.")
    for key, definition in kit.definitions.items():
        if key not in NAMES:
            raise InputError(f"A kit cannot define {key!r}: {suggest(key, NAMES)}")
        name = key.removesuffix(AT_PORT_2)
        if name not in kit.definitions:
            raise InputError(f"The {name} is defined at port 2 only: define it for port 1 too, under [{name}].")
        if not definition.data:
            _check_model(definition, name)
            if kit.stimulus and kit.stimulus.has_frequencies:
                _check_range(definition, name, kit.stimulus.frequencies())
            continue
        _check_table(definition, name)
        if kit.stimulus and kit.stimulus.has_frequencies:
            _from_table(definition, name, kit.stimulus.frequencies(), reference_impedance(kit))


def _check_range(definition: Definition, name: str, f: Array) -> None:
    low, high = definition.min_frequency, definition.max_frequency or math.inf
    if f.min() < low * (1 - grid.ROUNDING) or f.max() > high * (1 + grid.ROUNDING):
        raise InputError(
            f"The {name} is defined from {units.frequency(low)} to {units.frequency(high)}, and the sweep covers "
            f"{units.bands([(f.min(), f.max())])}: sweep within that, or use a standard that is made for the band."
        )


def _check_model(definition: Definition, name: str) -> None:
    for field in ("c", "l", "resistance"):
        if getattr(definition, field) not in (None, ()) and field not in _TERMINATION_FIELDS[name]:
            raise InputError(f"The {name} has no {field}: remove it, or move it to the standard that it belongs to.")
    for field in ("c", "l"):
        terms = getattr(definition, field)
        if len(terms) > MAX_TERMS or not all(map(math.isfinite, terms)):
            raise InputError(f"The {name}'s {field} must be up to {MAX_TERMS} finite numbers.")
    if not math.isfinite(definition.offset_delay):
        raise InputError(f"The {name}'s offset_delay must be finite.")
    if not 0 <= definition.offset_loss < math.inf:
        raise InputError(f"The {name}'s offset_loss must be 0 or more.")
    if definition.offset_z0 is not None and not 0 < definition.offset_z0 < math.inf:
        raise InputError(f"The {name}'s offset_z0 must be above 0 ohm.")
    if definition.resistance is not None and not 0 <= definition.resistance < math.inf:
        raise InputError(f"The {name}'s resistance must be 0 ohm or more.")


def _check_table(definition: Definition, name: str) -> None:
    if definition != Definition(data=definition.data, data_z0=definition.data_z0):
        raise InputError(f"The {name} has both data and a model: keep one. The data must include any offset.")
    width, kind = (9, "two-port") if name == "thru" else (3, "one-port")
    if any(len(row) != width for row in definition.data):
        raise InputError(f"The {name}'s data must be that of a {kind}, with {width} numbers in each row.")
    table = np.array(definition.data)
    if not np.isfinite(table).all() or not 0 < definition.data_z0 < math.inf:
        raise InputError(f"The {name}'s data must be finite, and refer to an impedance above 0 ohm.")
    if (np.diff(table[:, 0]) <= 0).any():
        raise InputError(f"The frequencies of the {name}'s data repeat or fall: put them in rising order.")
    largest = np.hypot(table[:, 1::2], table[:, 2::2]).max()
    if largest > MAX_PASSIVE:
        raise InputError(
            f"The {name}'s data reaches a magnitude of {largest:.3g}, which no passive standard does: "
            "give its definition from the kit's maker, and not a raw sweep."
        )


def _termination(definition: Definition, name: str, f: Array, z0: float) -> Array:
    """A capacitance across a resistance and an inductance in series. An open has the capacitance alone."""
    jw = 2j * np.pi * f
    shunt = jw * z0 * np.polyval(definition.c[::-1], f)
    if name == "open":
        return np.asarray((1 - shunt) / (1 + shunt))
    resistance = definition.resistance
    if resistance is None:
        resistance = z0 if name == "load" else 0.0
    series = (resistance + jw * np.polyval(definition.l[::-1], f)) / z0
    current = 1 + shunt * series
    return np.asarray((series - current) / (series + current))


def _offset_line(definition: Definition, f: Array, z0: float) -> tuple[Array, Array]:
    """S11 and S21 of the offset, whose loss grows as the root of the frequency."""
    if not definition.offset_delay:
        return np.zeros(f.size, complex), np.ones(f.size, complex)
    lossless_z = definition.offset_z0 or z0
    loss = definition.offset_loss * np.sqrt(f / LOSS_FREQUENCY)
    nepers = loss * definition.offset_delay / (2 * lossless_z)
    one_way = np.exp(-nepers - 1j * (2 * np.pi * f * definition.offset_delay + nepers))
    z = lossless_z + (1 - 1j) * loss / (4 * np.pi * np.where(f > 0, f, 1))  # at DC there is no loss
    step = (z - z0) / (z + z0)
    echoes = 1 / (1 - (step * one_way) ** 2)
    return step * (1 - one_way**2) * echoes, one_way * (1 - step**2) * echoes


def _from_table(definition: Definition, name: str, f: Array, z0: float) -> Array:
    table = np.array(definition.data)
    known = table[:, 0]
    columns = (table[:, 1::2] + 1j * table[:, 2::2]).T
    if f.min() < known[0] * (1 - grid.ROUNDING) or f.max() > known[-1] * (1 + grid.ROUNDING):
        raise InputError(
            f"The {name}'s data covers {units.bands([(known[0], known[-1])])}, and the sweep "
            f"{units.bands([(f.min(), f.max())])}. It is never extrapolated: sweep within it, or give wider data."
        )
    index = grid.locate(f, known)
    if index is None:
        _check_steps(name, known, columns, f)
        values = np.array([_between_rows(f, known, column) for column in columns])
    else:
        values = columns[:, index]
    ports = math.isqrt(len(values))
    s = values.reshape(ports, ports, f.size).T  # the columns are in Touchstone's order, with S21 before S12
    return s if definition.data_z0 == z0 else impedance.renormalised(s, definition.data_z0, z0)


def _between_rows(f: Array, known: Array, column: Array) -> Array:
    """A large value turns about the origin, and a small one wanders across it."""
    if np.abs(column).max() > LARGE:
        return grid.interpolate(f, known, column)
    return np.asarray(np.interp(f, known, column))


def _check_steps(name: str, known: Array, columns: Array, f: Array) -> None:
    products = columns[:, 1:] * columns[:, :-1].conj()
    degrees = np.where(np.abs(products) > LARGE**2, np.abs(np.angle(products, deg=True)), 0).max(axis=0)
    degrees[(known[1:] <= f.min()) | (known[:-1] >= f.max())] = 0
    if degrees.max(initial=0) > MAX_STEP_DEGREES:
        raise InputError(
            f"The {name}'s data turns {degrees.max():.0f} degrees between two rows at "
            f"{units.frequency(known[degrees.argmax()])}, too far to interpolate: give finer data, or sweep on its "
            "own frequencies."
        )


def _in_words(definition: Definition, name: str) -> str:
    if definition.data:
        return f"data, {grid.describe(np.array([row[0] for row in definition.data]))}"
    parts = []
    if definition.resistance is not None:
        parts.append(f"{definition.resistance:g} ohm")
    if definition.c:
        parts.append(f"C0 {definition.c[0] * 1e15:g} fF")
    if definition.l:
        parts.append(f"L0 {definition.l[0] * 1e12:g} pH")
    if definition.offset_delay:
        parts.append(f"offset {definition.offset_delay * 1e12:g} ps")
    return ", ".join(parts) or ("flush" if name == "thru" else "ideal")
