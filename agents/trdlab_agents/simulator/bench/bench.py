"""What is wired to the analyzer's receivers: test set, cables, fixture and the part in it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trdlab.errors import InputError
from trdlab_agents.simulator.bench.amplifier import CHIP_LENGTH, chip
from trdlab_agents.simulator.bench.microstrip import gamma, line
from trdlab_agents.simulator.bench.waves import Complex, Real, join, lag, matched, step, turned, two_port

PARTS = ("thru", "reflect", "delay", "match", "pad", "pad-turned", "device")
DELAY_LENGTH = 27.85 * 25.4e-6
RECEIVER_NOISE = 1e-4
CONTACT_ERROR = 5e-4
RAMP_JITTER = 3e3  # Hz


@dataclass(frozen=True)
class Seated:
    """One insertion. It is replaced whole, so that a sweep in another thread never sees half of one."""

    part: str
    length: float
    kind: str
    offset: float
    serial: str
    reversed: bool
    contacts: Complex


class Bench:
    def __init__(self, seed: int = 0, *, noise: bool = True) -> None:
        self.noise = noise
        self.gain: Callable[[], float] = lambda: 1.0
        # Separate streams: the number of sweeps taken must not change how the next part seats.
        build, self._hands, self._receiver = np.random.default_rng(seed).spawn(3)
        self._angles = build.uniform(-np.pi, np.pi, (2, 8))
        self._drift = 0.0
        self.insert("thru")

    @property
    def part(self) -> str:
        return self._seated.part

    @property
    def serial(self) -> str:
        return self._seated.serial

    def insert(
        self,
        part: str,
        *,
        length: float | None = None,
        kind: str = "short",
        offset: float = 0.0,
        serial: str = "",
        reversed: bool = False,
    ) -> None:
        """Seat a part. A positive `offset` puts the reflect beyond the thru's centre, seen from either port."""
        if part not in PARTS:
            raise InputError(f"The bench has no part {part!r}. Choose from {', '.join(PARTS)}.")
        if kind not in ("short", "open"):
            raise InputError(f"A reflect cannot be {kind!r}. Choose short or open.")
        length = DELAY_LENGTH if length is None else length
        if not (abs(length) <= 1 and abs(offset) <= 1):
            raise InputError("The length or offset is not within a metre. Give both in metres.")
        contacts = self._scatter(self._hands, CONTACT_ERROR, 6).reshape(2, 3)
        self._seated = Seated(part, length, kind, offset, str(serial), bool(reversed), contacts)

    def drift(self, amount: float = 0.05) -> None:
        """Add a reflection of `amount`, and as many radians of phase, to the fixture. Calls add up."""
        if not abs(self._drift + amount) < 1:
            raise InputError("Drift is a reflection coefficient. Keep its total below 1; 0.05 is plenty.")
        self._drift += amount

    def fixture(self, f: ArrayLike) -> Complex:
        """The fixture with its part, between the ends of the cables."""
        hz, seated = _hertz(f), self._seated
        left, right = (join(self._half(hz, side), _contact(hz, seated.contacts[side])) for side in (0, 1))
        whole = join(left, self._part(hz, seated), turned(right))
        return turned(whole) if seated.reversed else whole

    def switch_terms(self, f: ArrayLike) -> tuple[Complex, Complex]:
        """a2/b2 with port 1 driven, and a1/b1 with port 2 driven."""
        hz = _hertz(f)
        forward = (0.16 + 0.03 * np.sin(hz / 7e9)) * lag(hz, 0.21e-9, self._angles[0, 0])
        reverse = (0.12 + 0.02 * np.cos(hz / 5e9)) * lag(hz, 0.27e-9, self._angles[1, 0])
        return forward, reverse

    def waves(self, f: ArrayLike, port: int, *, averaging: int = 1, ramp: bool = False) -> dict[str, Complex]:
        """One reading of the receivers a1, b1, a2 and b2 with `port` driven."""
        hz = _hertz(f)
        if ramp and self.noise:
            hz = hz + self._receiver.normal(0, RAMP_JITTER / math.sqrt(averaging))
        s = join(self._test_port(hz, 0), self.fixture(hz), turned(self._test_port(hz, 1)))
        s, near, far = (s, "1", "2") if port == 1 else (turned(s), "2", "1")
        termination = self.switch_terms(hz)[port - 1]
        arriving = s[:, 1, 0] / (1 - s[:, 1, 1] * termination)
        returning = termination * arriving
        clean = {f"b{near}": s[:, 0, 0] + s[:, 0, 1] * returning, f"b{far}": arriving, f"a{far}": returning}
        sigma = RECEIVER_NOISE / math.sqrt(averaging)
        read = {name: wave + self._scatter(self._receiver, sigma, len(hz)) for name, wave in clean.items()}
        return read | {f"a{near}": np.ones(len(hz), dtype=np.complex128)}

    def raw(self, f: ArrayLike, *, averaging: int = 1) -> Complex:
        """The four plain ratios, switch terms not removed."""
        forward, reverse = (self.waves(f, port, averaging=averaging) for port in (1, 2))
        return two_port(forward["b1"], forward["b2"], reverse["b1"], reverse["b2"])

    def _scatter(self, dice: np.random.Generator, rms: float, count: int) -> Complex:
        if not self.noise:
            return np.zeros(count, dtype=np.complex128)
        return dice.normal(0, rms / math.sqrt(2), 2 * count).view(np.complex128)

    def _test_port(self, f: Real, side: int) -> Complex:
        """From the receivers to the end of the cable. The two receiver paths differ, so it is not reciprocal."""
        angle = self._angles[side]
        couplers = two_port(
            (0.03, 0.04)[side] * (1 + f / 90e9) * lag(f, 0.11e-9, angle[1]),
            (0.95, 0.91)[side] * (1 + 0.02 * np.sin(f / 3e9)) * lag(f, 0.05e-9, angle[2]),
            (0.90, 0.97)[side] / (1 + f / 600e9) * lag(f, 0.08e-9, angle[3]),
            (0.07, 0.055)[side] * (1 + f / 150e9) * lag(f, 0.16e-9, angle[4]),
        )
        return join(couplers, _lossy(f, (0.5, 0.6)[side], (0.9e-9, 1.05e-9)[side]))

    def _half(self, f: Real, side: int) -> Complex:
        """From the flange, through the ridge taper and the launch, to the centre of the thru."""
        angle = self._angles[side]
        flange = step((0.016, 0.012)[side] * (0.7 + f / 110e9) * lag(f, 4e-12, angle[5]))
        taper = _lossy(f, (0.20, 0.27)[side], (135e-12, 148e-12)[side])
        launch = step((0.022, 0.027)[side] * (0.6 + f / 80e9) * lag(f, 2e-12, angle[6]))
        moved = join(step(self._drift * lag(f, 6e-12, angle[7])), matched(lag(f, 0, -self._drift)))
        return join(flange, taper, launch, moved, line(f, 5e-3))

    def _part(self, f: Real, seated: Seated) -> Complex:
        if seated.part == "reflect":
            # A short has a little inductance and an open a little more fringing capacitance.
            end = -0.992 * lag(f, 0.1e-12) if seated.kind == "short" else 0.985 * lag(f, 0.3e-12)
            seen = end * np.exp(-2 * gamma(f) * seated.offset)
            return two_port(seen, 0, 0, seen)
        if seated.part == "match":
            return matched(np.zeros(len(f)))
        if seated.part.startswith("pad"):  # 100 ohm in series, then 100 ohm across: reciprocal, and mismatched
            pad = two_port(np.full(len(f), 5 / 11), 4 / 11, 4 / 11, 1 / 11)
            return turned(pad) if seated.part == "pad-turned" else pad
        if seated.part == "device":
            s = chip(f, seated.serial)
            s[:, 1, 0] *= self.gain()
            return join(line(f, -CHIP_LENGTH / 2), s, line(f, -CHIP_LENGTH / 2))
        return line(f, seated.length if seated.part == "delay" else 0.0)


def _hertz(f: ArrayLike) -> Real:
    return np.atleast_1d(np.asarray(f, dtype=np.float64))


def _lossy(f: Real, decibels_at_33_ghz: float, seconds: float) -> Complex:
    """Skin effect, which delays by as many radians as it loses nepers."""
    nepers = decibels_at_33_ghz / 8.686 * np.sqrt(f / 33e9)
    return matched(np.exp(-(1 + 1j) * nepers) * lag(f, seconds))


def _contact(f: Real, error: Complex) -> Complex:
    outer, through, inner = error[:, None] * lag(f, 3e-12)
    return two_port(outer, 1 + through, 1 + through, inner)
