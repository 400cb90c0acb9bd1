"""The comment lines at the top of what we write, and reading them back."""

from collections.abc import Iterable
from functools import lru_cache

from trdlab.files.patterns import regex
from trdlab.rf.sweep import Band, Sweep

_UNUSABLE = regex(r"Unusable: (\d+(?:\.\d+)?(?:e[-+]\d+)?) to (\d+(?:\.\d+)?(?:e[-+]\d+)?) Hz")
_CONTROL_CODE = regex(r"[\x00-\x08\x0b-\x1f\x7f]")
# Comments that some readers take for data.
_LOOKS_LIKE_DATA = regex(r"(?i)\s*(gamma|port impedance|unusable:)")
# How `Calibration.provenance` and `CalSet.deembed` start the line. Files on disk hold these words, so they stay.
_PLANES_HEADING = "Reference planes"


def reference_planes(sweep: Sweep) -> str:
    """The whole comment line that says where a de-embedded sweep's planes are, or "" if it has none."""
    return next((text for text in sweep.comments if text.startswith(_PLANES_HEADING)), "")


def lines(sweep: Sweep) -> list[str]:
    """The comments and unusable bands as lines of text, whatever line breaks or control codes the comments hold."""
    texts = [text for comment in sweep.comments for text in _lines_of(comment)]
    return texts + [f"Unusable: {float(low)!r} to {float(high)!r} Hz" for low, high in sweep.unusable_hz]


@lru_cache  # the results of a batch share all their comments but one
def _lines_of(comment: str) -> tuple[str, ...]:
    texts = [_CONTROL_CODE.sub(" ", text) for text in comment.splitlines() or [""]]
    return tuple(f"> {text}" if _LOOKS_LIKE_DATA.match(text) else text for text in texts)


def split(texts: Iterable[str]) -> tuple[tuple[str, ...], tuple[Band, ...]]:
    """The comments, and the unusable bands that were written among them."""
    comments = []
    bands = []
    for text in texts:
        if text.startswith("Unusable") and (match := _UNUSABLE.fullmatch(text)):
            bands.append((float(match[1]), float(match[2])))
        else:
            comments.append(text)
    return tuple(comments), tuple(bands)
