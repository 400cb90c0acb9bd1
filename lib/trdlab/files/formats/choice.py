"""Choose one package of a file that holds several sweeps: by number, by name, or by its swept values."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from trdlab.errors import FileWarning, InputError
from trdlab.files.disk import PACKAGE_MARK
from trdlab.files.formats.base import InputFile
from trdlab.files.numbers import is_numeric

LISTED = 50  # packages in one message: a whole bias sweep, as a rule, and still a paragraph
LABEL_CHARACTERS = 120  # room for a path in an archive, or for several swept values
SAME_VALUE = 1e-9  # relative; it forgives a value that a program wrote as 0.30000000000000004


class Quoted(str):
    """A value that a file put in quotes. It stays text, even if it is a wafer's "02"."""


@dataclass
class Choice:
    """How a user can tell one package from the others.

    Attributes:
        name: What the file calls it, if anything.
        values: The text of each swept variable's value there, by the variable's name.
    """

    name: str = ""
    values: Mapping[str, str] = field(default_factory=dict)


def choose(file: InputFile, choices: Sequence[Choice]) -> int:
    """The index of the package that `file.package` names; else 0, with a warning if there are others."""
    if file.package is None:
        if len(choices) > 1:
            message = (
                f"{file.name} holds {len(choices)} packages: {listing(choices)}. The first was read. To pick one, "
                f"give --package (package= in Python), or name the file as {file.name}{PACKAGE_MARK}2."
            )
            warnings.warn(message, FileWarning, stacklevel=2)
        return 0
    wanted = str(file.package).strip()
    numbers = [str(number) for number in range(1, len(choices) + 1)]
    if wanted in numbers:
        return numbers.index(wanted)
    matches = [index for index, choice in enumerate(choices) if _answers_to(choice, wanted)]
    if not matches:
        raise InputError(f"{file.name} has no package {file.package!r}: choose from {listing(choices)}.")
    if len(matches) > 1:
        message = (
            f"{len(matches)} packages of {file.name} answer to {wanted!r}: {listing(choices, matches)}. "
            "The first of them was read; a number picks another."
        )
        warnings.warn(message, FileWarning, stacklevel=2)
    return matches[0]


def _answers_to(choice: Choice, wanted: str) -> bool:
    """`wanted` is a name, or values such as "vg=0.7,vd=3"."""
    if wanted.casefold() == choice.name.casefold():
        return True
    values = {name.casefold(): value for name, value in choice.values.items()}
    for term in wanted.split(","):
        name, _, value = term.partition("=")
        held = values.get(name.strip().casefold())
        if held is None or not _same_value(held, value.strip()):
            return False
    return True


def _same_value(first: str, second: str) -> bool:
    if is_numeric([first, second]):
        return math.isclose(float(first), float(second), rel_tol=SAME_VALUE)
    return first.casefold() == second.casefold()


def listing(choices: Sequence[Choice], indices: Sequence[int] | None = None) -> str:
    """As in "1 (vg=0.5), 2 (vg=0.7)". Variables that have one value throughout are left out."""
    if indices is None:
        indices = range(len(choices))
    first = choices[0].values
    swept = {name for choice in choices for name, value in choice.values.items() if first.get(name) != value}
    names_differ = any(choice.name != choices[0].name for choice in choices)
    entries = []
    for index in indices[:LISTED]:
        choice = choices[index]
        values = {name: value for name, value in choice.values.items() if name in swept}
        name = choice.name if names_differ or not values else ""
        text = label(Choice(name, values))
        entries.append(f"{index + 1} ({text})" if text else str(index + 1))
    if len(indices) > LISTED:
        entries.append(f"and {len(indices) - LISTED:,} more")
    return ", ".join(entries)


def label(choice: Choice) -> str:
    """The name and the values, short enough and plain enough for a message."""
    values = ",".join(f"{name}={value}" for name, value in choice.values.items())
    text = f"{choice.name} {values}".strip()[:LABEL_CHARACTERS]
    return "".join(character if character.isprintable() else "?" for character in text)


def provenance(choice: Choice) -> list[str]:
    """A comment that keeps a package's swept values with its sweep, if it has any."""
    return [f"Taken at {label(Choice(values=choice.values))}"] if choice.values else []


def variables(choice: Choice) -> dict[str, float | str]:
    """A package's swept values, as numbers where they are numbers."""
    return {name: _number_or_text(value) for name, value in choice.values.items()}


def _number_or_text(value: str) -> float | str:
    is_number = not isinstance(value, Quoted) and is_numeric([value]) and math.isfinite(float(value))
    return float(value) if is_number else str(value)
