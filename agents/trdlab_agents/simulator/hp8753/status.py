"""The 8753 family's status byte, its two event registers and its error queue."""

from trdlab_agents.simulator.core.registers import COMMAND_ERROR, EXECUTION_ERROR, QUERY_ERROR, Registers
from trdlab_agents.simulator.hp.messages import Message

# Bits of the status byte.
B_SUMMARY = 4
ERROR_WAITING = 8
PRESET = 128

SWEEP_DONE = 1  # in event register B
QUEUE_DEPTH = 20  # errors; any more are lost

# The numbers, and the wording that differs from the 8510's, are recalled and not checked against a manual.
ERRORS = {
    Message.REQUESTED_DATA_NOT_AVAILABLE: (30, "REQUESTED DATA NOT CURRENTLY AVAILABLE", EXECUTION_ERROR),
    Message.NOTHING_TO_SAY: (31, "ADDRESSED TO TALK WITH NOTHING TO SAY", QUERY_ERROR),
    Message.SYNTAX_ERROR: (33, "SYNTAX ERROR", COMMAND_ERROR),
    Message.BLOCK_INPUT_ERROR: (34, "BLOCK INPUT ERROR", EXECUTION_ERROR),
    Message.BLOCK_INPUT_LENGTH_ERROR: (35, "BLOCK INPUT LENGTH ERROR", EXECUTION_ERROR),
    Message.EMPTY_REGISTER: (55, "NO VALID STATE IN REGISTER", EXECUTION_ERROR),
    Message.NO_CALIBRATION_FOUND: (63, "CALIBRATION REQUIRED", EXECUTION_ERROR),
    Message.CORRECTION_RESET: (66, "CORRECTION TURNED OFF", 0),
    Message.ADDITIONAL_STANDARDS_NEEDED: (68, "ADDITIONAL STANDARDS NEEDED", EXECUTION_ERROR),
    Message.NO_CALIBRATION_IN_PROGRESS: (69, "NO CALIBRATION CURRENTLY IN PROGRESS", EXECUTION_ERROR),
    Message.LIST_TABLE_EMPTY: (9, "LIST TABLE EMPTY", EXECUTION_ERROR),
    Message.TOO_MANY_SEGMENTS_OR_POINTS: (50, "TOO MANY SEGMENTS OR POINTS", EXECUTION_ERROR),
    Message.LOG_SPAN_TOO_NARROW: (150, "LOG SWEEP REQUIRES 2 OCTAVE MINIMUM SPAN", EXECUTION_ERROR),
}


class Status(Registers):
    """IEEE 488.2's registers, with event register B beside them."""

    def __init__(self) -> None:
        super().__init__(QUEUE_DEPTH)
        self.events_b = 0
        self.b_mask = 0
        self.was_preset = False

    def summary(self, reply_waiting: bool) -> int:
        """The status byte."""
        own = 0
        if self.events_b & self.b_mask:
            own |= B_SUMMARY
        if self.errors:
            own |= ERROR_WAITING
        if self.was_preset:
            own |= PRESET
        return self.byte(own, reply_waiting)

    def read_events(self) -> int:
        """Only a device clear or a preset takes the syntax error bit down."""
        events = self.events
        self.events &= COMMAND_ERROR
        return events

    def read_events_b(self) -> int:
        events = self.events_b
        self.events_b = 0
        return events

    def clear(self) -> None:
        """The enable masks go too, and the error queue stays."""
        self.read_events()
        self.events_b = 0
        self.b_mask = 0
        self.event_mask = 0
        self.request_mask = 0
        self.was_preset = False

    def next_error(self) -> str:
        code, text = self.errors.popleft() if self.errors else (0, "NO ERRORS")
        return f'{code},"{text}"'
