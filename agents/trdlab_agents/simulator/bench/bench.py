"""What is wired to the analyzer's receivers: test set, cables, fixture and the part in it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from trdlab.errors import InputError
from trdlab_agents.simulator.bench import saturation
from trdlab_agents.simulator.bench.carriers import SECOND_TIER, carried
from trdlab_agents.simulator.bench.error_boxes import ErrorBoxes, contact
from trdlab_agents.simulator.bench.parts import DELAY_LENGTH, PARTS, REFLECTS, Insertion, Part
from trdlab_agents.simulator.bench.waves import Complex, Real, hertz, join, turned, two_port
from trdlab_schemas.kit import Kit

RECEIVER_NOISE = 1e-4  # rms, of the incident wave: a noise floor of -80 dB, at 0 dBm and in this bandwidth
NOISE_BANDWIDTH = 100e3  # Hz
CONTACT_ERROR = 5e-4  # rms: above the noise, so that putting a part back matters more than sweeping it again
RAMP_JITTER = 3e3  # Hz rms: a ramp is not locked at each point, so it repeats less well than a step sweep
MAX_LENGTH = 1.0  # metres: anything longer was given in the wrong unit


@dataclass(frozen=True)
class Contents:
    """What is in the fixture. It is replaced whole, so that a sweep in another thread never sees half of it."""

    part: Part
    insertion: Insertion
    contact_errors: Complex  # three for each side

    def s(self, f: Real) -> Complex:
        """The part alone. Its shape is checked, since it may come from another package."""
        s = np.asarray(self.part(f, self.insertion), dtype=np.complex128)
        if s.shape != (len(f), 2, 2):
            raise InputError(
                f"The simulated part {self.insertion.part!r} gave an array shaped {s.shape}. "
                f"Make it return {(len(f), 2, 2)}: a 2 by 2 matrix for each frequency."
            )
        return s


class Bench:
    """One station's physics. The seed fixes its errors, its contacts and its noise. It starts with the thru in."""

    def __init__(self, seed: int = 0, *, noise: bool = True) -> None:
        self.noise = noise
        self.kit: Kit | None = None  # whose standards the next part is taken from
        self.carrier = "none"  # one of `CARRIERS`, for the parts that are put in from now on
        self.gain: Callable[[], float] = lambda: 1.0  # a bias supply puts its own in
        # Separate streams: the number of sweeps taken must not change how the next part seats.
        build_rng, self._contact_rng, self._receiver_rng = np.random.default_rng(seed).spawn(3)
        self._errors = ErrorBoxes(build_rng)
        self.insert("thru")

    @property
    def part(self) -> str:
        return self._contents.insertion.part

    @property
    def serial(self) -> str:
        return self._contents.insertion.serial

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
        """Put a part in, with new contacts. `Insertion` explains the arguments, and each part reads those it needs."""
        in_carrier = part == "device" or str(part).startswith(SECOND_TIER)
        if in_carrier:
            part = part.removeprefix(SECOND_TIER)
        if not isinstance(part, str) or part not in PARTS:
            raise InputError(f"The bench has no part {part!r}. Choose from {', '.join(PARTS.names())}.")
        if not isinstance(kind, str) or kind not in REFLECTS:
            raise InputError(f"A reflect cannot be {kind!r}. Choose short or open.")
        if length is None:
            length = DELAY_LENGTH
        if not (abs(length) <= MAX_LENGTH and abs(offset) <= MAX_LENGTH):
            raise InputError("The length or offset is not within a metre. Give both in metres.")
        kit = self.kit.first_tier if self.kit and self.kit.first_tier and not in_carrier else self.kit
        insertion = Insertion(part, length, offset, kind, str(serial), bool(reversed), lambda: self.gain(), kit)
        function = PARTS.get(part)
        if in_carrier:
            function = carried(function, self.carrier)
        contact_errors = self._complex_noise(self._contact_rng, CONTACT_ERROR, 6).reshape(2, 3)
        self._contents = Contents(function, insertion, contact_errors)

    def drift(self, amount: float = 0.05) -> None:
        """Add a reflection of `amount`, and as many radians of phase, to the fixture. Calls add up."""
        if not abs(self._errors.drift + amount) < 1:
            raise InputError("Drift is a reflection coefficient. Keep its total below 1; 0.05 is plenty.")
        self._errors.drift += amount

    def fixture(self, f: ArrayLike, port: int = 0, power: float = 0.0) -> Complex:
        """The fixture with its part, between the ends of the cables. A chip is linear, unless a `port` drives it."""
        hz = hertz(f)
        contents = self._contents
        left = join(self._errors.fixture_half(hz, 0), contact(hz, contents.contact_errors[0]))
        right = join(self._errors.fixture_half(hz, 1), contact(hz, contents.contact_errors[1]))
        input_port = 2 if contents.insertion.reversed else 1
        if contents.insertion.part == "device" and port == input_port:
            test_port = self._errors.test_port(hz, port - 1)
            wave = 10 ** (power / 20) / self._errors.outward_tracking(hz, port - 1)
            factor = saturation.driven(hz, wave, join(test_port, left), contents.insertion, self.carrier)
            contents = replace(contents, insertion=replace(contents.insertion, compression=factor))
        whole = join(left, contents.s(hz), turned(right))
        return turned(whole) if contents.insertion.reversed else whole

    def power_meter(self, f: ArrayLike) -> Real:
        """What a matched meter at the centre of the thru would read, in dB from the power at test port 1."""
        hz = hertz(f)
        path = join(self._errors.test_port(hz, 0), self._errors.fixture_half(hz, 0))
        return np.asarray(20 * np.log10(np.abs(path[:, 1, 0]) / self._errors.outward_tracking(hz, 0)))

    def switch_terms(self, f: ArrayLike) -> tuple[Complex, Complex]:
        """a2/b2 with port 1 driven, and a1/b1 with port 2 driven."""
        return self._errors.switch_terms(hertz(f))

    def waves(
        self,
        f: ArrayLike,
        port: int,
        *,
        averaging: int = 1,
        ramp: bool = False,
        power: float = 0.0,
        bandwidth: float | None = None,
    ) -> dict[str, Complex]:
        """One reading of the receivers a1, b1, a2 and b2, relative to the wave that drives `port`.

        `power` is that wave's, in dBm at the test port. `bandwidth` is the receivers' in Hz, or None if it is fixed.
        """
        hz = hertz(f)
        if ramp and self.noise:
            hz = hz + self._receiver_rng.normal(0, RAMP_JITTER / math.sqrt(averaging))
        s = join(self._errors.test_port(hz, 0), self.fixture(hz, port, power), turned(self._errors.test_port(hz, 1)))
        if port == 2:
            s = turned(s)
        idle_port = 3 - port
        termination = self.switch_terms(hz)[port - 1]
        transmitted = s[:, 1, 0] / (1 - s[:, 1, 1] * termination)
        returning = termination * transmitted
        reflected = s[:, 0, 0] + s[:, 0, 1] * returning
        clean = {f"b{port}": reflected, f"b{idle_port}": transmitted, f"a{idle_port}": returning}
        relative_bandwidth = 1.0 if bandwidth is None else bandwidth / NOISE_BANDWIDTH
        rms = RECEIVER_NOISE * 10 ** (-power / 20) * math.sqrt(relative_bandwidth / averaging)
        readings = {name: wave + self._complex_noise(self._receiver_rng, rms, len(hz)) for name, wave in clean.items()}
        readings[f"a{port}"] = np.ones(len(hz), dtype=np.complex128)
        return readings

    def raw(self, f: ArrayLike, *, averaging: int = 1) -> Complex:
        """The four plain ratios, switch terms not removed."""
        forward = self.waves(f, 1, averaging=averaging)
        reverse = self.waves(f, 2, averaging=averaging)
        return two_port(forward["b1"], forward["b2"], reverse["b1"], reverse["b2"])

    def _complex_noise(self, rng: np.random.Generator, rms: float, count: int) -> Complex:
        if not self.noise:
            return np.zeros(count, dtype=np.complex128)
        return rng.normal(0, rms / math.sqrt(2), 2 * count).view(np.complex128)
