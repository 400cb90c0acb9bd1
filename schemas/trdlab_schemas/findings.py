"""What a calibration noticed about its own standards."""

from typing import Literal

from msgspec import Struct

Severity = Literal["info", "warning", "error"]


class Finding(Struct, frozen=True):
    """One thing that was noticed about a calibration or its standards.

    Attributes:
        code: A short name for programs to go by, such as "one-path-data".
        severity: "info", "warning", or "error", which means that the calibration is refused.
        message: The cause and the fix, for a person.
        standard: The standard to measure again or leave out, where one is to blame.
    """

    code: str
    severity: Severity
    message: str
    standard: str | None = None
