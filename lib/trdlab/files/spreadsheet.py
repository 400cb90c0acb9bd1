"""CSV that a spreadsheet opens without running any of it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence


def as_text(text: str) -> str:
    """Defuse a formula at the start, and after anything that some locale takes for a separator."""
    return re.sub(r"""(^|[,;\t\r\n])(?=[\s"]*[=+\-@])""", r"\1'", text)


def rows_to_csv(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which every string stays text, and every number stays a number."""
    out = io.StringIO()
    writer = csv.writer(out)
    for row in rows:
        writer.writerow([as_text(cell) if isinstance(cell, str) else cell for cell in row])
    return out.getvalue()
