"""Which key measures which standard, for any method's list of standards."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from trdlab import errors
from trdlab.rf.methods import standards_of
from trdlab_schemas.kit import Kit, Standard
from trdlab_schemas.station import StationState

LETTERS = "gjudrt"  # all that the console's own keys leave; those that few parts start with are handed out first
DIGITS = "123456789"
CHOOSE_KEY = "0"  # asks for a standard's name, so it reaches those for which no key is left
REPEAT_KEY = "+"  # the same, to add a connection

# Stands in for a station that has no kit: the default method's smallest. Its length is never shown or sent.
DEFAULT_KIT = Kit(delays=(1e-3,))


def current_standards(state: StationState | None) -> Sequence[Standard]:
    """The standards that the keys would measure: of the calibration under way, or else of the station's kit."""
    if state and state.session:
        return state.session.standards or _listed_here(state.session.kit)
    if state and state.kit:
        return state.standards or _listed_here(state.kit)
    return _listed_here(DEFAULT_KIT)


@lru_cache(maxsize=16)  # every redraw asks, and a console meets few kits
def _listed_here(kit: Kit) -> Sequence[Standard]:
    """For a station that sends no list. It is empty if this machine lacks the method too."""
    try:
        return standards_of(kit)
    except errors.InputError:
        return []


@dataclass(frozen=True)
class PartGroup:
    """The standards of one kind of part, which share a letter."""

    part: str
    letter: str  # empty if the letters ran out
    standards: list[Standard]


class StandardKeys:
    """Gives each kind of part a letter, and a number to each standard that a letter does not single out.

    Attributes:
        groups: In the order of measuring.
        numbers: By the standard's name. The first nine are keys, and dialogs take them all.
    """

    def __init__(self, standards: Sequence[Standard]) -> None:
        self.standards = standards
        parts = list(dict.fromkeys(standard.part for standard in standards))
        letters = _assign_letters(parts)
        self.groups = [
            PartGroup(part, letters.get(part, ""), [x for x in standards if x.part == part]) for part in parts
        ]
        self._group_of = {group.part: group for group in self.groups}
        # A kit that needs no numbers still gives 1 to its last standard, where a larger kit's series would start.
        numbered = [x for x in standards if not self._has_own_letter(x)] or standards[-1:]
        self.numbers = {standard.name: number for number, standard in enumerate(numbered, 1)}

    def _has_own_letter(self, standard: Standard) -> bool:
        group = self._group_of[standard.part]
        return bool(group.letter) and len(group.standards) == 1

    def key_of(self, standard: Standard) -> str:
        """The key to show beside `standard`."""
        letter = self._group_of[standard.part].letter
        if self._has_own_letter(standard):
            return letter
        number = self.numbers[standard.name]
        if number <= len(DIGITS):
            return str(number)
        return letter or CHOOSE_KEY

    def group_with_letter(self, letter: str) -> PartGroup | None:
        return next((group for group in self.groups if group.letter == letter), None)

    def standard_with_number(self, number: int) -> Standard | None:
        return next((x for x in self.standards if self.numbers.get(x.name) == number), None)

    def is_series(self, standards: Sequence[Standard]) -> bool:
        """Whether these are one kind of part, named for their numbers from 1, so that a number says it all."""
        if len({standard.part for standard in standards}) != 1:
            return False
        return all(
            self.numbers.get(standard.name) == number and standard.name == f"{standard.part}{number}"
            for number, standard in enumerate(standards, 1)
        )

    def pick(self, typed: str, choices: Sequence[Standard]) -> Standard:
        """The one of `choices` whose name or number was typed. Raises `InputError` if there is none."""
        for standard in choices:
            number = self.numbers.get(standard.name)
            if typed.lower() == standard.name or (number and typed == str(number)):
                return standard
        if self.is_series(choices):
            raise errors.InputError(f"Give a number from 1 to {len(choices)}.")
        raise errors.InputError(f"Give one of these names: {names(choices)}.")


def names(standards: Sequence[Standard]) -> str:
    """Their names, as a list to read."""
    return ", ".join(standard.name for standard in standards)


def _assign_letters(parts: Sequence[str]) -> dict[str, str]:
    """Initials are handed out first, then other letters of a part's name, and then whatever is left."""
    letters: dict[str, str] = {}

    def offer(part: str, candidates: str) -> None:
        free = [letter for letter in candidates if letter in LETTERS and letter not in letters.values()]
        if free and part not in letters:
            letters[part] = free[0]

    for part in parts:
        offer(part, part[:1])
    for part in parts:
        offer(part, part)
    for part in parts:
        offer(part, LETTERS)
    return letters
