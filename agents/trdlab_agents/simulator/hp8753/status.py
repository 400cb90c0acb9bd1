"""The 8753 family's status byte, its two event registers and its error queue."""

from trdlab_agents.simulator.core.registers import COMMAND_ERROR, EXECUTION_ERROR, QUERY_ERROR, Registers

B_SUMMARY, ERROR_WAITING, PRESET = 4, 8, 128  # in the status byte
SWEEP_DONE = 1  # in event register B

# The numbers, and the wording that differs from the 8510's, are recalled and not checked against a manual.
ERRORS = {
    "REQUESTED DATA NOT AVAILABLE": (30, "REQUESTED DATA NOT CURRENTLY AVAILABLE", EXECUTION_ERROR),
    "NOTHING TO SAY": (31, "ADDRESSED TO TALK WITH NOTHING TO SAY", QUERY_ERROR),
    "SYNTAX ERROR": (33, "SYNTAX ERROR", COMMAND_ERROR),
    "BLOCK INPUT ERROR": (34, "BLOCK INPUT ERROR", EXECUTION_ERROR),
    "BLOCK INPUT LENGTH ERROR": (35, "BLOCK INPUT LENGTH ERROR", EXECUTION_ERROR),
    "EMPTY REGISTER": (55, "NO VALID STATE IN REGISTER", EXECUTION_ERROR),
    "NO CALIBRATION FOUND": (63, "CALIBRATION REQUIRED", EXECUTION_ERROR),
    "CORRECTION RESET": (66, "CORRECTION TURNED OFF", 0),
    "ADDITIONAL STANDARDS NEEDED": (68, "ADDITIONAL STANDARDS NEEDED", EXECUTION_ERROR),
    "NO CALIBRATION IN PROGRESS": (69, "NO CALIBRATION CURRENTLY IN PROGRESS", EXECUTION_ERROR),
}


class Status(Registers):
    def __init__(self) -> None:
        super().__init__(depth=20)
        self.events_b = self.b_mask = 0
        self.was_preset = False

    def summary(self, reply_waiting: bool) -> int:
        own = B_SUMMARY * bool(self.events_b & self.b_mask) | ERROR_WAITING * bool(self.errors)
        return self.byte(own | PRESET * self.was_preset, reply_waiting)

    def read_events(self) -> int:
        """Only a device clear or a preset takes the syntax error bit down."""
        events = self.events
        self.events &= COMMAND_ERROR
        return events

    def read_events_b(self) -> int:
        events, self.events_b = self.events_b, 0
        return events

    def clear(self) -> None:
        """The enable masks go too, and the error queue stays."""
        self.read_events()
        self.events_b = self.b_mask = self.event_mask = self.request_mask = 0
        self.was_preset = False

    def next_error(self) -> str:
        code, text = self.errors.popleft() if self.errors else (0, "NO ERRORS")
        return f'{code},"{text}"'
