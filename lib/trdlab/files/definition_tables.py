"""The kit file's `[short]`, `[open]`, `[load]` and `[thru]`, in the units of Keysight's data sheets."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct

from trdlab.errors import InputError
from trdlab.files.config import Duration, Frequency, Length, PathText
from trdlab.rf import impedance
from trdlab.rf.definitions import AT_PORT_2, MAX_TERMS
from trdlab.rf.sweep import Array, Sweep
from trdlab_schemas.kit import Definition

# The power of ten of each customary unit.
C_POWERS = (-15, -27, -36, -45)  # fF, then F/Hz, F/Hz^2 and F/Hz^3
L_POWERS = (-12, -24, -33, -42)  # pH, and so on
LOSS_POWER = 9  # Gohm/s
# No standard comes near these, and a value in SI units where a data sheet's are meant is far past them.
MAX_LOSS = 1e4  # Gohm/s
MIN_FIRST_TERM = 1e-6  # fF or pH


class _OffsetTable(Struct):
    """The keys that every standard has.

    Attributes:
        data: Measured or simulated S-parameters that take the place of the model: a file's name, or rows that each hold
            a frequency in Hz and then the real and imaginary parts.
        data_z0: The impedance in ohms that rows of `data` refer to, if not 50. A file states its own.
        offset_delay: The delay of the standard's line, one way.
        offset_loss: The loss of that line, in Gohm/s at 1 GHz.
        offset_z0: The impedance of that line in ohms, if not the reference impedance.
        min_frequency: The lowest frequency at which the model holds. A sweep below it is refused.
        max_frequency: The highest frequency at which the model holds. A sweep above it is refused.
    """

    data: PathText | list[list[float]] | None = None
    data_z0: float | None = None
    offset_delay: Duration | None = None
    offset_loss: float = 0.0
    offset_z0: float | None = None
    min_frequency: Frequency | None = None
    max_frequency: Frequency | None = None


class ThruTable(_OffsetTable):
    """`[thru]`: a line with no termination.

    Attributes:
        length: The thru's length, on the same basis as the delays'. A kit with no `[thru]` has a flush one, of length
            0.
    """

    length: Length | None = None


class _TerminationTable(_OffsetTable):
    """A one-port standard at one port.

    Attributes:
        c: For an open or a load: C0 to C3, in 1e-15 F, 1e-27 F/Hz, 1e-36 F/Hz² and 1e-45 F/Hz³. A load's is across its
            R and L.
        l: For a short or a load: L0 to L3, in 1e-12 H, 1e-24 H/Hz, 1e-33 H/Hz² and 1e-42 H/Hz³.
        resistance: For a load or a short: its resistance in ohms.
    """

    c: list[float] | float = []
    l: list[float] | float = []  # noqa: E741
    resistance: float | None = None


class OnePortTable(_TerminationTable):
    """`[short]`, `[open]` or `[load]`: a lossy line that ends in a termination.

    Attributes:
        port2: The standard at port 2, if that is another part, such as the other sex.
    """

    port2: _TerminationTable | None = None


def build(tables: Mapping[str, OnePortTable | ThruTable | None], folder: Path) -> dict[str, Definition]:
    """`Kit.definitions`, from the tables by name. A file of data is looked for from the kit file's `folder`."""
    found = {}
    for name, table in tables.items():
        if table is None or (isinstance(table, ThruTable) and table == ThruTable(length=table.length) != ThruTable()):
            continue
        found[name] = _definition(name, table, folder)
        if isinstance(table, OnePortTable) and table.port2:
            found[name + AT_PORT_2] = _definition(name + AT_PORT_2, table.port2, folder)
    return found


