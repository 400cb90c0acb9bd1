"""A TRL kit: its standards, and the checks of its dimensions."""

import math

import numpy as np

from trdlab import media, units
from trdlab.errors import InputError
from trdlab.rf.methods.thru_match import kit as shared
from trdlab.rf.standards import check_length
from trdlab.rf.sweep import Array
from trdlab_schemas.kit import Kit, Standard

MAX_DELAYS = 32  # the work grows with the number of pairs, and real kits have under ten


def list_standards(kit: Kit) -> list[Standard]:
    """The thru, the reflect, each delay, and then the load if the kit has one."""

    def standard(name: str, part: str, label: str, details: str = "", **facts: object) -> Standard:
        return Standard(
            name=name,
            part=part,
            label=label,
            prompt=f"Insert {details or label}",
            repeat_prompt=f"Take out and put back {details}" if details else "",
            **facts,  # type: ignore[arg-type]
        )

    listed = [
        standard("thru", "thru", "the thru", switch_terms=kit.data_is != "switch-free", verifies=True),
        standard(
            "reflect",
            "reflect",
            "the reflect",
            f"the reflect ({kit.reflect_kind})",
            length=kit.reflect_offset,
            reflect_kind=kit.reflect_kind,
            one_port=True,
        ),
    ]
    several = len(kit.delays) > 1
    _, *names = kit.lengths()
    for number, (name, length) in enumerate(zip(names, kit.delays, strict=True), 1):
        label = f"delay {number}" if several else "the delay"
        details = f"{name if several else label} ({units.length(length)}, {length / units.MIL:.4g} mil)"
        listed.append(standard(name, "delay", label, details, length=length - kit.thru_length, optional=several))
    if "load" in kit.definitions:
        listed.append(shared.one_port("load", optional=True))
    return listed


def line_impedance(kit: Kit, f: Array, gamma: Array) -> Array | None:
    """In ohm, for lines whose propagation constant is `gamma` per metre; None if the kit does not declare it."""
    if kit.line_capacitance:
        return np.asarray(gamma / (2j * np.pi * f * kit.line_capacitance))
    return np.asarray(kit.line_impedance) if kit.line_impedance else None


def check_kit(kit: Kit) -> None:
    """Raise `InputError` if a dimension makes no sense."""
    if not 1 <= len(kit.delays) <= MAX_DELAYS:
        raise InputError(f"A calibration takes 1 to {MAX_DELAYS} delays, not {len(kit.delays)}.")
    if kit.reflect_kind not in ("short", "open"):
        raise InputError(f"The reflect's kind must be 'short' or 'open', not {kit.reflect_kind!r}.")
    check_length(kit.thru_length, "The thru's length")
    check_length(kit.reflect_offset, "The reflect's offset", signed=True)
    if kit.reflect_flush and kit.reflect_offset:
        raise InputError("A reflect that is flush has no offset: give one or the other.")
    shared.check_defined(kit, ("load", "load.port2"), "A kit with lines")
    if kit.one_path and kit.definitions:
        raise InputError("A load cannot take the place of lines on a one-path test set: remove the load.")
    for length in kit.delays:
        if check_length(length, "A delay's length") == kit.thru_length:
            raise InputError(
                f"A delay and the thru are both declared {units.length(length)} long. "
                "Give the delay's length on the same basis as the thru's."
            )
    if kit.waveguide:
        media.waveguide(kit.waveguide)
    if kit.line_impedance is not None and kit.line_capacitance is not None:
        raise InputError("Give the line's impedance or its capacitance per length, not both.")
    for name in ("ereff", "line_impedance", "line_capacitance"):
        value = getattr(kit, name)
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, not {value!r}.")
