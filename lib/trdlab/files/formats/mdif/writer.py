"""Write sweeps as MDIF, in the ACDATA form that circuit simulators read."""

import math
import warnings
from collections.abc import Sequence
from numbers import Real

import numpy as np

from trdlab.errors import FileWarning, InputError
from trdlab.files import header
from trdlab.files.numbers import table
from trdlab.files.patterns import regex
from trdlab.rf.sweep import Sweep

FIRST_LINE = "! MDIF from trdlab"
_NAME = regex(r"[A-Za-z_][A-Za-z0-9_.]*")
_UNWRITABLE_TEXT = regex(r'["=!\x00-\x1f\x7f\x85\u2028\u2029]')  # readers end or split a value at these
_COUNTER = "index"


def render(sweeps: Sequence[Sweep]) -> str:
    """The text of a file with one block for each of the `sweeps`, in order."""
    if any(sweep.ports != sweeps[0].ports for sweep in sweeps):
        raise InputError("An MDIF file holds one-ports or two-ports, and not both: write two files.")
    if any(not np.array_equal(sweep.f, sweeps[0].f) for sweep in sweeps):
        _warn("The sweeps have different frequencies, and some simulators need the same in every block.")
    if any(sweep.noise is not None for sweep in sweeps):
        _warn("The MDIF file holds no noise data, so it is left out.")
    lines = [FIRST_LINE]
    for sweep, variables in zip(sweeps, _variables(sweeps), strict=True):
        lines += [f"VAR {name} = {_value(name, value)}" for name, value in variables.items()]
        lines += _block(sweep)
    return "\n".join(lines) + "\n"


def _variables(sweeps: Sequence[Sweep]) -> list[dict[str, float | str]]:
    """Each block's, in one order. A simulator finds a block by them, so a counter tells apart any that are equal."""
    names = list(sweeps[0].variables)
    for number, sweep in enumerate(sweeps, 1):
        if set(sweep.variables) != set(names):
            raise InputError(
                f"Sweep {number} has the variables {sorted(sweep.variables)}, and the first has {sorted(names)}. "
                "An MDIF file needs the same in every block: give each sweep all of them, or write several files."
            )
    for name in names:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(f"MDIF cannot name a variable {name!r}: use letters, digits and _, with no digit first.")
    found = [{name: sweep.variables[name] for name in names} for sweep in sweeps]
    if names and len({tuple(map(str, values.values())) for values in found}) == len(found):
        return found
    counter = _COUNTER
    while counter in names:
        counter += "_"
    return [values | {counter: number} for number, values in enumerate(found, 1)]


def _value(name: str, value: object) -> str:
    if isinstance(value, Real) and math.isfinite(value):
        return repr(float(value))
    if isinstance(value, str) and not _UNWRITABLE_TEXT.search(value):
        return f'"{value}"'
    raise InputError(f'MDIF cannot hold {name} = {value!r}: give a finite number or one line of text with no " = or !.')


def _block(sweep: Sweep) -> list[str]:
    resistance = sweep.z0.flat[0]
    if resistance.imag or resistance.real <= 0 or (sweep.z0 != resistance).any():
        raise InputError(
            "MDIF has one real reference impedance for all ports and frequencies, and this sweep does not: "
            "de-embed it with --z0, or write Touchstone."
        )
    finite = np.isfinite(sweep.s).all(axis=(1, 2))
    if not finite.any():
        raise InputError("A sweep has no point with a value, so it cannot be written: leave it out.")
    if not finite.all():
        _warn(f"{(~finite).sum()} points have no value, so they are left out of the MDIF file.")
    s21_first = np.ascontiguousarray(sweep.s[finite].transpose(0, 2, 1))
    numbers = np.column_stack([sweep.f[finite], s21_first.reshape(finite.sum(), -1).view(float)])
    columns = " ".join(f"n{name[1:]}x n{name[1:]}y" for name in sweep.parameters())
    comments = [f"! {text}".rstrip() for text in header.lines(sweep)]
    option_line = f"# Hz S RI R {float(resistance.real)!r}"
    return ["BEGIN ACDATA", *comments, option_line, f"% F {columns}", *table(numbers, " "), "END"]


def _warn(message: str) -> None:
    warnings.warn(message, FileWarning, stacklevel=3)
