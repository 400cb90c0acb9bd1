"""Random coaxial benches with a known truth. Their standards share no code with the solver."""

import numpy as np
import skrf

import trdlab
from tests.truth import Bench, two_port
from trdlab import Sweep
from trdlab_schemas.kit import Definition, Kit

ONE_PORTS = ("short", "open", "load")


class Coax(Bench):
    """Offset standards and an adapter for a thru. With `drift`, each receiver turns that many degrees at most."""

    def __init__(self, seed, band=(0.1e9, 26.5e9), drift=0.0, **options):
        super().__init__(seed, band, **options)
        uniform, jw = self.rng.uniform, 2j * np.pi * self.f
        self.drift = np.radians(drift)
        offset, farads, henries, ohms = uniform(10e-12, 35e-12), uniform(0, 50e-15), uniform(0, 5e-12), uniform(49, 51)
        self.definitions = {
            "short": Definition(offset_delay=offset + 50 * farads, l=(henries,)),
            "open": Definition(offset_delay=offset, c=(farads,)),
            "load": Definition(resistance=ohms),
            "thru": Definition(offset_delay=uniform(30e-12, 120e-12)),
        }
        ends = {"short": jw * henries, "open": 1 / (jw * farads), "load": ohms}
        self.parts = {
            name: (z - 50) / (z + 50) * np.exp(-2 * jw * self.definitions[name].offset_delay)
            for name, z in ends.items()
        }
        self.thru_s = self.cable(self.definitions["thru"].offset_delay)

    def cable(self, delay, size=1.0):
        through = size * np.exp(-2j * np.pi * self.f * delay)
        return two_port(0, through, through, 0)

    def raw(self, part):
        turns = self.drift * self.rng.uniform(-1, 1, size=(2, 1)) * self.f / self.f[-1]
        return Sweep(self.f, super().raw(part).s * np.exp(1j * turns).T[:, :, None])

    def one_port(self, first, second=None):
        """By name, or as a reflection; the same at both ports unless there is a `second`."""
        pair = (first, first if second is None else second)
        first, second = (self.parts[x] if isinstance(x, str) else x * np.ones(self.f.size) for x in pair)
        return self.raw(two_port(first, 0, 0, second))

    def kit(self, method, **changes):
        """SOLR is told nothing of its thru. A definition that is changed to None is left out."""
        defined = {**self.definitions, **({} if method == "solt" else {"thru": None}), **changes}
        return Kit(method=method, definitions={name: x for name, x in defined.items() if x})

    def sweeps(self, method):
        sweeps = {name: self.one_port(name) for name in ONE_PORTS}
        if method != "sol":
            sweeps["thru"] = self.raw(self.thru_s)
        if method == "solr":
            sweeps["switch_terms"] = (Sweep(self.f, self.gf), Sweep(self.f, self.gr))
        return sweeps

    def solve(self, method, kit=None, **changes):
        return trdlab.solve_kit(kit or self.kit(method), **{**self.sweeps(method), **changes})

    def error(self, cal, length=0.0):
        if cal.standards.kit.method != "sol":
            return super().error(cal, length)
        raw = self.one_port(self.chip[:, 0, 0], self.chip[:, 1, 1])
        return max(np.abs(cal.deembed(raw, port=k + 1).s[:, 0, 0] - self.chip[:, k, k]).max() for k in (0, 1))

    def peer(self, method, sweeps):
        """scikit-rf's calibration of the same `sweeps`, not yet run. For SOL, it is of port 1."""
        frequency = skrf.Frequency.from_f(self.f, unit="Hz")

        def network(s):
            return skrf.Network(frequency=frequency, s=np.array(s))

        measured = [network(sweeps[x].s) for x in (*ONE_PORTS, "thru") if x in sweeps]
        ideals = [network(two_port(self.parts[x], 0, 0, self.parts[x])) for x in ONE_PORTS]
        if method == "sol":
            return skrf.calibration.OnePort([x.s11 for x in measured], [x.s11 for x in ideals])
        ideals.append(network(self.thru_s))
        if method == "solt":
            return skrf.calibration.SOLT(measured, ideals)
        return skrf.calibration.UnknownThru(measured, ideals, switch_terms=[network(self.gf), network(self.gr)])
