"""Take one or two of a file's ports."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

from trdlab.errors import FileWarning, InputError
from trdlab.rf.sweep import Sweep

Ports = tuple[int, ...]  # one or two of a file's ports, numbered from 1


def checked(ports: Sequence[int] | None) -> Ports | None:
    """A caller's choice, which must be one port or two different ones."""
    if ports is None:
        return None
    try:
        chosen = tuple(ports)
    except TypeError:
        chosen = ()
    are_port_numbers = all(isinstance(port, Integral) and port >= 1 for port in chosen)
    if len(chosen) not in (1, 2) or not are_port_numbers or len(set(chosen)) != len(chosen):
        raise InputError(f"The ports must be one number or two different ones, from 1, such as (1, 3); not {ports!r}.")
    return tuple(int(port) for port in chosen)


def indices(name: str, ports: Ports, available: int) -> list[int]:
    """Where the chosen `ports` are, from 0, in the file `name`, which has that many `available`."""
    if max(ports) > available:
        raise InputError(f"{name} has {available} port(s), and no port {max(ports)}: choose among those that it has.")
    return [port - 1 for port in ports]


def provenance(ports: Ports, available: int) -> str:
    """The comment that says which ports were taken."""
    taken = " and ".join(map(str, ports))
    comment = f"Taken from a {available}-port: its port(s) {taken}, in that order"
    if available > len(ports):
        comment += ", with each other port ended in its reference impedance"
    return comment


def from_sweep(name: str, sweep: Sweep, ports: Ports) -> Sweep:
    """One port of a two-port, or both in either order."""
    kept = indices(name, ports, sweep.ports)
    if kept == list(range(sweep.ports)):
        return sweep
    if sweep.noise is not None:
        message = f"The noise data of {name} belongs to its ports 1 and 2 in that order, so it is left out."
        warnings.warn(message, FileWarning, stacklevel=2)
    return replace(
        sweep,
        s=sweep.s[:, kept][:, :, kept],
        z0=sweep.z0[:, kept],
        uncertainty=None if sweep.uncertainty is None else sweep.uncertainty[:, kept][:, :, kept],
        noise=None,
        comments=(*sweep.comments, provenance(ports, sweep.ports)),
    )
