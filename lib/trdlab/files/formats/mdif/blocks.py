"""Split an MDIF file into its blocks, each with the variables that were set for it."""

import re
from dataclasses import dataclass, field

from trdlab.files.formats import columns
from trdlab.files.formats.base import InputFile
from trdlab.files.formats.choice import Quoted
from trdlab.files.formats.columns import Table
from trdlab.files.numbers import QUOTED, Line


@dataclass
class Block:
    """Everything from a BEGIN line to its END. A heading that is wrapped over several % lines is joined."""

    name: str
    values: dict[str, str]
    table: Table
    options: Line | None = None  # what follows the # of its option line
    comments: list[str] = field(default_factory=list)


def scan(file: InputFile) -> tuple[list[Block], list[str]]:
    """The blocks, and the comments at the top of the file."""
    blocks: list[Block] = []
    comments = []
    values: dict[str, str] = {}
    block = None
    number = 0
    for number, whole in columns.numbered_lines(file):
        keyword = whole.split(None, 1)[0].upper()
        if whole.startswith("!") or keyword == "REM":
            text = whole[1:] if whole.startswith("!") else whole[len(keyword) :]
            if block:
                block.comments.append(text.strip())
            elif not blocks:
                comments.append(text.strip())
        elif keyword == "VAR":
            name, value = _variable(file, number, whole[len(keyword) :])
            values[name] = value
        elif block and keyword.partition("!")[0] == "END":
            blocks.append(block)
            block = None
            values = {}
        elif block:
            _add_to_block(file, block, number, whole.partition("!")[0].strip())
        elif keyword == "BEGIN":
            name = whole[len(keyword) :].partition("!")[0].strip()
            block = Block(name, values, Table(line=number))
        elif blocks or values:
            raise file.error(number, f"{whole[:QUOTED]!r} is outside every block. Export the file again.")
        else:
            comments.append(whole)  # a title
    if block or values:
        raise file.error(number, "the file is cut short, with no END. Export or copy it again.")
    return blocks, comments


def _variable(file: InputFile, number: int, text: str) -> tuple[str, str]:
    """The name and the value in `Vg(real) = -1.5` or `die = "X1Y0"`."""
    name, equals, value = text.partition("=")
    if not equals:
        raise file.error(number, "VAR needs a name, an = and a value. Export the file again.")
    quoted = re.match(r'\s*+"([^"]*)"', value)
    return name.partition("(")[0].strip(), Quoted(quoted[1].strip()) if quoted else value.partition("!")[0].strip()


def _add_to_block(file: InputFile, block: Block, number: int, line: str) -> None:
    table = block.table
    starts_with_name = line[:1].isalpha() and not re.match(r"(?i)(nan|inf)\b", line)
    continues_heading = bool(table.heading) and starts_with_name
    if table.rows:
        table.rows.append((number, line))
    elif line.startswith("#"):
        if block.options:
            raise file.error(number, "this block has two option lines. Export the file again.")
        block.options = (number, line[1:])
    elif line.startswith("%") or continues_heading:
        if not table.heading:
            table.line = number
        names = line.removeprefix("%").removesuffix("\\")
        table.heading = f"{table.heading} {names}".strip()
        columns.check_heading(file, number, table.heading)
    else:
        table.rows.append((number, line))
