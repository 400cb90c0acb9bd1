"""The raw sweeps of a calibration's standards, checked and put on one grid."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import numpy as np

from trdlab import units
from trdlab.errors import InputError
from trdlab.rf import grid, impedance
from trdlab.rf.sweep import Array, Sweep, SweepLike, as_sweep, by_entry, matrix
from trdlab.rf.switch import from_two_port
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard

LENGTH_DIGITS = 9  # of a metre: lengths that differ only by the unit they were typed in agree to a nanometre

OneOrTwo: TypeAlias = SweepLike | Sequence[SweepLike]  # a two-port, or port 1 and then port 2


@dataclass(frozen=True, eq=False)
class Standards:
    """The input of a calibration method.

    Attributes:
        kit: What the standards are.
        f: The frequencies, in Hz.
        raw: The sweeps of each standard that was measured, by name, shaped (connections, points, 2, 2).
        switch: The switch terms, if any. The rows are forward, reverse, and for a solved one-path test set the
            ratio of its receivers.
        sources: The files that each standard came from, for messages.
        findings: What was noticed as the sweeps were gathered. A calibration has these before its method's own.
        z0: The reference impedance that their sweeps state, in ohm. It is 50 if they state none.
    """

    kit: Kit
    f: Array
    raw: Mapping[str, Array]
    switch: Array | None = None
    sources: Mapping[str, str] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    z0: float = impedance.USUAL_Z0

    @cached_property
    def lines(self) -> list[str]:
        """For a kit that has lines: the names of the thru and then the delays, as far as they were measured."""
        return [name for name in self.kit.lengths() if name in self.raw]

    @cached_property
    def excess(self) -> Array:
        """For a kit that has lines: how many metres longer than the thru each measured delay is."""
        lengths = self.kit.lengths()
        return np.array([lengths[name] - self.kit.thru_length for name in self.lines[1:]])

    def mean(self, name: str) -> Array:
        """One standard's raw sweep, averaged over its connections.

        Args:
            name: The standard's.

        Returns:
            S, shaped (points, 2, 2).
        """
        sweeps = self.raw[name]
        return np.asarray(sweeps[0] if len(sweeps) == 1 else sweeps.mean(axis=0))

    def label(self, name: str) -> str:
        """What a message calls a standard.

        Args:
            name: The standard's.

        Returns:
            Text such as "the thru" or "delay 2 (b.s2p)".
        """
        kind = name.rstrip("0123456789")
        number = name.removeprefix(kind)
        text = f"{kind} {number}" if number else f"the {name}"
        source = self.sources.get(name)
        return f"{text} ({source})" if source else text

    def at(self, points: Array | slice) -> "Standards":
        """Some of the frequencies.

        Args:
            points: A mask, indices or a slice.

        Returns:
            The same standards at those points alone.
        """
        raw = {name: s[:, points] for name, s in self.raw.items()}
        switch = None if self.switch is None else self.switch[:, points]
        return Standards(self.kit, self.f[points], raw, switch, self.sources, z0=self.z0)


def check_length(value: object, what: str, signed: bool = False) -> float:
    """`value` as metres, or an `InputError` that starts with `what`. Only a `signed` one may be negative."""
    is_number = isinstance(value, float | Real) and math.isfinite(value)
    if not is_number or (value < 0 and not signed):  # type: ignore[operator]
        sign = "" if signed else ", zero or more"
        raise InputError(f"{what} must be a number of metres{sign}, not {value!r}.")
    return float(value)  # type: ignore[arg-type]


def gather(
    kit: Kit,
    listed: Sequence[Standard],
    sweeps: Mapping[str, Sequence[OneOrTwo]],
    switch_terms: OneOrTwo | None,
    one_port_will_do: Collection[str] = (),
) -> Standards:
    """Put the connections in `sweeps` on the grid of the first of the `listed` standards that has any."""
    measured = [standard for standard in listed if sweeps.get(standard.name)]
    first = measured[0]
    common = _CommonGrid(_as_list(sweeps[first.name][0])[0].f, first.label)
    switch, findings = (None, ()) if switch_terms is None else common.switch_terms(switch_terms)
    raw, sources = {}, {}
    for standard in measured:
        connections = sweeps[standard.name]
        may_be_lone = standard.name in one_port_will_do
        raw[standard.name] = by_entry([common.two_port(standard, one, may_be_lone) for one in connections])
        sources[standard.name] = ", ".join(x.name for x in _as_list(connections[0]) if x.name)
    z0, about_z0 = impedance.of_standards(sweep for name in raw for one in sweeps[name] for sweep in _as_list(one))
    return Standards(kit, common.f, raw, switch, sources, (*findings, *about_z0), z0)


class _CommonGrid:
    """The frequencies of one standard, which `owner` names, and which all the others must share."""

    def __init__(self, f: Array, owner: str) -> None:
        falling = f[1:] <= f[:-1]
        if falling.any():
            where = units.frequency(f[1:][falling][0])
            whose = f"{owner[0].upper()}{owner[1:]}'s"
            raise InputError(f"{whose} frequencies repeat or fall at {where}: sweep upward, with no overlap.")
        self.f = f
        self._owner = owner

    def two_port(self, standard: Standard, given: OneOrTwo, may_be_lone: bool) -> Array:
        parts = [self._on_grid(sweep, f"the {standard.name}") for sweep in _as_list(given)]
        if may_be_lone and [part.shape[1] for part in parts] == [1]:
            parts.append(np.full_like(parts[0], np.nan))
        if standard.one_port and len(parts) == 2:
            port1, port2 = parts
            zero = np.zeros(self.f.size)
            return matrix(port1[:, 0, 0], zero, zero, port2[:, -1, -1])
        if len(parts) != 1 or parts[0].shape[1] != 2:
            either = ", or two one-port sweeps (port 1, then port 2)" if standard.one_port else ""
            raise InputError(f"The {standard.name} must be one two-port sweep{either}.")
        return parts[0]

    def switch_terms(self, given: OneOrTwo) -> tuple[Array, tuple[Finding, ...]]:
        parts = [self._on_grid(self._with_gaps(sweep), "the switch terms") for sweep in _as_list(given)]
        ports = [part.shape[1] for part in parts]
        if ports == [2]:
            return from_two_port(parts[0])
        if ports == [1, 1]:
            return np.array([part[:, 0, 0] for part in parts]), ()
        raise InputError(
            "Switch terms are two one-port sweeps (forward, then reverse), or one two-port "
            "sweep with forward in S21 and reverse in S12."
        )

    def _with_gaps(self, sweep: Sweep) -> Sweep:
        """A file leaves out the points where it has no switch terms, and lists them as unusable. They become NaN."""
        known = ~grid.inside(self.f, sweep.unusable_hz)
        index = None if known.all() else grid.locate(self.f[known], sweep.f)
        if index is None:
            return sweep
        s = np.full((self.f.size, *sweep.s.shape[1:]), np.nan, complex)
        s[known] = sweep.s[index]
        return Sweep(self.f, s, name=sweep.name)

    def _on_grid(self, sweep: Sweep, what: str) -> Array:
        if sweep.f.size == self.f.size and (sweep.f == self.f).all():
            return sweep.s
        index = grid.locate(self.f, sweep.f)
        if index is None:
            fix = "Measure all standards and switch terms with one stimulus."
            raise grid.mismatch(f"{what} {sweep.name}".strip(), sweep.f, self._owner, self.f, fix)
        return sweep.s if index.size == sweep.f.size else sweep.s[index]


def _as_list(given: OneOrTwo) -> list[Sweep]:
    if isinstance(given, list | tuple):
        return [as_sweep(one) for one in given]
    return [as_sweep(given)]  # type: ignore[arg-type]
