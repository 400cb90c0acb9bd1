"""What can be put into the fixture.

A part is a function `part(f, insertion)`. It takes the frequencies in Hz and an `Insertion`, and returns the
S-parameters that stand at the centre of the thru, shaped (points, 2, 2). Its name is the `part` of a calibration
method's `Standard`. Another package adds its own in the entry point group `trdlab.simulator_parts`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trdlab.plugins import Registry
from trdlab_agents.simulator.bench import defined
from trdlab_agents.simulator.bench.amplifier import CHIP_LENGTH, chip
from trdlab_agents.simulator.bench.microstrip import gamma, line
from trdlab_agents.simulator.bench.waves import Complex, Real, join, lag, matched, turned, two_port
from trdlab_schemas.kit import Kit

DELAY_LENGTH = 27.85 * 25.4e-6  # metres: the demo kit's delay, 27.85 mil
GAP_LEAKAGE = 0.01  # linear, across an empty fixture; it is made up

# The magnitude and the delay in seconds of each kind of reflect. Both lose a little. A short has a little
# inductance, and an open a little more fringing capacitance.
REFLECTS = {"short": (-0.992, 0.1e-12), "open": (0.985, 0.3e-12)}


def _nominal_gain() -> float:
    """With no supply, a chip acts as if it had its nominal bias.

    Returns:
        A factor of 1.
    """
    return 1.0


@dataclass(frozen=True)
class Insertion:
    """What was put into the fixture. A handler gives its prompt's length as both `length` and `offset`.

    Attributes:
        part: The part's name.
        length: A line's length beyond the thru's, in metres.
        offset: A reflect's distance beyond the thru's centre, seen from either port, in metres.
        kind: Whether a reflect is a "short" or an "open".
        serial: Which chip it is. The empty serial is the nominal chip.
        reversed: The whole fixture is turned end for end. The bench does that, so a part need not.
        gain: Gives the factor that the bias puts on a chip's S21 at this moment.
        kit: The kit whose standards are at hand, if the bench has been told of one.
        compression: The factor that the drive puts on a chip's S21, at each frequency.
    """

    part: str
    length: float = DELAY_LENGTH
    offset: float = 0.0
    kind: str = "short"
    serial: str = ""
    reversed: bool = False
    gain: Callable[[], float] = _nominal_gain
    kit: Kit | None = None
    compression: Complex | float = 1.0


Part = Callable[[Real, Insertion], Complex]

PARTS: Registry[Part] = Registry(
    "simulated part",
    "trdlab.simulator_parts",
    {
        "thru": f"{__name__}:thru",
        "reflect": f"{__name__}:reflect",
        "delay": f"{__name__}:delay",
        "match": f"{__name__}:match",
        "pad": f"{__name__}:pad",
        "pad-turned": f"{__name__}:pad_turned",
        "dummy-open": f"{__name__}:dummy_open",
        "dummy-short": f"{__name__}:dummy_short",
        "device": f"{__name__}:device",
        "empty": f"{__name__}:empty",
        "short": f"{__name__}:termination",
        "open": f"{__name__}:termination",
        "load": f"{__name__}:termination",
        "adapter": f"{__name__}:adapter",
    },
)


def thru(f: Real, insertion: Insertion) -> Complex:
    """The fixture's halves, joined directly or through the thru that the kit defines."""
    return defined.thru(f, insertion.kit)


def termination(f: Real, insertion: Insertion) -> Complex:
    """The kit's short, open or load, at both ports."""
    return defined.one_port(f, insertion.kit, insertion.part)


def adapter(f: Real, insertion: Insertion) -> Complex:
    """A lossy and slightly mismatched adapter, which no kit defines."""
    return defined.two_port_of(f, defined.UNKNOWN_TO["solr"]["thru"])


def reflect(f: Real, insertion: Insertion) -> Complex:
    """The same short or open at both ports, behind its offset."""
    magnitude, seconds = REFLECTS[insertion.kind]
    reflection = magnitude * lag(f, seconds) * np.exp(-2 * gamma(f) * insertion.offset)
    return two_port(reflection, 0, 0, reflection)


def delay(f: Real, insertion: Insertion) -> Complex:
    """A length of the carrier's line."""
    return line(f, insertion.length)


def match(f: Real, insertion: Insertion) -> Complex:
    """A perfect load at both ports."""
    return matched(np.zeros(len(f)))


def pad(f: Real, insertion: Insertion) -> Complex:
    """100 ohm in series, then 100 ohm across: reciprocal, and mismatched."""
    return two_port(np.full(len(f), 5 / 11), 4 / 11, 4 / 11, 1 / 11)


def pad_turned(f: Real, insertion: Insertion) -> Complex:
    """The pad the other way round, in a fixture that is not turned."""
    return turned(pad(f, insertion))


def dummy_open(f: Real, insertion: Insertion) -> Complex:
    """Nothing where the device would be."""
    return two_port(np.ones(len(f)), 0, 0, 1)


def dummy_short(f: Real, insertion: Insertion) -> Complex:
    """Metal where the device would be."""
    return -dummy_open(f, insertion)


def _in_chips_place(f: Real, s: Complex, insertion: Insertion) -> Complex:
    """`s` takes the place of a chip's length of line. With a kit of no lines, there is none to displace."""
    if insertion.kit and not insertion.kit.delays:
        return s
    displaced = line(f, -CHIP_LENGTH / 2)
    return join(displaced, s, displaced)


def empty(f: Real, insertion: Insertion) -> Complex:
    """No chip: the lines end open where its edges would be, and a little leaks across the gap."""
    magnitude, seconds = REFLECTS["open"]
    reflection = magnitude * lag(f, seconds)
    s = two_port(reflection, GAP_LEAKAGE * 1j * reflection, GAP_LEAKAGE * 1j * reflection, reflection)
    return _in_chips_place(f, s, insertion)


def device(f: Real, insertion: Insertion) -> Complex:
    """The amplifier chip, with the gain that its bias and its drive leave it."""
    s = chip(f, insertion.serial)
    s[:, 1, 0] *= insertion.gain() * insertion.compression
    return _in_chips_place(f, s, insertion)
