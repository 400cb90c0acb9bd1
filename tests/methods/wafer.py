"""Random probe stations with a known truth, for the methods that rest on a thru and a load."""

import numpy as np
import skrf

import trdlab
from tests.truth import Bench, join, two_port
from trdlab import Sweep
from trdlab_schemas.kit import Definition, Kit


def reflection_of(ohms):
    return (ohms - 50) / (ohms + 50)


class Wafer(Bench):
    """Its planes are the probe tips. With `drift`, each receiver turns by up to that many degrees between sweeps."""

    def __init__(self, seed, band=(0.5e9, 50e9), drift=0.0, **options):
        super().__init__(seed, band, **options)
        uniform, jw = self.rng.uniform, 2j * np.pi * self.f
        self.drift = np.radians(drift)
        self.thru_delay = uniform(0.5e-12, 1.5e-12)
        self.inductance = uniform(-10e-12, 15e-12)
        self.parts = {
            "short": reflection_of(uniform(0, 0.3) + jw * uniform(2e-12, 10e-12)),
            "open": reflection_of(1 / (jw * uniform(-12e-15, -5e-15))),
            "load": reflection_of(50 + jw * self.inductance),
        }
        self.parts["reflect"] = self.parts[self.kind]
        through = np.exp(-jw * self.thru_delay)
        self.thru_s = two_port(0, through, through, 0)

    def raw(self, part):
        turns = self.drift * self.rng.uniform(-1, 1, size=(2, 1)) * self.f / self.f[-1]
        return Sweep(self.f, super().raw(part).s * np.exp(1j * turns).T[:, :, None])

    def one_port(self, first, second=None):
        """By name, or as a reflection; the same at both ports unless there is a `second`."""
        first, second = (
            self.parts[x] if isinstance(x, str) else x for x in (first, first if second is None else second)
        )
        return self.raw(two_port(first * np.ones(self.f.size), 0, 0, second))

    def kit(self, method):
        defined = {"thru": Definition(offset_delay=self.thru_delay)}
        if method == "lrrm":
            return Kit(method=method, definitions=defined)
        return Kit(
            method=method, reflect_kind=self.kind, definitions={**defined, "load": Definition(l=(self.inductance,))}
        )

    def sweeps(self, method):
        names = ("short", "open", "load") if method == "lrrm" else ("reflect", "load")
        switch_terms = (Sweep(self.f, self.gf), Sweep(self.f, self.gr))
        return {"thru": self.raw(self.thru_s), **{x: self.one_port(x) for x in names}, "switch_terms": switch_terms}

    def solve(self, method, kit=None, **changes):
        return trdlab.solve_kit(kit or self.kit(method), **{**self.sweeps(method), **changes})

    def error(self, cal, length=0.0):
        return super().error(cal, length)

    def peer(self, method, sweeps):
        """scikit-rf's calibration of the same `sweeps`, not yet run."""
        frequency = skrf.Frequency.from_f(self.f, unit="Hz")

        def network(s):
            return skrf.Network(frequency=frequency, s=np.array(s))

        def ideal(reflection):
            return network(two_port(reflection * np.ones(self.f.size), 0, 0, reflection))

        switch_terms = [network(self.gf), network(self.gr)]
        if method == "lrrm":
            measured = [network(sweeps[x].s) for x in ("thru", "short", "open", "load")]
            return skrf.calibration.LRRM(measured, [network(self.thru_s), *map(ideal, (-1, 1, 0))], switch_terms)
        measured = [network(sweeps[x].s) for x in ("thru", "reflect", "load")]
        nominal = -1 if self.kind == "short" else 1
        return skrf.calibration.LRM(
            measured, [network(self.thru_s), ideal(nominal), ideal(self.parts["load"])], switch_terms
        )


class Board(Bench):
    """Lines of `ohms` that are usable only in the upper part of the band, and a 50 ohm load."""

    def __init__(self, seed, ohms=50.0, band=(0.1e9, 20e9), **options):
        super().__init__(seed, band, **options)
        self.ohms = ohms
        self.lengths = [self.length(30), self.length(70)]

    def line(self, length):
        step = reflection_of(self.ohms) * np.ones(self.f.size)
        into = two_port(step, np.sqrt(1 - step**2), np.sqrt(1 - step**2), -step)
        return join(into, super().line(length), into[:, ::-1, ::-1])

    def load(self, first=0.0, second=0.0):
        return self.raw(two_port(first * np.ones(self.f.size), 0, 0, second))

    def sweeps(self):
        delays = {f"delay{n}": self.delay(x) for n, x in enumerate(self.lengths, 1)}
        switch_terms = (Sweep(self.f, self.gf), Sweep(self.f, self.gr))
        return {
            "thru": self.thru(),
            "reflect": self.reflect(),
            **delays,
            "load": self.load(),
            "switch_terms": switch_terms,
        }

    def solve(self, line_impedance=None, method="trl", **changes):
        kit = Kit(tuple(self.lengths), method=method, reflect_kind=self.kind, line_impedance=line_impedance)
        return trdlab.solve_kit(kit, **{**self.sweeps(), **changes})
