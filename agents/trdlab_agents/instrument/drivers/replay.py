"""Plays files back as if they were on the bench."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trdlab.errors import InputError
from trdlab.files.formats import read_sweep
from trdlab.files.kitfile import read_kit
from trdlab.rf import grid, switch
from trdlab.rf.methods import standards_of
from trdlab.rf.sweep import PARAMETERS, Array, Sweep, matrix
from trdlab_agents.config import Station
from trdlab_agents.instrument.drivers.base import Driver, Tick
from trdlab_schemas.kit import Kit, Stimulus

SWITCH_TERMS = "switch_terms"  # their key in `files`


class Replay(Driver):
    """`files` maps each standard, "switch_terms", and "device" or a serial, to a file or a pair of one-ports.

    The standards are those of the station's kit, or of the default method if it has no kit.
    """

    identity = "replay of files"
    needs_operator = False

    def __init__(self, settings: Station, folder: Path) -> None:
        super().__init__(settings, folder)
        kit = read_kit(folder / Path(settings.kit).expanduser()) if settings.kit else Kit()
        standards = standards_of(kit)
        first = standards[0]  # it sets the frequencies
        if first.name not in settings.files:
            raise InputError(
                f'The replay station {settings.name} has no {first.name}: add files.{first.name} = "FILE".'
            )
        may_be_pairs = [standard.name for standard in standards if standard.one_port] + [SWITCH_TERMS]
        self._sweeps = {name: _read(name, given, folder, may_be_pairs) for name, given in settings.files.items()}
        self._in_fixture = self._sweeps[first.name]
        self._f = self._in_fixture.f
        for name, sweep in self._sweeps.items():
            if sweep.f.size != self._f.size or grid.locate(sweep.f, self._f) is None:
                raise grid.mismatch(name, sweep.f, first.label, self._f, "Replay files of one stimulus.")

    def open(self) -> None:
        """The files were read at the start."""

    def close(self) -> None:
        """Nothing is open."""

    def configure(self, stimulus: Stimulus) -> None:
        """Files have the one stimulus, and the read-back says so."""

    def stimulus(self) -> Stimulus:
        return Stimulus(float(self._f[0]), float(self._f[-1]), self._f.size)

    def frequencies(self, stimulus: Stimulus) -> Array:
        return self._f

    def present(self, part: str, serial: str) -> None:
        has_own_file = part == "device" and serial in self._sweeps
        name = serial if has_own_file else part
        if name not in self._sweeps:
            missing = f"{part} {serial}".strip()
            raise InputError(f"The replay station has no file for the {missing}: add files.{part}.")
        self._in_fixture = self._sweeps[name]

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        return [self._in_fixture.s[:, *PARAMETERS[name]] for name in parameters]

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array | None:
        terms = self._sweeps.get(SWITCH_TERMS)
        return switch.from_two_port(terms.s)[0] if terms else None


def _read(name: str, given: str | list[str], folder: Path, may_be_pairs: Sequence[str]) -> Sweep:
    """One key of `files`, as a two-port. Only the keys in `may_be_pairs` can be two one-ports."""
    files = [given] if isinstance(given, str) else given
    sweeps = [read_sweep(folder / Path(file).expanduser()) for file in files]
    ports = [sweep.ports for sweep in sweeps]
    if ports == [2]:
        return sweeps[0]
    is_pair = ports == [1, 1] and sweeps[0].f.size == sweeps[1].f.size
    if not is_pair or name not in may_be_pairs:
        raise InputError(f"files.{name} must be a two-port; only {' and '.join(may_be_pairs)} can be two one-ports.")
    first, second = (sweep.s[:, 0, 0] for sweep in sweeps)
    zero = np.zeros(first.size)
    if name == SWITCH_TERMS:  # forward goes in S21, and reverse in S12
        return Sweep(sweeps[0].f, matrix(zero, second, first, zero))
    return Sweep(sweeps[0].f, matrix(first, zero, zero, second))
