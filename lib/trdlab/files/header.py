"""The comment lines at the top of what we write, and reading them back."""

import re
from collections.abc import Iterable

from trdlab.files.patterns import regex
from trdlab.rf.sweep import Band, Sweep

_UNUSABLE = regex(r"Unusable: (\d+(?:\.\d+)?(?:e[-+]\d+)?) to (\d+(?:\.\d+)?(?:e[-+]\d+)?) Hz")
# Comments that some readers take for data.
_LOOKS_LIKE_DATA = regex(r"(?i)\s*(gamma|port impedance|unusable:)")
# How `Calibration.provenance` and `CalSet.deembed` start the line. Files on disk hold these words, so they stay.
_PLANES_HEADING = "Reference planes"


def reference_planes(sweep: Sweep) -> str:
    """The whole comment line that says where a de-embedded sweep's planes are, or "" if it has none."""
    return next((text for text in sweep.comments if text.startswith(_PLANES_HEADING)), "")


def lines(sweep: Sweep) -> list[str]:
    """The comments and unusable bands as lines of text, whatever line breaks or control codes the comments hold."""
    texts = [part for comment in sweep.comments for part in comment.splitlines() or [""]]
    texts = [re.sub(r"[\x00-\x08\x0b-\x1f\x7f]", " ", text) for text in texts]
    texts = [f"> {text}" if _LOOKS_LIKE_DATA.match(text) else text for text in texts]
    return texts + [f"Unusable: {float(low)!r} to {float(high)!r} Hz" for low, high in sweep.unusable_hz]


def split(texts: Iterable[str]) -> tuple[tuple[str, ...], tuple[Band, ...]]:
    """The comments, and the unusable bands that were written among them."""
    comments = []
    bands = []
    for text in texts:
        if match := _UNUSABLE.fullmatch(text):
            bands.append((float(match[1]), float(match[2])))
        else:
            comments.append(text)
    return tuple(comments), tuple(bands)
