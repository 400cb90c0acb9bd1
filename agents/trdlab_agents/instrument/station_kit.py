"""The kit file that a station's table names, and the standards that a kit lists."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from trdlab.errors import InputError
from trdlab.files import config, disk
from trdlab.files.kitfile import read_kit
from trdlab.rf.methods import standards_of
from trdlab_schemas.kit import Kit, Standard


class ListedKit(NamedTuple):
    """A kit with its standards, which are worked out once so that a status need not ask the method."""

    kit: Kit | None
    standards: list[Standard]


_NO_KIT = ListedKit(None, [])


class KitFile:
    """A station's own kit. The file may be edited at any time, but a broken one stops the station from starting."""

    def __init__(self, path: Path | None, is_simulated: bool = False) -> None:
        self.is_simulated = is_simulated  # the station is, and so may use invented standards
        self._path = path
        self._parsed_bytes: bytes | None = None
        self.current = _NO_KIT
        self.read()

    def read(self) -> Kit | None:
        """The kit as the file has it now; None if the station has none. Raises `InputError` if it is broken."""
        if not self._path:
            return None
        # Taken before the parse, so that an edit in between is seen as a change next time.
        self._parsed_bytes = _bytes_of(self._path)
        try:
            kit = read_kit(self._path)
        except InputError:
            self.current = _NO_KIT
            raise
        self.current = ListedKit(kit, standards_of(kit))
        return kit

    def refresh(self) -> None:
        """Parse the file if it has changed. A broken one leaves no kit, and `read` says what is wrong with it."""
        if self._path and _bytes_of(self._path) != self._parsed_bytes:
            with contextlib.suppress(InputError):
                self.read()


def _bytes_of(path: Path) -> bytes | None:
    try:
        return disk.read_bytes(path, config.MAX_BYTES)
    except InputError:
        return None


def stored_standards(kit: Kit) -> tuple[list[Standard], str]:
    """The standards of a kit that was stored; or none and the reason, if its method has been uninstalled since."""
    try:
        return standards_of(kit), ""
    except InputError as error:
        return [], (
            f"The method {kit.method} is not available on the station's machine: install it and restart the "
            f"station's agent, or calibrate with another kit. {error}"
        )
