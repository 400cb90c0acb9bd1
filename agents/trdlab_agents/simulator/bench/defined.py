"""A kit's short, open, load and thru, built as circuits from what its definitions say, on a 50 ohm bench."""

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex, Real, join, turned, two_port
from trdlab_schemas.kit import Definition, Kit

BENCH_OHMS = 50.0
LOSS_FREQUENCY = 1e9  # Hz, at which an offset's loss is stated

# What a kit leaves out is ideal, unless its method is there to find it. The figures are made up: probes that are
# lifted, or landed on a substrate's bar or resistors; and a lossy adapter that is a little off 50 ohm.
UNKNOWN_TO = {
    "lrrm": {"short": Definition(l=(5e-12,)), "open": Definition(c=(-9e-15,)), "load": Definition(l=(-4e-12,))},
    "solr": {"thru": Definition(offset_delay=83e-12, offset_loss=4e9, offset_z0=52.0)},
}


def definition_in(kit: Kit | None, name: str, port: int = 1) -> Definition:
    """What the part of that `name` truly is, at that `port`."""
    if not kit:
        return Definition()
    unknown = UNKNOWN_TO.get(kit.method, {}).get(name, Definition())
    at_port1 = kit.definitions.get(name, unknown)
    return kit.definitions.get(f"{name}.port2", at_port1) if port == 2 else at_port1


def one_port(f: Real, kit: Kit | None, name: str) -> Complex:
    """The "short", "open" or "load" on both ports."""
    port1, port2 = (_reflection(f, definition_in(kit, name, port), name, _ohms_of(kit)) for port in (1, 2))
    return two_port(port1, 0, 0, port2)


def thru(f: Real, kit: Kit | None) -> Complex:
    """The kit's thru, which is flush if it has no definition."""
    return two_port_of(f, definition_in(kit, "thru"), _ohms_of(kit))


def two_port_of(f: Real, definition: Definition, kit_ohms: float = BENCH_OHMS) -> Complex:
    """A table, or else an offset line."""
    if definition.data:
        into = _step(f, BENCH_OHMS, definition.data_z0)
        return join(into, two_port(*_columns(f, definition)), turned(into))
    series, shunt = _series_and_shunt(f, definition, kit_ohms)
    angle = np.sqrt(series * shunt + 0j)
    sinh_over_angle = np.sinc(1j * angle / np.pi)
    b, c = series * sinh_over_angle / BENCH_OHMS, shunt * sinh_over_angle * BENCH_OHMS  # of its ABCD matrix
    total = 2 * np.cosh(angle) + b + c
    return two_port((b - c) / total, 2 / total, 2 / total, (b - c) / total)


def _ohms_of(kit: Kit | None) -> float:
    return kit.settings.get("z0", BENCH_OHMS) if kit else BENCH_OHMS


def _series_and_shunt(f: Real, definition: Definition, kit_ohms: float) -> tuple[Complex, Complex]:
    """An offset line's whole series impedance and shunt admittance. Skin effect adds as much reactance as loss."""
    ohms = definition.offset_z0 or kit_ohms
    radians = 2j * np.pi * f * definition.offset_delay
    skin = definition.offset_loss * definition.offset_delay * np.sqrt(f / LOSS_FREQUENCY)
    return np.asarray(radians * ohms + (1 + 1j) * skin, complex), np.asarray(radians / ohms, complex)


def _reflection(f: Real, definition: Definition, name: str, kit_ohms: float) -> Complex:
    if definition.data:
        (end,) = _columns(f, definition)
        lead = _step(f, BENCH_OHMS, definition.data_z0)
    else:
        end = _termination(f, definition, name, kit_ohms)
        lead = two_port_of(f, definition, kit_ohms)
    return join(lead, two_port(end, 0, 0, 0))[:, 0, 0]


def _termination(f: Real, definition: Definition, name: str, kit_ohms: float) -> Complex:
    """From the voltage across it and the current into it."""
    jw = 2j * np.pi * f
    farads, henries = (sum(x * f**power for power, x in enumerate(terms)) for terms in (definition.c, definition.l))
    if name == "open":
        volts, amps = np.ones(len(f)), jw * farads
    else:
        usual_ohms = kit_ohms if name == "load" else 0.0
        volts = (usual_ohms if definition.resistance is None else definition.resistance) + jw * henries
        amps = 1 + jw * farads * volts
    return np.asarray((volts - BENCH_OHMS * amps) / (volts + BENCH_OHMS * amps), complex)


def _step(f: Real, outer_ohms: float, inner_ohms: float) -> Complex:
    total = np.full(len(f), outer_ohms + inner_ohms)
    through = 2 * np.sqrt(outer_ohms * inner_ohms) / total
    return two_port((inner_ohms - outer_ohms) / total, through, through, (outer_ohms - inner_ohms) / total)


def _columns(f: Real, definition: Definition) -> list[Complex]:
    """Each parameter of a table, straight between its rows in magnitude and phase."""
    known, *parts = np.array(definition.data).T
    columns = [real + 1j * imaginary for real, imaginary in zip(parts[::2], parts[1::2], strict=True)]
    return [np.interp(f, known, abs(x)) * np.exp(1j * np.interp(f, known, np.unwrap(np.angle(x)))) for x in columns]
