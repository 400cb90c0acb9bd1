"""Keeps users' text as text, whichever chat or mail program shows it."""

import re

MAX_LENGTH = 1500  # characters: with a link, within the 2000 of the strictest common chat
FULL_WIDTH = 0xFEE0  # from an ASCII sign to its full-width twin, which looks the same and means nothing to a parser

# Control codes, line separators, invisible marks and those that reverse text, and surrogates.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u200b-\u200f\u2028-\u202e\u2060-\u2069\ufeff\ud800-\udfff]")
# Chats disagree about escapes: one shows the backslash that another needs. So the signs themselves are replaced.
_ACTIVE = re.compile(
    r"""
      [<>&@\#*~`\[\]|\\$]                   # tags, entities, mentions, channels, emphasis, links, tables and formulas
    | (?<![A-Za-z0-9])_ | _(?![A-Za-z0-9])  # emphasis; inside a word, as in rack_1, it is none
    | :(?=\S)                               # a URL's scheme, or an emoji's name
    | \.(?=[^\W\d_])                        # a bare domain, of which chats make a link
    """,
    re.VERBOSE,
)


def one_line(text: str) -> str:
    """Printable, and of bounded length."""
    line = _UNPRINTABLE.sub(" ", text)
    return line if len(line) <= MAX_LENGTH else line[: MAX_LENGTH - 1] + "…"


def inert(text: str) -> str:
    """One line with nothing that Markdown, Slack's markup or HTML would act on. It must start with our own words."""
    return _ACTIVE.sub(lambda sign: chr(ord(sign[0]) + FULL_WIDTH), one_line(text))
