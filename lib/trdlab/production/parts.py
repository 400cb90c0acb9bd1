"""The parts of a lot as a whole: no two of them may share a serial or a place."""

from collections.abc import Iterable

from trdlab.errors import InputError
from trdlab_schemas.production import Part


class Places:
    """Where the parts of one lot are."""

    def __init__(self, parts: Iterable[Part] = ()) -> None:
        self._serial_at: dict[tuple[str, int, int], str] = {}
        self._by_serial: dict[str, Part] = {}
        for part in parts:
            self.add(part)

    def add(self, part: Part) -> None:
        self._by_serial.setdefault(part.serial, part)
        if part.position:
            self._serial_at.setdefault((part.wafer, *part.position), part.serial)

    def check(self, part: Part) -> None:
        """Raise `InputError` if another serial is at its position, or its serial is at another."""
        earlier = self._by_serial.get(part.serial, part)
        if (earlier.wafer, earlier.position) != (part.wafer, part.position):
            raise InputError(
                f"The lot has {part.serial!r} at {earlier.place or 'no position'}, so it cannot be at "
                f"{part.place or 'no position'}. If they are two parts, give each its own serial."
            )
        other = self._serial_at.get((part.wafer, *part.position)) if part.position else None
        if other not in (None, part.serial):
            raise InputError(f"{other!r} and {part.serial!r} are both at {part.place}: correct one of them.")


def check_places(parts: Iterable[Part]) -> None:
    """Raise `InputError` if two serials are at one position of one wafer, or one serial is at two."""
    places = Places()
    for part in parts:
        places.check(part)
        places.add(part)


def with_details(parts: Iterable[str | Part]) -> list[Part]:
    """Those of which more is known than the serial. A lot of bare serials then runs on a sequencer of any version."""
    return [part for part in parts if isinstance(part, Part) and part != Part(part.serial)]


def serial_of(part: str | Part) -> str:
    """The serial of a part that is given either way."""
    return str(part.serial if isinstance(part, Part) else part)
