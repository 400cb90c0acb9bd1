"""Make a two-port of four sweeps that hold one S-parameter each."""

import re
import warnings
from itertools import combinations

import numpy as np

from trdlab.errors import FileWarning, InputError
from trdlab.rf import grid
from trdlab.rf.sweep import PARAMETERS, Array, Sweep, SweepLike, as_sweep

_REFLECTIONS = ("S11", "S22")
_NAMED_PARAMETER = re.compile(r"(?i)(?<![a-z\d])s[\[_]?([12])[,_]?([12])(?!\d)")
JOINED = "Joined from "  # how the comment of a joined sweep starts. Files on disk hold these words, so they stay.


def join(*, s11: SweepLike, s21: SweepLike, s12: SweepLike, s22: SweepLike) -> Sweep:
    """Join four sweeps of one S-parameter each, as an analyzer saves one trace at a time, into a two-port.

    Each is a one-port that holds the trace, or a two-port from which that one parameter is taken. A `FileWarning` is
    given if a sweep's name or comments say that it is another parameter, or if one trace is given twice.

    Args:
        s11: The reflection at port 1. It gives that port's reference impedance.
        s21: The transmission from port 1 to port 2.
        s12: The transmission from port 2 to port 1.
        s22: The reflection at port 2. It gives that port's reference impedance.

    Returns:
        The two-port, with the comments and the unusable bands of all four.

    Raises:
        InputError: The frequencies or the reference impedances differ, a two-port holds only another parameter, or
            a reflection and a transmission are the same data.

    Example:
        >>> f = [1e9, 2e9]
        >>> match, thru = trdlab.Sweep(f, [0, 0]), trdlab.Sweep(f, [1, 1])
        >>> two_port = trdlab.join(s11=match, s21=thru, s12=thru, s22=match)
    """
    sweeps = {"S11": as_sweep(s11), "S21": as_sweep(s21), "S12": as_sweep(s12), "S22": as_sweep(s22)}
    f = sweeps["S11"].f
    s = np.empty((f.size, 2, 2), complex)
    for parameter, sweep in sweeps.items():
        _check_grid(parameter, sweep, sweeps["S11"])
        _check_label(parameter, sweep)
        s[:, *PARAMETERS[parameter]] = _trace(parameter, sweep)
    _check_repeats(sweeps, s)

    origins = ", ".join(_title(parameter, sweep) for parameter, sweep in sweeps.items())
    comments = dict.fromkeys(comment for sweep in sweeps.values() for comment in sweep.comments)
    unusable = {band for sweep in sweeps.values() for band in sweep.unusable_hz}
    return Sweep(
        f, s, _impedances(sweeps), comments=(f"{JOINED}{origins}", *comments), unusable_hz=tuple(sorted(unusable))
    )


def _title(parameter: str, sweep: Sweep) -> str:
    return f"{parameter} ({sweep.name})" if sweep.name else parameter


def _warn(message: str) -> None:
    warnings.warn(message, FileWarning, stacklevel=4)


def _varies(trace: Array) -> bool:
    return bool((trace != trace[0]).any())


def _check_grid(parameter: str, sweep: Sweep, first: Sweep) -> None:
    places = grid.locate(sweep.f, first.f)
    if places is None or not np.array_equal(places, np.arange(first.f.size)):
        fix = "Measure all four with the same frequencies."
        raise grid.mismatch(_title(parameter, sweep), sweep.f, _title("S11", first), first.f, fix)


def _named_parameters(text: str) -> set[str]:
    return {f"S{row}{column}" for row, column in _NAMED_PARAMETER.findall(text)}


def _check_label(parameter: str, sweep: Sweep) -> None:
    """Warn if the sweep calls itself another parameter. Any one-port's comments may say S11, so that tells nothing."""
    if sweep.ports != 1:
        return
    named = _named_parameters(sweep.name) or _named_parameters(" ".join(sweep.comments)) - {"S11"}
    if len(named) == 1 and parameter not in named:
        _warn(
            f"The sweep given as {_title(parameter, sweep)} calls itself {named.pop()}. It was taken as {parameter}: "
            "check that the four are not mixed up."
        )


def _trace(parameter: str, sweep: Sweep) -> Array:
    if sweep.ports == 1:
        return sweep.s[:, 0, 0]
    measured = [name for name, place in PARAMETERS.items() if _varies(sweep.s[:, *place])]
    if len(measured) == 1 and parameter not in measured:
        raise InputError(
            f"The two-port given as {_title(parameter, sweep)} has data only in {measured[0]}. Check that the four "
            "are not mixed up, or save the trace as a one-port."
        )
    return sweep.s[:, *PARAMETERS[parameter]]


def _check_repeats(sweeps: dict[str, Sweep], s: Array) -> None:
    """Exact data may well be reciprocal or symmetric, so for those pairs only one file given twice is doubtful."""
    for one, other in combinations(sweeps, 2):
        trace = s[:, *PARAMETERS[one]]
        if not _varies(trace) or not np.array_equal(trace, s[:, *PARAMETERS[other]]):
            continue
        both = f"{_title(one, sweeps[one])} and {_title(other, sweeps[other])}"
        if (one in _REFLECTIONS) != (other in _REFLECTIONS):
            raise InputError(f"{both} are the same data: give each parameter its own trace.")
        is_one_file = sweeps[one].name and sweeps[one].name == sweeps[other].name
        if is_one_file and sweeps[one].ports == 1:
            _warn(f"{both} are one trace. Raw data differs by direction even where the device does not: measure both.")


def _impedances(sweeps: dict[str, Sweep]) -> Array:
    """Shaped (points, 2). A transmission saved as a one-port has one impedance, which may be either port's."""
    z0 = np.column_stack([sweeps["S11"].z0[:, 0], sweeps["S22"].z0[:, -1]])
    for parameter, sweep in sweeps.items():
        agrees_by_port = np.isclose(sweep.z0, z0).all(axis=0)
        agrees = agrees_by_port.any() if sweep.ports == 1 else agrees_by_port.all()
        if not agrees:
            raise InputError(
                f"The reference impedance of {_title(parameter, sweep)} is not that of the reflections: "
                "export all four with the same."
            )
    return z0
