"""Help with a name that was mistyped."""

import difflib
from collections.abc import Iterable


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the `known` name that is nearest to `word`, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, 1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"use one of {', '.join(names)}."
