"""Lines of a lab's history."""

from typing import TYPE_CHECKING

from trdlab.presentation import backend
from trdlab_schemas.records import Entry

if TYPE_CHECKING:
    from pandas import DataFrame


class Entries(list[Entry]):
    """A list of entries, newest first, from `Lab.history`."""

    def to_dataframe(self) -> "DataFrame":
        """A table with a row for each entry.

        Returns:
            A column for each field of an entry.

        Raises:
            InputError: pandas is not installed.
        """
        frame: DataFrame = backend("frames").of_history(self)
        return frame
