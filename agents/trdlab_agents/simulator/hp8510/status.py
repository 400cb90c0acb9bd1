"""The 8510's two status bytes and the one message on its screen."""

from trdlab_agents.simulator.hp.messages import Message

# Bits of the primary status byte.
CAUTION = 1
SWEEP_DONE = 16
SYNTAX_ERROR = 32
SERVICE_REQUEST = 64
EXTENDED = 128

# Bits of the extended one.
KEY_PRESSED = 2
POWER_ON = 4

TEXT_WIDTH = 50  # characters that an unquoted message is padded to

# Only the texts of the two block errors are HP's. The numbers are made up, so a driver must not rely on them.
MESSAGES = (
    Message.NO_ERRORS,
    Message.SYNTAX_ERROR,
    Message.BLOCK_INPUT_ERROR,
    Message.BLOCK_INPUT_LENGTH_ERROR,
    Message.CORRECTION_RESET,
    Message.CORRECTION_MAY_BE_INVALID,
    Message.NO_CALIBRATION_FOUND,
    Message.NO_CALIBRATION_IN_PROGRESS,
    Message.ADDITIONAL_STANDARDS_NEEDED,
    Message.INSUFFICIENT_MEMORY,
    Message.REQUESTED_DATA_NOT_AVAILABLE,
    Message.PHASE_LOCK_LOST,
    Message.SELECT_CAL_SET,
    Message.SYSTEM_INITIALIZATION_COMPLETE,
    Message.TOO_MANY_SEGMENTS_OR_POINTS,
    Message.LIST_TABLE_EMPTY,
)


class Status:
    """As it is at power-on."""

    def __init__(self) -> None:
        self.primary = 0
        self.extended = POWER_ON
        self.mask = 0
        self.message = Message.NO_ERRORS

    def byte(self) -> int:
        bits = self.primary
        if self.extended:
            bits |= EXTENDED
        if bits & self.mask:
            bits |= SERVICE_REQUEST
        return bits

    def clear(self) -> None:
        self.primary = 0
        self.extended = 0

    def show(self, message: Message, bit: int = CAUTION) -> None:
        """Put a message on the screen, and set a bit of the primary byte."""
        self.message = message
        self.primary |= bit

    def report(self) -> str:
        """The answer to OUTPSTAT, which clears both bytes."""
        text = f"{self.byte():03d},{self.extended:03d}"
        self.clear()
        return text

    def error(self, quoted: bool) -> str:
        """The answer to OUTPERRO, which takes the message off the screen."""
        message = self.message
        self.message = Message.NO_ERRORS
        code = MESSAGES.index(message)
        if quoted:
            return f'{code},"{message.value}"'
        text = "" if message is Message.NO_ERRORS else message.value
        return f" {code:03d},{text:{TEXT_WIDTH}}"
