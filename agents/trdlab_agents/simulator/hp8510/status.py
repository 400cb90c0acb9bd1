"""The 8510's two status bytes and the one message on its screen."""

CAUTION, SWEEP_DONE, SYNTAX_ERROR, REQUEST, EXTENDED = 1, 16, 32, 64, 128
KEY_PRESSED, POWER_ON = 2, 4

# Only the texts of the two block errors are HP's. The numbers are made up, so a driver must not rely on them.
MESSAGES = (
    "NO ERRORS",
    "SYNTAX ERROR",
    "BLOCK INPUT ERROR",
    "BLOCK INPUT LENGTH ERROR",
    "CORRECTION RESET",
    "CORRECTION MAY BE INVALID",
    "NO CALIBRATION FOUND",
    "NO CALIBRATION IN PROGRESS",
    "ADDITIONAL STANDARDS NEEDED",
    "INSUFFICIENT MEMORY",
    "REQUESTED DATA NOT AVAILABLE",
    "PHASE LOCK LOST",
    "SELECT CAL SET",
    "SYSTEM INITIALIZATION COMPLETE",
)


class Status:
    def __init__(self) -> None:
        self.primary = 0
        self.extended = POWER_ON
        self.mask = 0
        self.message = MESSAGES[0]

    def byte(self) -> int:
        bits = self.primary | (EXTENDED if self.extended else 0)
        return bits | (REQUEST if bits & self.mask else 0)

    def clear(self) -> None:
        self.primary = self.extended = 0

    def show(self, message: str, bit: int = CAUTION) -> None:
        self.message = message
        self.primary |= bit

    def report(self) -> str:
        text = f"{self.byte():03d},{self.extended:03d}"
        self.clear()
        return text

    def error(self, quoted: bool) -> str:
        message, self.message = self.message, MESSAGES[0]
        code = MESSAGES.index(message)
        return f'{code},"{message}"' if quoted else f" {code:03d},{message if code else '':50}"
