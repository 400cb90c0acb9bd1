"""The inputs of a calibration, checked and put on one grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import numpy as np

from trdlab import media, units
from trdlab.errors import InputError
from trdlab.rf import grid
from trdlab.rf.sweep import Array, Sweep, SweepLike, as_sweep, matrix
from trdlab_schemas.kit import Kit

OneOrTwo: TypeAlias = SweepLike | Sequence[SweepLike]


@dataclass(frozen=True, eq=False)
class Standards:
    kit: Kit
    f: Array
    raw: Mapping[str, Array]  # by the kit's names, shaped (connections, points, 2, 2)
    switch: Array | None = None  # rows: forward, reverse, and a solved one-path test set's receiver ratio
    sources: Mapping[str, str] = field(default_factory=dict)  # file names, for messages

    def mean(self, name: str) -> Array:
        sweeps = self.raw[name]
        return np.asarray(sweeps[0] if len(sweeps) == 1 else sweeps.mean(axis=0))

    def label(self, name: str) -> str:
        text = name.replace("delay", "delay ") if name[-1].isdigit() else f"the {name}"
        return f"{text} ({self.sources[name]})" if self.sources.get(name) else text

    @cached_property
    def lines(self) -> list[str]:
        """The thru, then the delays that were measured."""
        return [name for name in self.kit.lengths() if name in self.raw]

    @cached_property
    def excess(self) -> Array:
        """How much longer than the thru each measured delay is."""
        lengths = self.kit.lengths()
        return np.array([lengths[name] - lengths["thru"] for name in self.lines[1:]])

    def at(self, points: Array | slice) -> "Standards":
        raw = {name: s[:, points] for name, s in self.raw.items()}
        switch = None if self.switch is None else self.switch[:, points]
        return Standards(self.kit, self.f[points], raw, switch, self.sources)


def check_length(value: object, what: str, signed: bool = False) -> float:
    if not isinstance(value, Real) or not math.isfinite(value) or (float(value) < 0 and not signed):
        sign = "" if signed else ", zero or more"
        raise InputError(f"{what} must be a number of metres{sign}, not {value!r}.")
    return float(value)


def check_chip(kit: Kit, length: float) -> None:
    """The shift of the planes multiplies the error in a delay's phase by the chip's length over the delay's."""
    longest = max(abs(delay - kit.thru_length) for delay in kit.delays)
    if length > 100 * longest:
        raise InputError(
            f"A chip of {units.length(length)} is {length / longest:.0f} times the longest delay, too far for the "
            "planes to be moved: check the length's unit."
        )


def check_kit(kit: Kit) -> None:
    if not 1 <= len(kit.delays) <= 32:
        raise InputError(f"A calibration takes 1 to 32 delays, not {len(kit.delays)}.")
    if kit.reflect_kind not in ("short", "open"):
        raise InputError(f"The reflect's kind must be 'short' or 'open', not {kit.reflect_kind!r}.")
    check_length(kit.thru_length, "The thru's length")
    check_length(kit.reflect_offset, "The reflect's offset", signed=True)
    for length in kit.delays:
        if check_length(length, "A delay's length") == kit.thru_length:
            raise InputError(
                f"A delay and the thru are both declared {units.length(length)} long. "
                "Give the delay's length on the same basis as the thru's."
            )
    if kit.waveguide:
        media.waveguide(kit.waveguide)
    if kit.line_impedance is not None and kit.line_capacitance is not None:
        raise InputError("Give the line's impedance or its capacitance per length, not both.")
    for name in ("ereff", "line_impedance", "line_capacitance"):
        value = getattr(kit, name)
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, not {value!r}.")


def gather(kit: Kit, sweeps: Mapping[str, Sequence[OneOrTwo]], switch_terms: OneOrTwo | None) -> Standards:
    """`sweeps` holds each standard's connections; a pair of sweeps is port 1 and then port 2."""
    check_kit(kit)
    thru = _listed(sweeps["thru"][0])[0]
    f = thru.f
    if (f[1:] <= f[:-1]).any():
        at = units.frequency(f[1:][np.diff(f) <= 0][0])
        raise InputError(f"The thru's frequencies repeat or fall at {at}: sweep upward, with no overlap.")

    def on_grid(sweep: Sweep, what: str) -> Array:
        if sweep.f.size == f.size and (sweep.f == f).all():
            return sweep.s
        index = grid.locate(f, sweep.f)
        if index is None:
            fix = "Measure all standards and switch terms with one stimulus."
            raise grid.mismatch(f"{what} {sweep.name}".strip(), sweep.f, "the thru", f, fix)
        return sweep.s if index.size == sweep.f.size else sweep.s[index]

    def two_port(name: str, given: OneOrTwo) -> Array:
        parts = [on_grid(sweep, f"the {name}") for sweep in _listed(given)]
        if name == "reflect" and len(parts) == 2:
            zero = np.zeros(f.size)
            return matrix(parts[0][:, 0, 0], zero, zero, parts[1][:, -1, -1])
        if len(parts) != 1 or parts[0].shape[1] != 2:
            either = ", or two one-port sweeps (port 1, then port 2)" if name == "reflect" else ""
            raise InputError(f"The {name} must be one two-port sweep{either}.")
        return parts[0]

    switch = None
    if switch_terms is not None:
        parts = [on_grid(sweep, "the switch terms") for sweep in _listed(switch_terms)]
        if [part.shape[1] for part in parts] == [2]:
            switch = np.array([parts[0][:, 1, 0], parts[0][:, 0, 1]])
        elif [part.shape[1] for part in parts] == [1, 1]:
            switch = np.array([part[:, 0, 0] for part in parts])
        else:
            raise InputError(
                "Switch terms are two one-port sweeps (forward, then reverse), or one two-port "
                "sweep with forward in S21 and reverse in S12."
            )
    raw = {name: np.array([two_port(name, one) for one in given]) for name, given in sweeps.items()}
    sources = {name: ", ".join(x.name for x in _listed(given[0]) if x.name) for name, given in sweeps.items()}
    return Standards(kit, f, raw, switch, sources)


def _listed(given: OneOrTwo) -> list[Sweep]:
    return [as_sweep(one) for one in given] if isinstance(given, list | tuple) else [as_sweep(given)]  # type: ignore[arg-type]
