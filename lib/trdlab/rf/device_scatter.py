"""The noise and the two contacts of a device's own sweep, which are taken to be like those of the repeated standards.

Contacts are reciprocal and noise is not, and a contact's reflection shows at both ports of a line. That tells them
apart. Each raw entry has its own noise floor, and its own jitter of magnitude and phase, in proportion to its signal.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from trdlab.rf.budget import Variance, along_and_across
from trdlab.rf.sweep import TINY, Array, entries, matrix, median

Correction: TypeAlias = Callable[[Array], Array]

NOISE, CONTACTS = "device noise", "device contacts"
SMOOTHING_POINTS = 9  # few enough to follow a variance across the band
RAW_STEP = 1e-7  # for derivatives by a raw value: near the root of the rounding error, which is best for a difference
TRANSMISSIONS = ((0, 1), (1, 0))  # S12 and S21
STRONG_REFLECTION = 0.5  # a standard that reflects less, such as a load, shows the floor and not the jitter


class _Moments(NamedTuple):
    """Sums of products of how corrected lines vary. The last axis of each is frequency."""

    one_way: Array  # what is in one transmission and not the other, relative: S12 and S21, by magnitude and phase
    both_ways: Array  # what the two transmissions share, relative: magnitude and phase
    reflections: Array  # by port
    both_ports: Array  # what the two reflections share


@dataclass(frozen=True)
class DeviceScatter:
    """Variances, whose last axis is frequency."""

    floor: Array  # of each raw entry, by row and column
    jitter: Array  # relative: by row, column, and then magnitude and phase
    reflection: Array  # of one contact
    transmission: Array  # of the two contacts together, relative: magnitude and phase
    degrees_of_freedom: int

    def variances(self, correct: Correction, raw: Array, s: Array) -> list[Variance]:
        """For a `raw` sweep, which `correct` makes into `s`."""
        of_floor, of_jitter = _unit_changes(correct, raw)
        floor = (np.abs(of_floor) ** 2 * self.floor[..., None, None]).sum(axis=(0, 1))
        jitter = (of_jitter * np.sqrt(self.jitter)[..., None, None]).reshape(-1, *s.shape)

        reflected, transmitted = self.of_contacts(s)
        # Only the floor of a transmission is sure to be new at each frequency, so only it gains from the smoothing.
        new_at_each_point = 1 - np.eye(2)
        return [
            Variance(NOISE, (floor * new_at_each_point)[..., None] / 2, SMOOTHING_POINTS * self.degrees_of_freedom),
            Variance(NOISE, (floor * np.eye(2))[..., None] / 2, 2 * self.degrees_of_freedom),
            Variance(NOISE, along_and_across(jitter, s), self.degrees_of_freedom),
            Variance(CONTACTS, reflected, 2 * self.degrees_of_freedom),
            Variance(CONTACTS, transmitted, self.degrees_of_freedom),
        ]

    def of_contacts(self, s: Array) -> tuple[Array, Array]:
        """The variances that the contacts' reflection, and their transmission, give a device of that `s`."""
        p11, p12, p21, p22 = entries(np.abs(s) ** 2)
        both_ports = p11 + p22
        echoes = matrix(1 + p11**2 + p21 * p12, p12 * both_ports, p21 * both_ports, 1 + p22**2 + p21 * p12).real
        reflected = echoes * self.reflection[:, None, None]
        # A reflection crosses one contact twice; a transmission crosses each once.
        crossings = matrix(2 * p11, p12, p21, 2 * p22).real
        return reflected[..., None] / 2, crossings[..., None] * self.transmission.T[:, None, None]


