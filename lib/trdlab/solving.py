"""Solve a calibration by any method, from a kit and the raw sweeps of its standards."""

import warnings
from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from trdlab.errors import FileWarning, InputError
from trdlab.files.disk import PathLike
from trdlab.rf import methods, solver
from trdlab.rf.calibration import Calibration
from trdlab.rf.standards import OneOrTwo
from trdlab_schemas.kit import Kit


def solve_kit(
    kit: Kit | PathLike | None = None,
    *,
    method: str | None = None,
    switch_terms: OneOrTwo | None = None,
    repeats: Mapping[str, Sequence[OneOrTwo]] | None = None,
    first_tier: Calibration | None = None,
    **sweeps: OneOrTwo,
) -> Calibration:
    """Solve a calibration by any method.

    Every sweep is a `Sweep` or a scikit-rf `Network`, on the same frequencies.

    Args:
        kit: A kit file, or a `Kit`. Without one, the standards are ideal.
        method: Such as "solt" or "solr". The default is the kit's, or else "trl".
        switch_terms: The pair of forward and reverse one-ports, or a two-port with forward in S21 and reverse in S12.
        repeats: Further connections of the standards, by name.
        first_tier: A calibration that corrects these raw standards. The result then has two tiers.
        sweeps: Each standard by its name, such as `short`, `open`, `load`, `thru`, `reflect` or `delay1`. A one-port
            standard is a two-port, or the pair of port 1 (its S11) and port 2 (its S22, or a one-port).

    Returns:
        The calibration. Its `findings` hold any warnings.

    Raises:
        Refused: The standards cannot give a right answer. Its `findings` name the one that is wrong.
        InputError: The kit makes no sense, or a standard is missing or is not one of the method's.

    Example:
        >>> thru, reflect, delay = (trdlab.read(f"raw/{x}.s2p") for x in ("thru", "reflect", "delay"))
        >>> switch = trdlab.read("raw/switch-terms.s2p")
        >>> cal = trdlab.solve_kit("kit.toml", thru=thru, reflect=reflect, delay=delay, switch_terms=switch)
    """
    connections = {name: [sweep] for name, sweep in sweeps.items() if sweep is not None}
    for name, more in (repeats or {}).items():
        if name not in connections:
            raise InputError(f"{name!r} is not a standard to repeat: use one of {', '.join(connections)}.")
        connections[name] += more
    whole = methods.completed(kit_for(kit, method), connections)
    standards = solver.standards_from(whole, connections, switch_terms)
    if first_tier is None:
        return solver.calibrate(standards)
    from trdlab.rf import stacking

    return stacking.solve_on(first_tier, standards)


def kit_for(kit: Kit | PathLike | None, method: str | None) -> Kit:
    """The kit as it is, from its file, or a blank one; for `method` if that is given. It is not yet checked."""
    if kit is not None and not isinstance(kit, Kit):
        from trdlab.files.kitfile import read_unchecked  # a solve with no kit starts sooner without TOML

        from_file = read_unchecked(kit, method)
        if methods.is_simulated(from_file):
            advice = "so the result is wrong for sweeps of real standards: describe those in a kit of their own"
            warnings.warn(f"{kit} was invented for the simulator, {advice}.", FileWarning, stacklevel=3)
        return from_file
    kit = kit or Kit()
    return replace(kit, method=method.strip().lower()) if method else kit
