"""Tells a barcode scanner from a person by its pace. A scanner is a keyboard that types fast, and ends with Enter."""

import math
from dataclasses import dataclass

from textual.events import Key

# In seconds.
KEY_GAP = 0.08  # scanners leave 1 to 50 ms between keys, and a person who picks soft keys far more
SCAN_PAUSE = 1.0  # that a slow link may put into the middle of a scan

ENTER_KEYS = ("enter", "ctrl+j", "ctrl+m")  # CR and LF; a scanner may send either, or both


@dataclass(frozen=True)
class Scan:
    """A whole code, as it was scanned or pasted."""

    text: str


class Scanner:
    """Holds each printable key back until the next shows whether it begins a scan.

    Attributes:
        text: The scan so far. No key of it is ever passed on, even if its Enter never comes.
    """

    def __init__(self) -> None:
        self.text = ""
        self._held: Key | None = None
        self._last_key = -math.inf
        self._last_enter = -math.inf

    @property
    def is_holding(self) -> bool:
        """Whether a key waits for `release`."""
        return self._held is not None

    def key(self, event: Key) -> list[Key | Scan]:
        """Take a key, and give what is now known to have been pressed or scanned."""
        gap = event.time - self._last_key
        self._last_key = event.time
        pressed: list[Key | Scan] = []
        is_scan_key = event.is_printable or event.key in ENTER_KEYS
        if self._held and is_scan_key and gap < KEY_GAP:
            self.text = self._held.character or ""
        elif self._held:
            pressed.append(self._held)
        self._held = None
        if event.key in ENTER_KEYS:
            return [*pressed, *self._enter(event)]
        if event.is_printable and self.text and gap < SCAN_PAUSE:
            self.text += event.character or ""
            return pressed
        self.text = ""
        if event.is_printable:
            self._held = event
            return pressed
        return [*pressed, event]

    def _enter(self, event: Key) -> list[Key | Scan]:
        is_echo = event.time - self._last_enter < KEY_GAP
        self._last_enter = event.time
        text, self.text = self.text, ""
        if text:
            return [Scan(text)]
        return [] if is_echo else [event]

    def paste(self, text: str, time: float) -> list[Scan]:
        """Take pasted text. Without a line end, it waits for Enter as any other scan does."""
        self._held = None
        self._last_key = time
        self.text = text.strip()
        if not self.text or not text.endswith(("\r", "\n")):
            return []
        self._last_enter = time
        text, self.text = self.text, ""
        return [Scan(text)]

    def release(self, event: Key) -> list[Key]:
        """Call it `KEY_GAP` after `event`. It gives that key back, unless another has followed."""
        if self._held is not event:
            return []
        self._held = None
        return [event]
