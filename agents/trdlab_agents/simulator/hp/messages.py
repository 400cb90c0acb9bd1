"""What an HP analyzer can complain of. Each family gives these its own numbers."""

from enum import Enum


class Message(Enum):
    """The values are the 8510's wording, where it has the message."""

    NO_ERRORS = "NO ERRORS"
    SYNTAX_ERROR = "SYNTAX ERROR"
    BLOCK_INPUT_ERROR = "BLOCK INPUT ERROR"
    BLOCK_INPUT_LENGTH_ERROR = "BLOCK INPUT LENGTH ERROR"
    CORRECTION_RESET = "CORRECTION RESET"
    CORRECTION_MAY_BE_INVALID = "CORRECTION MAY BE INVALID"
    NO_CALIBRATION_FOUND = "NO CALIBRATION FOUND"
    NO_CALIBRATION_IN_PROGRESS = "NO CALIBRATION IN PROGRESS"
    ADDITIONAL_STANDARDS_NEEDED = "ADDITIONAL STANDARDS NEEDED"
    INSUFFICIENT_MEMORY = "INSUFFICIENT MEMORY"
    REQUESTED_DATA_NOT_AVAILABLE = "REQUESTED DATA NOT AVAILABLE"
    PHASE_LOCK_LOST = "PHASE LOCK LOST"
    SELECT_CAL_SET = "SELECT CAL SET"
    SYSTEM_INITIALIZATION_COMPLETE = "SYSTEM INITIALIZATION COMPLETE"
    NOTHING_TO_SAY = "NOTHING TO SAY"
    TOO_MANY_SEGMENTS_OR_POINTS = "TOO MANY SEGMENTS OR POINTS"
    LIST_TABLE_EMPTY = "LIST TABLE EMPTY"
    LOG_SPAN_TOO_NARROW = "LOG SWEEP REQUIRES 2 OCTAVE MINIMUM SPAN"
    EMPTY_REGISTER = "EMPTY REGISTER"


class BadSyntax(Exception):
    """The command is not in the analyzer's tables."""


class Caution(Exception):
    """The analyzer declines a command, says why on its screen and carries on."""

    def __init__(self, message: Message) -> None:
        super().__init__(message.value)
        self.message = message
