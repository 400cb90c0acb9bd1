"""Kits as other programs save them: Keysight's `.xkt` and LibreVNA's `.calkit`.

Such a file may hold several standards of a kind, such as both sexes. What follows a # in its name chooses among them.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from msgspec.structs import replace

from trdlab.errors import InputError
from trdlab.files import config, disk
from trdlab.files.definition_tables import C_POWERS, L_POWERS, LOSS_POWER, in_si
from trdlab.rf.definitions import AT_PORT_2, ONE_PORTS
from trdlab.rf.impedance import USUAL_Z0
from trdlab_schemas.kit import Definition, Kit

METHOD = "solt"  # unless the user names another
PICO = -12
_KEYSIGHT_KINDS = {
    "ShortStandard": "short",
    "OpenStandard": "open",
    "FixedLoadStandard": "load",
    "ThruStandard": "thru",
}
_LIBREVNA_KINDS = {"Short": "short", "Open": "open", "Load": "load", "Through": "thru"}


@dataclass(frozen=True)
class _Part:
    """One standard of the file. `definition` is None if trdlab has no model like its own."""

    kind: str
    name: str
    connectors: tuple[str, ...]
    definition: Definition | None

    def fits(self, word: str) -> bool:
        """Whether `word`, in lower case, is its connector or that connector's sex."""
        return any(word in (x.lower(), x.lower().rpartition(" ")[2]) for x in self.connectors)


def read(path: Path, choice: str | None) -> Kit:
    """The kit in that file. `choice` lists connectors or names of standards, port 1's first, with commas between."""
    text = config.read_text(path).strip()
    try:
        name, parts, z0 = _keysight(text) if text.startswith("<") else _librevna(text)
        words = [word.strip().lower() for word in (choice or "").split(",") if word.strip()]
        return Kit(name=name, method=METHOD, definitions=_chosen(parts, words), settings=z0)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ElementTree.ParseError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not a whole .xkt or .calkit file ({cause}): save it again.") from None


def _chosen(parts: Sequence[_Part], words: Sequence[str]) -> dict[str, Definition]:
    for word in words:
        if not any(part.name.lower() == word or part.fits(word) for part in parts):
            raise InputError(f"no standard has the name or the connector {word!r}: choose from {_listed(parts)}.")
    found = {}
    connectors: list[str] = []
    for kind in ONE_PORTS:
        first, second = _for_each_port([part for part in parts if part.kind == kind], kind, words)
        connectors = sorted(first.connectors + second.connectors)
        found[kind] = _definition(first)
        if second != first:
            found[kind + AT_PORT_2] = _definition(second)
    thrus = [part for part in parts if part.kind == "thru"]
    named = [part for part in thrus if part.name.lower() in words]
    if fitting := named or [part for part in thrus if sorted(part.connectors) == connectors]:
        found["thru"] = _definition(_only(fitting, "thru"))
    return found


def _for_each_port(parts: Sequence[_Part], kind: str, words: Sequence[str]) -> tuple[_Part, _Part]:
    named = [[part for part in parts if part.name.lower() == word] for word in words]
    fitting = [[part for part in parts if part.fits(word)] for word in words]
    groups = [group for group in named if group] or [group for group in fitting if group] or [list(parts)]
    if len(groups) > 2:
        raise InputError(f"more than two choices of the {kind} follow the {disk.PACKAGE_MARK}: give one for each port.")
    return _only(groups[0], kind), _only(groups[-1], kind)


def _only(parts: Sequence[_Part], kind: str) -> _Part:
    if not parts:
        raise InputError(
            f"it has no {kind} that trdlab can read. Sliding loads and Keysight's data-based standards are not read: "
            "write a kit file that names their data."
        )
    if any((part.definition, part.connectors) != (parts[0].definition, parts[0].connectors) for part in parts):
        raise InputError(
            f"it has more than one {kind}: {_listed(parts)}. After the file's name, put {disk.PACKAGE_MARK} and the "
            "standards' own sex or their names, with commas between and port 1's first, as in #male or #male,female."
        )
    return parts[0]


def _definition(part: _Part) -> Definition:
    if part.definition is None:
        raise InputError(f"{part.name!r} has its inductance before its capacitance: give it as data in a kit file.")
    return part.definition


