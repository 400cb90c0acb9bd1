"""Whether two identities, as analyzers give them, are of one analyzer."""

import re
from typing import NamedTuple

_HP8510 = re.compile(r"(HP\s*85\d\d[A-Z]?)\.")  # as in "HP8510C.07.14: Aug 26 1998", where the rest is firmware


class _Hardware(NamedTuple):
    """What a firmware update leaves alone. The maker's name is not part of it: Agilent's became Keysight so."""

    model: str
    serial: str  # empty if the analyzer gives none


def _hardware(identity: str) -> _Hardware:
    text = identity.strip().upper()
    if match := _HP8510.match(text):
        return _Hardware(match[1], "")
    fields = [field.strip() for field in text.split(",")]
    if len(fields) < 3:
        return _Hardware(text, "")
    _maker, model, serial, *_firmware = fields
    return _Hardware(model, "" if serial == "0" else serial)  # IEEE 488.2 has 0 for "not available"


def model_of(identity: str) -> str:
    """The model alone, in capitals."""
    return _hardware(identity).model


def same_analyzer(first: str, second: str) -> bool:
    """Whether the model and the serial number agree, whatever the firmware."""
    return first == second or _hardware(first) == _hardware(second)


def may_be_swapped(first: str, second: str) -> bool:
    """Whether the firmware differs, and there is no serial number to show that nothing else does."""
    return first.strip() != second.strip() and not _hardware(first).serial
