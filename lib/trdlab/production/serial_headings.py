"""How a heading or a title is told from a serial."""

import re
import unicodedata
from enum import IntEnum

_PART = "(part|device|dut|die|chip|unit|sample|module|board)"
_NUMBER = "(numbers?|num|nos?|nr)"
# These match a heading with its accents, blanks and punctuation taken out, and in lower case.
_SERIAL = re.compile(
    rf"{_PART}?(serials?|sns?|ser(?={_NUMBER})|serien(?=n))({_NUMBER}|ids?|nummern?)?|(numeros?|no?)d[ei]serie"
)
_IDENTIFIER = re.compile(rf"{_PART}ids?{_NUMBER}?|barcodes?")
_VAGUE = re.compile(rf"{_PART}s?({_NUMBER}|names?|labels?)?|ids?|names?|labels?|items?|{_NUMBER}")
_TITLE_WORD = re.compile(
    r"(?i)(?<![a-z])(lot|wafer|batch|list|serials?|parts|devices|date|operator|order|tray|exported)(?![a-z])"
)
_SENTENCE_WORDS = 3  # a label such as "Golden unit" has two


class Heading(IntEnum):
    """How surely a text heads a column of serials. Of several columns, the surest is taken."""

    NONE = 0
    VAGUE = 1  # "Part number", "Name": it heads the serials only if there is no other column
    IDENTIFIER = 2  # "Device ID"
    SERIAL = 3  # "Serial number", "S/N"


def heading_kind(text: str) -> Heading:
    """What kind of heading the text is, whatever its letter case and punctuation."""
    without_remark = re.sub(r"\s\(\D*\)$", "", text)
    letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", without_remark))).lower()
    for pattern, kind in ((_SERIAL, Heading.SERIAL), (_IDENTIFIER, Heading.IDENTIFIER), (_VAGUE, Heading.VAGUE)):
        if pattern.fullmatch(letters):
            return kind
    return Heading.NONE


def shape(text: str) -> str:
    """What the serials of one lot tend to share: "W3-001" and "W12-07" are both "a0-0"."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d_]+", "a", text))


def has_title_word(text: str) -> bool:
    """Whether it has a word such as "lot" or "wafer"."""
    return bool(_TITLE_WORD.search(text))


def is_title(text: str, usual_words: int) -> bool:
    """Whether a line reads as a title, above serials that have `usual_words` words each."""
    words = len(text.split())
    return words > usual_words and (words >= _SENTENCE_WORDS or has_title_word(text))


def stands_out(text: str, others: list[str]) -> bool:
    """Whether it alone has no digit, or has more words than any other, as an unknown heading would."""
    if not others:
        return False
    alone_without_digit = "0" not in shape(text) and all("0" in shape(other) for other in others)
    return alone_without_digit or len(text.split()) > max(len(other.split()) for other in others)
