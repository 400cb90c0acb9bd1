"""Google-style docstrings in, and plain Markdown out."""

import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence

_SECTION = re.compile(r"^([A-Z]\w+):\n((?:(?: .*)?(?:\n|\Z))+)", re.M)
_ENTRY = re.compile(r"^([*\w.]+):(.*(?:\n .*)*)", re.M)


def split_docstring(doc: str | None) -> tuple[str, dict[str, str]]:
    """Its prose, and the text under each heading such as Args."""
    doc = inspect.cleandoc(doc or "")
    sections = {heading: textwrap.dedent(text).strip() for heading, text in _SECTION.findall(doc) if text.strip()}
    return _SECTION.sub("", doc).strip(), sections


def entries(section: str) -> dict[str, str]:
    """The text for each name in a section such as Args, on one line."""
    return {name: " ".join(text.split()) for name, text in _ENTRY.findall(section)}


def prose(text: str) -> str:
    """`text` with the marks escaped that Markdown would swallow. Its spans of code stay as they are."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [re.sub(r"[*<\\]|\](?=\()", r"\\\g<0>", part) for part in parts[::2]]
    return "".join(parts)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table, or "" if it has no rows."""
    lines = [_row(cells) for cells in rows]
    return "\n".join([_row(headings), "|" + "---|" * len(headings), *lines]) if lines else ""


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"


def fenced(language: str, text: str) -> str:
    """A block of code."""
    return f"```{language}\n{text}\n```"


def anchor(title: str) -> str:
    """The anchor that a Git host, and the site, give to a heading."""
    return re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
