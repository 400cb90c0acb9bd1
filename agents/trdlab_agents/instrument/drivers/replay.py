"""Plays files back as if they were on the bench."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trdlab.errors import InputError
from trdlab.files.formats import read_sweep
from trdlab.rf import grid
from trdlab.rf.sweep import PARAMETERS, Array, Sweep, matrix
from trdlab_agents.config import Station
from trdlab_agents.instrument.drivers.base import Driver, Tick
from trdlab_schemas.kit import Stimulus


class Replay(Driver):
    """`files` maps each standard, "switch_terms", and "device" or a serial, to a file or a pair of one-ports."""

    identity = "replay of files"
    needs_operator = False

    def __init__(self, settings: Station, folder: Path) -> None:
        super().__init__(settings, folder)
        if "thru" not in settings.files:
            raise InputError(f'The replay station {settings.name} has no thru: add files.thru = "FILE".')
        self._sweeps = {name: _read(name, given, folder) for name, given in settings.files.items()}
        self._current = self._sweeps["thru"]
        self._f = self._current.f
        for name, sweep in self._sweeps.items():
            if sweep.f.size != self._f.size or grid.locate(sweep.f, self._f) is None:
                raise grid.mismatch(name, sweep.f, "the thru", self._f, "Replay files of one stimulus.")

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
        name = serial if part == "device" and serial in self._sweeps else part
        if name not in self._sweeps:
            raise InputError(f"The replay station has no file for the {part} {serial}".strip() + f": add files.{part}.")
        self._current = self._sweeps[name]

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        return [self._current.s[:, *PARAMETERS[name]] for name in parameters]

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array | None:
        terms = self._sweeps.get("switch_terms")
        return np.array([terms.s[:, 1, 0], terms.s[:, 0, 1]]) if terms else None


def _read(name: str, given: str | list[str], folder: Path) -> Sweep:
    sweeps = [read_sweep(folder / file) for file in ([given] if isinstance(given, str) else given)]
    if [x.ports for x in sweeps] == [2]:
        return sweeps[0]
    if name not in ("reflect", "switch_terms") or [x.s.shape for x in sweeps] != [(sweeps[0].f.size, 1, 1)] * 2:
        raise InputError(f"files.{name} must be a two-port; only reflect and switch_terms can be two one-ports.")
    a, b, zero = sweeps[0].s[:, 0, 0], sweeps[1].s[:, 0, 0], np.zeros(sweeps[0].f.size)
    return Sweep(sweeps[0].f, matrix(a, zero, zero, b) if name == "reflect" else matrix(zero, b, a, zero))
