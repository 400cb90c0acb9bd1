"""What a calibration noticed about its own standards."""

from typing import Literal

from msgspec import Struct

Severity = Literal["info", "warning", "error"]


class Finding(Struct, frozen=True):
    code: str
    severity: Severity
    message: str
    standard: str | None = None  # the one to measure again or leave out, where one is to blame
