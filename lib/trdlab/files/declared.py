"""Declared uncertainties as people type them, in a kit file or on the command line."""

from collections.abc import Iterable

from trdlab import units
from trdlab.errors import InputError
from trdlab.rf import methods


def parse(method: str, typed: Iterable[tuple[str, object]]) -> dict[str, float]:
    """`Kit.uncertainty` for that `method`, from pairs such as ("line_length", "5um")."""
    sizes = {}
    for text, value in typed:
        name = text.strip().lower().replace("-", "_")
        kind = methods.declared_kind(method, name)
        if name in sizes:
            raise InputError(f"The uncertainty {name} is given twice: keep the right one.")
        try:
            sizes[name] = units.parse(value, kind)
        except InputError as error:
            raise InputError(f"uncertainty.{name}: {error}") from None
    return sizes
