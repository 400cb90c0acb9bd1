"""The pages of docs/reference/, from the code. `make reference` writes them."""

from manual.reference import commands, keys, python

NOTICE = "<!-- `make reference` writes this page from the code, so change the code and not the page. -->"


def pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    blocks = {"commands.md": commands.page(), **keys.pages(), **python.pages()}
    return {name: "\n\n".join(filter(None, [*page, NOTICE])) + "\n" for name, page in blocks.items()}
