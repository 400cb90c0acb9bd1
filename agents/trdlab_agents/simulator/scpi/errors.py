"""SCPI's standard errors."""

from enum import Enum

from trdlab_agents.simulator.core.registers import COMMAND_ERROR, DEVICE_ERROR, EXECUTION_ERROR, QUERY_ERROR

EVENTS = {1: COMMAND_ERROR, 2: EXECUTION_ERROR, 3: DEVICE_ERROR, 4: QUERY_ERROR}  # by an error's hundreds


class Code(Enum):
    """Each error's number and text."""

    SYNTAX_ERROR = (-102, "Syntax error")
    DATA_TYPE_ERROR = (-104, "Data type error")
    PARAMETER_NOT_ALLOWED = (-108, "Parameter not allowed")
    MISSING_PARAMETER = (-109, "Missing parameter")
    UNDEFINED_HEADER = (-113, "Undefined header")
    SUFFIX_OUT_OF_RANGE = (-114, "Header suffix out of range")
    INVALID_SUFFIX = (-131, "Invalid suffix")
    INVALID_STRING_DATA = (-151, "Invalid string data")
    INVALID_BLOCK_DATA = (-161, "Invalid block data")
    TRIGGER_IGNORED = (-211, "Trigger ignored")
    INIT_IGNORED = (-213, "Init ignored")
    SETTINGS_CONFLICT = (-221, "Settings conflict")
    DATA_OUT_OF_RANGE = (-222, "Data out of range")
    ILLEGAL_VALUE = (-224, "Illegal parameter value")
    QUEUE_OVERFLOW = (-350, "Queue overflow")
    QUERY_INTERRUPTED = (-410, "Query INTERRUPTED")
    QUERY_UNTERMINATED = (-420, "Query UNTERMINATED")


class ScpiError(Exception):
    """A command failed. Its `number` and text go in the error queue, and `event` is its bit in the event register."""

    def __init__(self, code: Code, detail: str = "") -> None:
        number, text = code.value
        super().__init__(f"{text}; {detail}" if detail else text)
        self.number: int = number
        self.event = EVENTS[-number // 100]