class _Lines:
    """The moments of the repeated lines: as observed, and as each source of unit variance would make them."""

    def __init__(self, lines: Sequence[Array], correct: Correction) -> None:
        observed, of_floor, of_jitter, contact = [], [], [], []
        for connections in lines:
            mean = connections.mean(axis=0)
            line = correct(mean)
            spare = len(connections) - 1
            floor, jitter = (changes.reshape(-1, 1, *line.shape) for changes in _unit_changes(correct, mean))
            observed.append(_moments(correct(connections) - line, line))
            of_floor.append([_moments(np.sqrt(spare / 2) * np.vstack([x, 1j * x]), line) for x in floor])
            of_jitter.append([_moments(np.sqrt(spare) * x, line) for x in jitter])
            round_trip = line[:, 1, 0] * line[:, 0, 1]
            contact.append(spare * np.array([1 + np.abs(round_trip) ** 2, 2 * round_trip.real**2]))
        self.observed = _summed(observed)
        self.of_floor = _by_source(of_floor, (2, 2))
        self.of_jitter = _by_source(of_jitter, (2, 2, 2))
        # Each port sees its own contact, and the other through the line and back.
        self.contact_at_a_port, self.contact_at_both = np.sum(contact, axis=0)

    def beyond(self, floor: Array, jitter: Array) -> _Moments:
        """What that noise leaves unexplained."""
        return _Moments(
            *(
                seen - np.einsum("ij...f,ijf->...f", a, floor) - np.einsum("ijk...f,ijkf->...f", b, jitter)
                for seen, a, b in zip(self.observed, self.of_floor, self.of_jitter, strict=True)
            )
        )


def device_scatter(lines: Sequence[Array], isolated: Sequence[Array], correct: Correction) -> DeviceScatter:
    """From the raw connections of each repeated standard: the `lines`, which transmit, and the `isolated` ones."""
    seen = _Lines(lines, correct)
    degrees_of_freedom = sum(len(connections) - 1 for connections in lines)
    floor, jitter = _transmission_noise(seen, isolated)
    first = _with_reflections(seen, floor, jitter, degrees_of_freedom)
    strong = [x for x in isolated if median(np.abs(correct(x[0])[:, 0, 0])) > STRONG_REFLECTION]
    for port in (0, 1):
        if strong:
            jitter[port, port] = _reflection_jitter(first, strong, port, correct)
        else:  # it may come with the source or with the receiver, so take the worse
            jitter[port, port] = np.maximum(jitter[0, 1], jitter[1, 0])
    return _with_reflections(seen, floor, jitter, degrees_of_freedom)


def _with_reflections(seen: _Lines, floor: Array, jitter: Array, degrees_of_freedom: int) -> DeviceScatter:
    """Share what that noise leaves unexplained between the contacts and the floor of S11 and S22."""
    floor = floor.copy()
    left = seen.beyond(floor, jitter)
    at_each_port = _smooth(left.reflections / seen.contact_at_a_port)
    shared = _smooth(left.both_ports) / (_smooth(seen.contact_at_both) + TINY)
    reflection = np.clip(shared, 0, np.maximum(at_each_port.min(axis=0), 0))
    for port in (0, 1):
        noise = left.reflections[port] - reflection * seen.contact_at_a_port
        floor[port, port] = np.maximum(_smooth(noise / seen.of_floor.reflections[port, port, port]), 0)

    transmission = np.maximum(_smooth(seen.beyond(floor, jitter).both_ways), 0) / degrees_of_freedom
    return DeviceScatter(floor, jitter, reflection, transmission, degrees_of_freedom)


def _reflection_jitter(known: DeviceScatter, reflects: Sequence[Array], port: int, correct: Correction) -> Array:
    """How much more the `reflects` vary at that `port` than the floor and the contacts explain."""
    excess, power = [], []
    for connections in reflects:
        mean = connections.mean(axis=0)
        turned = connections[..., port, port] * np.exp(-1j * np.angle(mean[:, port, port]))
        gain = np.abs(_unit_changes(correct, mean)[0][port, port, :, port, port]) ** 2
        contacts = np.add(*known.of_contacts(correct(mean)))[:, port, port].T / gain
        excess.append(np.var([turned.real, turned.imag], axis=1, ddof=1) - known.floor[port, port] / 2 - contacts)
        power.append(np.abs(mean[:, port, port]) ** 2)
    return np.asarray(np.maximum(_smooth(np.sum(excess, axis=0)), 0) / _smooth(np.sum(power, axis=0)))


