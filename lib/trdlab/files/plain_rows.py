"""Rows of numbers that need no tidying, which are read as one text and not line by line."""

from collections.abc import Iterator, Sequence
from typing import Any, overload

from trdlab.rf.sweep import Array

Line = tuple[int, str]  # its number in the file, and its text


class PlainRows(Sequence[Line]):
    """Consecutive lines whose numbers are read already. A line's own text is cut out only if somebody asks for it.

    Args:
        text: The lines, with no line end after the last.
        first_number: That of the first line in its file.
        values: All the numbers, in one flat array.
        counts: How many each line holds.
    """

    def __init__(self, text: str, first_number: int, values: Array, counts: list[int]) -> None:
        self._text = text
        self.numbers = range(first_number, first_number + len(counts))
        self.values = values
        self.counts = counts

    def __len__(self) -> int:
        return len(self.counts)

    def __iter__(self) -> Iterator[Line]:
        return zip(self.numbers, self._text.split("\n"), strict=True)

    @overload
    def __getitem__(self, index: int) -> Line: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Line]: ...

    def __getitem__(self, index: int | slice) -> Any:
        if index == 0 and len(self) > 1:
            return self.numbers[0], self._text[: self._text.index("\n")]
        if index == -1:
            return self.numbers[-1], self._text[self._text.rfind("\n") + 1 :]
        return list(self)[index]