def _listed(parts: Sequence[_Part]) -> str:
    return ", ".join(f"{x.name!r} ({' to '.join(x.connectors)})" if x.connectors else repr(x.name) for x in parts)


def _keysight(text: str) -> tuple[str, list[_Part], dict[str, float]]:
    """XML in plain SI units."""
    if "<!DOCTYPE" in text:
        raise ValueError("it declares a document type")
    root = ElementTree.fromstring(text)
    if root.tag != "CalKit":
        raise ValueError(f"its root is {root.tag}")
    if root.find("ConnectorList/Waveguide") is not None:
        raise InputError("it is a waveguide kit, whose offsets are dispersive: give its standards as data.")
    impedances = {float(x.text or "") for x in root.iterfind("ConnectorList/*/SystemZ0")} or {USUAL_Z0}
    if len(impedances) > 1:
        raise InputError("its connectors have different impedances: save a kit of one impedance.")
    parts = [_keysight_part(x) for x in root.iterfind("StandardList/*") if x.tag in _KEYSIGHT_KINDS]
    z0 = impedances.pop()
    return root.findtext("CalKitLabel", "").strip(), parts, {} if z0 == USUAL_Z0 else {"z0": z0}


def _keysight_part(element: ElementTree.Element) -> _Part:
    def number(path: str) -> float:
        text = element.findtext(path)
        if text is None:
            raise KeyError(path)
        return float(text)

    kind = _KEYSIGHT_KINDS[element.tag]
    definition = Definition(
        offset_delay=number("Offset/OffsetDelay"),
        offset_loss=number("Offset/OffsetLoss"),
        offset_z0=number("Offset/OffsetZ0"),
        c=tuple(number(f"C{k}") for k in range(len(C_POWERS))) if kind == "open" else (),
        l=tuple(number(f"L{k}") for k in range(len(L_POWERS))) if kind == "short" else (),
        min_frequency=number("MinimumFrequencyHz"),
        max_frequency=number("MaximumFrequencyHz"),
    )
    connectors = tuple((x.text or "").strip() for x in element.iterfind("PortConnectorIDs"))
    return _Part(kind, element.findtext("Label", "").strip(), connectors, definition)


def _librevna(text: str) -> tuple[str, list[_Part], dict[str, float]]:
    """JSON in the units of Keysight's data sheets, but for a load's farads and henries."""
    file = json.loads(text)
    parts = []
    for standard in file["standards"]:
        if kind := _LIBREVNA_KINDS.get(standard["type"]):
            values = standard["params"]
            parts.append(_Part(kind, str(values.get("name", "")).strip(), (), _librevna_definition(kind, values)))
    name = " ".join(filter(None, (file.get(key) for key in ("Manufacturer", "Description", "Serialnumber"))))
    return name, parts, {}


def _librevna_definition(kind: str, values: dict[str, Any]) -> Definition | None:
    if "touchstone" in values:
        rows = tuple(
            (float(point["frequency"]), *(float(s[part]) for s in point["Sparams"] for part in ("real", "imag")))
            for point in values["touchstone"]["datapoints"]
        )
        if not rows:
            raise KeyError("datapoints")
        return Definition(data=rows)
    line = Definition(
        offset_delay=in_si(values.get("delay", 0), PICO),
        offset_loss=in_si(values.get("loss", 0), LOSS_POWER),
        offset_z0=float(values.get("Z0", USUAL_Z0)),
    )
    if kind == "open":
        return replace(line, c=tuple(in_si(values.get(f"C{k}", 0), power) for k, power in enumerate(C_POWERS)))
    if kind == "short":
        return replace(line, l=tuple(in_si(values.get(f"L{k}", 0), power) for k, power in enumerate(L_POWERS)))
    if kind == "thru":
        return line
    farads = max(float(values.get("Cparallel", 0)), 0.0)  # LibreVNA ignores a negative one
    henries = float(values.get("Lseries", 0))
    if farads and henries and not values.get("Cfirst", True):
        return None
    return replace(line, resistance=float(values["resistance"]), c=(farads,), l=(henries,))
