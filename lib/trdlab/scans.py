"""What a scanned or typed line means at a prompt. Stations, the terminal and the console share these rules."""

REFUSALS = ("n", "no", "q", "quit")
CONSENTS = ("", "y", "yes", "ok")
END_OF_LOT = "end"  # typed in place of a serial; Enter alone never ends a lot, since some scanners send two


def refusal(scanned: str, part: str, serial: str) -> str:
    """Why the code that was `scanned` does not answer a prompt for that `part` and `serial`; empty if it does."""
    scanned = scanned.strip()
    serial = serial.strip()
    if not scanned or scanned == serial:
        return ""
    if serial:
        return f"Refused: that is {scanned}, and {serial} was asked for. Put {serial} in, or type n."
    if part != "device":
        return f"Refused: that is {scanned}, and a standard was asked for. Put the {part} in, and press Enter."
    return ""
