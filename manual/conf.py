"""Sphinx's settings. The sources are the repository's own Markdown, and the navigation comes from its index."""

from pathlib import Path
from typing import Any

from manual import index
from trdlab.version import __version__

project = html_title = "trdlab"
release = __version__
extensions = ["myst_parser"]
include_patterns = ["*.md", "docs/**.md"]
root_doc = index.FRONT_PAGE.stem
myst_heading_anchors = 6  # every heading has the anchor that a Git host gives it
smartquotes = False  # they would turn a flag's two hyphens into a dash

html_theme = "furo"
html_copy_source = html_show_copyright = html_use_index = False
html_show_search_summary = False  # a browser does not let a page on file:// fetch the excerpts


def _add_navigation(app: Any, name: str, source: list[str]) -> None:
    """End the front page with Sphinx's tables of contents, so that no page needs a directive."""
    if name != root_doc:
        return
    for heading, titles in {"": {index.INDEX: "Contents"}, **index.sections(Path(app.srcdir))}.items():
        caption = [f":caption: {heading}"] if heading else []
        entries = [f"{title} <{path.with_suffix('').as_posix()}>" for path, title in titles.items()]
        source[0] += "\n".join(["", "", "```{toctree}", ":hidden:", *caption, "", *entries, "```", ""])


def setup(app: Any) -> None:
    """Sphinx calls this."""
    app.connect("source-read", _add_navigation)
