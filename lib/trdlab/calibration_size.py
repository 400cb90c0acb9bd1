"""How many sweeps a station's calibration can hold. They travel in one message, and are stored in one record."""

from collections.abc import Mapping, Sequence

from trdlab.errors import InputError
from trdlab_schemas.envelope import MAX_MESSAGE
from trdlab_schemas.kit import DEFAULT_METHOD, Kit, Standard

MAX_CONNECTIONS = 20  # of one standard; the uncertainty gains little from more

# In bytes for each point.
_MATRIX = 64
_SWEEP = _MATRIX + 8  # with its frequency
_SWITCH_TERMS = 32
_TRL_SOLUTION = 212  # seven terms, three rows of switch terms and the curves
_OTHER_SOLUTION = 340  # twelve terms, the switch terms, and room for what else a method finds

_LABELS = 1024  # bytes that describe one sweep: its ids, its stimulus and its notes


def _fits(kit: Kit, standards: Sequence[Standard], points: int, connections: Mapping[str, int]) -> bool:
    sweeps = sum(connections.values())
    with_switch_terms = sum(connections.get(standard.name, 0) for standard in standards if standard.switch_terms)
    switch_terms = max(_SWITCH_TERMS * with_switch_terms, _SWEEP)  # measured, or else given as one sweep
    to_solve = _SWEEP * sweeps + switch_terms
    to_store = _MATRIX * sweeps + (_TRL_SOLUTION if kit.method == DEFAULT_METHOD else _OTHER_SOLUTION)
    return max(to_solve, to_store) * points + _LABELS * sweeps <= MAX_MESSAGE


def check_size(kit: Kit, standards: Sequence[Standard], points: int, connections: Mapping[str, int]) -> None:
    """Raise `InputError` unless a calibration can hold that many `connections` of each standard, by its name."""
    if max(connections.values(), default=0) > MAX_CONNECTIONS:
        raise InputError(f"A standard can have {MAX_CONNECTIONS} connections: that is enough.")
    if _fits(kit, standards, points, connections):
        return
    counts = range(1, MAX_CONNECTIONS + 1)
    most = sum(_fits(kit, standards, points, dict.fromkeys(connections, count)) for count in counts)
    fix = f"use at most {most} connection(s) of each standard, or fewer points"
    raise InputError(
        f"{sum(connections.values())} sweeps of {points} points are more than the {MAX_MESSAGE // 2**20} MiB that a "
        f"calibration can hold: {fix if most else 'use fewer points, or fewer standards'}."
    )
