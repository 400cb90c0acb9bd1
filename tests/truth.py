"""Random benches with a known truth, built from signal flow alone: no T matrix, no code of the solver."""

import numpy as np

from trdlab import Sweep

C = 299_792_458.0


def two_port(s11, s12, s21, s22):
    s = np.empty((np.broadcast(s11, s12, s21, s22).size, 2, 2), complex)
    s[:, 0, 0], s[:, 0, 1], s[:, 1, 0], s[:, 1, 1] = s11, s12, s21, s22
    return s


def join(*parts):
    a, *rest = parts
    for b in rest:
        loop = 1 - a[:, 1, 1] * b[:, 0, 0]
        a = two_port(
            a[:, 0, 0] + a[:, 0, 1] * a[:, 1, 0] * b[:, 0, 0] / loop,
            a[:, 0, 1] * b[:, 0, 1] / loop,
            a[:, 1, 0] * b[:, 1, 0] / loop,
            b[:, 1, 1] + b[:, 0, 1] * b[:, 1, 0] * a[:, 1, 1] / loop,
        )
    return a


def turned(sweep):
    return Sweep(sweep.f, sweep.s[:, ::-1, ::-1])


class Bench:
    """Two fixture halves that end at the centre of the thru, and an analyzer with switch terms."""

    offset = 0.0  # of the kit's reflect, as `arguments` declares it
    LENGTH_ERROR = 0.0  # the most that a line is off its drawing

    def __init__(
        self,
        seed,
        band=(26.5e9, 40e9),
        points=201,
        noise=0.0,
        contact=0.0,
        match=None,
        through=None,
        reciprocal=False,
        switch=0.15,
        loss=None,
        cutoff=0.0,
        kind="short",
    ):
        self.rng = rng = np.random.default_rng(seed)
        self.f = f = np.linspace(*band, points)
        self.noise, self.contact, self.kind = noise, contact, kind
        self.ereff = 1.0 if cutoff else rng.uniform(2, 9)
        ereff = self.ereff * (1 + (0 if cutoff else rng.uniform(0, 0.08)) * (f / f[-1]) ** 2)
        beta = 2 * np.pi / C * np.sqrt(ereff * f**2 - cutoff**2)
        loss = rng.uniform(0.001, 0.01) if loss is None else loss
        self.gamma = loss * beta[-1] * np.sqrt(f / f[-1]) + 1j * beta

        def half():
            size = rng.uniform(0.5, 0.95) if through is None else through
            s11, s22 = (self.term(rng.uniform(0.05, 0.25) if match is None else match) for _ in "ab")
            s21 = size * np.exp(-2j * np.pi * f * rng.uniform(1, 6) / (f[-1] - f[0] or f[0]))
            return two_port(s11, s21 if reciprocal else self.term(size), s21, s22)

        self.left, self.right = half(), half()
        self.gf, self.gr = self.term(switch), self.term(switch * 0.8)
        self.chip = two_port(self.term(0.3, 1), self.term(0.05, 1), self.term(2.0, 1), self.term(0.4, 1))

    def term(self, size, turns=6):
        along = np.linspace(0, 1, self.f.size)
        return size * np.exp(2j * np.pi * (self.rng.uniform() - self.rng.uniform(0.3, 1) * turns * along))

    def length(self, degrees):
        """The delay that is this long at the middle of the band."""
        return np.radians(degrees) / self.gamma.imag[self.f.size // 2]

    def line(self, length):
        x = np.exp(-self.gamma * length)
        return two_port(0, x, x, 0)

    def series(self, z):
        z = z * np.ones(self.f.size)
        return two_port(z / (2 + z), 2 / (2 + z), 2 / (2 + z), z / (2 + z))

    def seated(self):
        """A contact that differs a little each time: series inductance and resistance, and shunt capacitance."""
        l, r, c = self.contact * self.rng.normal(size=3)  # noqa: E741
        shunt = self.series(1j * c * self.f / self.f[-1]) * [[-1, 1], [1, -1]]
        return join(self.series(r + 1j * l * self.f / self.f[-1]), shunt)

    def raw(self, part):
        s = join(self.left, self.seated(), part, self.seated(), self.right)
        s11, s12, s21, s22 = s[:, 0, 0], s[:, 0, 1], s[:, 1, 0], s[:, 1, 1]
        b2, b1 = s21 / (1 - s22 * self.gf), s12 / (1 - s11 * self.gr)
        m = two_port(s11 + s12 * self.gf * b2, b1, b2, s22 + s21 * self.gr * b1)
        return Sweep(self.f, m + self.noise * (self.rng.normal(size=(*m.shape, 2)) @ [1, 1j]))

    def thru(self):
        return self.raw(self.line(0))

    def delay(self, length):
        return self.raw(self.line(length))

    def reflect(self, offset=0.0, size=0.98):
        g = size * (-1 if self.kind == "short" else 1) * np.exp(-2 * self.gamma * offset)
        return self.raw(two_port(g, 0, 0, g))

    def device(self, length=0.0):
        """The chip in place of that much of the thru's line."""
        return self.raw(join(self.line(-length / 2), self.chip, self.line(-length / 2)))

    def arguments(self, degrees=(90,), **changes):
        lengths = [self.length(x) for x in degrees]
        return {
            "thru": self.thru(),
            "reflect": self.reflect(),
            "delays": [(self.delay(x), x) for x in lengths],
            "reflect_kind": self.kind,
            "switch_terms": (Sweep(self.f, self.gf), Sweep(self.f, self.gr)),
            **changes,
        }

    def error(self, cal, length=1.5e-3):
        """The worst |dS| of the de-embedded chip, where the calibration says that it is usable."""
        return np.abs(cal.deembed(self.device(length), length).s - self.chip)[cal.usable].max()


class WornBench(Bench):
    """What real benches have besides: drift, lines off their drawing, a lossy offset reflect, and unequal noise."""

    DRIFT = np.radians(0.3)  # of each receiver and cable at the top of the band, from one sweep to the next
    LENGTH_ERROR = 0.02
    IMPEDANCE_ERROR = 0.01

    def __init__(self, seed, **options):
        super().__init__(seed, **options)
        self.offset = self.length(self.rng.uniform(-60, 60))
        self.noise_by_parameter = self.noise * 10 ** self.rng.uniform(-0.5, 0.5, size=(2, 2))
        self.noise = 0.0

    def raw(self, part):
        turns = self.DRIFT * self.rng.uniform(-1, 1, size=(2, 1)) * self.f / self.f[-1]
        receivers = np.exp(1j * turns).T[:, :, None]  # one for each row of S
        noise = self.noise_by_parameter * (self.rng.normal(size=(self.f.size, 2, 2, 2)) @ [1, 1j])
        return Sweep(self.f, super().raw(part).s * receivers + noise)

    def delay(self, length):
        mismatch = self.IMPEDANCE_ERROR * self.rng.uniform(-1, 1) / 2 * np.ones(self.f.size)
        through = np.sqrt(1 - mismatch**2)
        step = two_port(mismatch, through, through, -mismatch)
        made = length * (1 + self.LENGTH_ERROR * self.rng.uniform(-1, 1))
        return self.raw(join(step, self.line(made), step[:, ::-1, ::-1]))

    def reflect(self, offset=0.0, size=0.9):
        return super().reflect(self.offset + offset, size)

    def arguments(self, degrees=(90,), **changes):
        return super().arguments(degrees, **{"reflect_offset": self.offset, **changes})

    def error(self, cal, length=0.0):
        """At the centre of the thru, since a shift of the planes rests on lengths that are not known."""
        return super().error(cal, length)