def _transmission_noise(seen: _Lines, isolated: Sequence[Array]) -> tuple[Array, Array]:
    """The floor and the jitter of S12 and S21, with 0 for those of the reflections."""
    one_way = _smooth(seen.observed.one_way)
    # The two directions' sum is free of the contacts, but its split is not, and may come out below 0.
    share = np.clip(one_way / (one_way.sum(axis=0) + TINY), 0, 1)
    one_way = share * one_way.sum(axis=0)

    floor, jitter = np.zeros_like(one_way), np.zeros((2, *one_way.shape))
    for way, entry in enumerate(TRANSMISSIONS):
        per_floor = _smooth(seen.of_floor.one_way[entry][way])
        # The floor has no direction, so it is no more than the magnitude shows. With no signal, it is all there is.
        leaks = [x[..., *entry] for x in isolated if np.ptp(np.abs(x[..., *entry]), axis=0).any()]
        if leaks:
            floor[entry] = _smooth(np.mean([np.var(x, axis=0, ddof=1) for x in leaks], axis=0))
        else:
            floor[entry] = one_way[way, 0] / per_floor[0]
        for part in (0, 1):
            per_jitter = _smooth(seen.of_jitter.one_way[*entry, part, way, part])
            jitter[*entry, part] = np.maximum(one_way[way, part] - floor[entry] * per_floor[part], 0) / per_jitter
    return floor, jitter


def _unit_changes(correct: Correction, raw: Array) -> tuple[Array, Array]:
    """The corrected sweep's derivatives by each raw entry; and by its relative magnitude and phase."""
    steps = RAW_STEP * np.eye(4).reshape(2, 2, 1, 2, 2)
    by_entry = (correct(raw + steps) - correct(raw)) / RAW_STEP
    by_gain = np.einsum("ijfkl,fij->ijfkl", by_entry, raw)
    return by_entry, np.stack([by_gain, 1j * by_gain], axis=2)


def _moments(deviations: Array, line: Array) -> _Moments:
    d11, d12, d21, d22 = entries(deviations)
    _, s12, s21, _ = entries(line)
    reverse, forward = (np.array([x.real, x.imag]) for x in (d12 / s12, d21 / s21))
    return _Moments(
        one_way=np.array([reverse * (reverse - forward), forward * (forward - reverse)]).sum(axis=-2),
        both_ways=(forward * reverse).sum(axis=-2),
        reflections=(np.abs([d11, d22]) ** 2).sum(axis=-2),
        both_ports=(d11 * d22.conj()).real.sum(axis=0) * (s21 * s12).real,
    )


def _summed(of_each_line: Sequence[_Moments]) -> _Moments:
    return _Moments(*(np.sum(moment, axis=0) for moment in zip(*of_each_line, strict=True)))


def _by_source(of_each_line: Sequence[Sequence[_Moments]], shape: tuple[int, ...]) -> _Moments:
    """Summed over the lines, with the sources as leading axes of that `shape`."""
    sources = [_summed(source) for source in zip(*of_each_line, strict=True)]
    return _Moments(*(np.reshape(moment, (*shape, *moment[0].shape)) for moment in zip(*sources, strict=True)))


def _smooth(values: Array) -> Array:
    """Average neighbouring points, which steadies a variance that comes from a few repeats."""
    good = np.isfinite(values)
    points = values.shape[-1]
    edges = [(0, 0)] * (values.ndim - 1) + [(SMOOTHING_POINTS // 2,) * 2]

    def windowed(x: Array) -> Array:
        padded = np.pad(x, edges)
        return np.asarray(sum(padded[..., start : start + points] for start in range(SMOOTHING_POINTS)))

    return np.asarray(windowed(np.where(good, values, 0)) / windowed(good.astype(float)))
