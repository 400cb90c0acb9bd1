"""Names as people read them: help with one that was mistyped, and their order in a list."""

import re
from collections.abc import Iterable


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the `known` name that is nearest to `word`, or else all of them."""
    names = list(known)
    import difflib  # only a mistake needs it

    nearest = difflib.get_close_matches(word.lower(), names, 1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"use one of {', '.join(names)}."


def natural_order(name: str) -> list[str | int]:
    """A key for sorting that takes digits as numbers, so that rack2 comes before rack10."""
    pieces = re.split(r"([0-9]+)", name)
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]