def keys_of(definition: Definition) -> dict[str, Any]:
    """The keys of a table that reads back as `definition`."""
    delay = Decimal(repr(float(definition.offset_delay))).scaleb(12).normalize()
    keys = {
        "offset_delay": f"{delay:f}ps" if delay else None,
        "offset_loss": _as_typed(definition.offset_loss, LOSS_POWER) or None,
        "offset_z0": definition.offset_z0,
        "min_frequency": _in_gigahertz(definition.min_frequency),
        "max_frequency": _in_gigahertz(definition.max_frequency),
        "resistance": definition.resistance,
        "c": list(map(_as_typed, definition.c, C_POWERS)) or None,
        "l": list(map(_as_typed, definition.l, L_POWERS)) or None,
        "data_z0": None if definition.data_z0 == impedance.USUAL_Z0 else definition.data_z0,
        "data": [list(row) for row in definition.data] or None,
    }
    return {key: value for key, value in keys.items() if value is not None}


def in_si(value: float, power: int) -> float:
    """Times ten to that `power` as a decimal, so that it is the float that the same digits in SI units give."""
    return float(Decimal(repr(float(value))).scaleb(power))


def rows_of(f: Array, s: Array) -> tuple[tuple[float, ...], ...]:
    """`Definition.data`, from frequencies in Hz and S shaped (points, ports, ports)."""
    values = np.ascontiguousarray(s.transpose(0, 2, 1).reshape(f.size, -1), complex).view(float)
    return tuple(map(tuple, np.column_stack([f, values]).tolist()))


def _in_gigahertz(hz: float | None) -> str | None:
    return f"{Decimal(repr(float(hz))).scaleb(-9).normalize():f}GHz" if hz else None


def _as_typed(value: float, power: int) -> float:
    return in_si(value, -power)


def _definition(key: str, table: _OffsetTable, folder: Path) -> Definition:
    if table.offset_loss > MAX_LOSS:
        raise InputError(f"{key}.offset_loss is in Gohm/s, as in 2.2, and {table.offset_loss:g} is far too large.")
    rows, data_z0 = _data(key, table, folder)
    end = table if isinstance(table, _TerminationTable) else _TerminationTable()
    return Definition(
        offset_delay=float(table.offset_delay or 0),
        offset_loss=in_si(table.offset_loss, LOSS_POWER),
        offset_z0=table.offset_z0,
        c=_polynomial(f"{key}.c", end.c, C_POWERS, "fF"),
        l=_polynomial(f"{key}.l", end.l, L_POWERS, "pH"),
        resistance=end.resistance,
        min_frequency=float(table.min_frequency or 0),
        max_frequency=float(table.max_frequency) if table.max_frequency else None,
        data=rows,
        data_z0=data_z0,
    )


def _polynomial(key: str, typed: list[float] | float, powers: Sequence[int], unit: str) -> tuple[float, ...]:
    terms = typed if isinstance(typed, list) else [typed]
    if len(terms) > MAX_TERMS:
        raise InputError(f"{key} has {len(terms)} numbers: give up to {MAX_TERMS}, with decimal points and not commas.")
    if terms and 0 < abs(terms[0]) < MIN_FIRST_TERM:
        scales = ", ".join(f"1e{power}" for power in powers)
        raise InputError(f"{key} starts with {terms[0]:g} {unit}, which looks like SI: give it in units of {scales}.")
    return tuple(map(in_si, terms, powers))


def _data(key: str, table: _OffsetTable, folder: Path) -> tuple[tuple[tuple[float, ...], ...], float]:
    """The rows, and the impedance that they refer to."""
    if table.data_z0 is not None and not isinstance(table.data, list):
        raise InputError(f"{key}.data_z0 is only for rows that are written in the kit file: remove it.")
    if table.data is None:
        return (), impedance.USUAL_Z0
    if not table.data:
        raise InputError(f"{key}.data is empty: name a file, or remove it.")
    if isinstance(table.data, list):
        return tuple(map(tuple, table.data)), impedance.USUAL_Z0 if table.data_z0 is None else table.data_z0
    sweep = _read(folder / table.data)
    z0 = impedance.stated(sweep)
    if z0 is None:
        raise InputError(f"{key}.data: {sweep.name} must refer to one real impedance, such as 50 ohm.")
    return rows_of(sweep.f, sweep.s), z0


def _read(path: Path) -> Sweep:
    from trdlab.files.formats import read_sweep  # most kits have no data, and start sooner without the readers

    return read_sweep(path)
