"""Regular expressions that are compiled on first use.

The formats have dozens, of which a command needs a few. Compiling them all would be a twentieth of its time.
"""

import re
from typing import Any, cast


class _Uncompiled:
    def __init__(self, text: str, flags: int) -> None:
        self._text = text
        self._flags = flags

    def __getattr__(self, name: str) -> Any:
        member = getattr(re.compile(self._text, self._flags), name)
        setattr(self, name, member)  # so that later uses cost nothing extra
        return member


def regex(text: str, flags: int = 0) -> re.Pattern[str]:
    """As `re.compile`. Call the result's own methods; the functions of `re` do not take it."""
    return cast(re.Pattern[str], _Uncompiled(text, flags))
