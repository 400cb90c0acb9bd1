"""The manual's pages, as docs/README.md lists them."""

import re
from pathlib import Path

from manual import ROOT

INDEX = Path("docs/README.md")
FRONT_PAGE = Path("README.md")

_ROW = re.compile(r"^\| \[([^]]+)\]\(([^)#]+\.md)\)", re.M)  # a row of a table that starts with a link to a page


def sections(root: Path = ROOT) -> dict[str, dict[Path, str]]:
    """Under each heading of the index, the title of each page by its path from `root`."""
    found = {}
    for part in re.split(r"^## ", (root / INDEX).read_text("utf-8"), flags=re.M)[1:]:
        heading, _, text = part.partition("\n")
        found[heading] = {
            (root / INDEX.parent / target).resolve().relative_to(root.resolve()): title
            for title, target in _ROW.findall(text)
        }
    return found


def pages(root: Path = ROOT) -> list[Path]:
    """Every page that there is, listed or not, by its path from `root`."""
    return [path.relative_to(root) for path in (*sorted(root.glob("*.md")), *sorted(root.glob("docs/**/*.md")))]
