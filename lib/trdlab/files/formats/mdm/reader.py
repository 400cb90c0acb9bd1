"""Make sweeps of an MDM file's data blocks."""

from dataclasses import dataclass, field

import numpy as np

from trdlab.errors import InputError
from trdlab.files.formats import choice, columns
from trdlab.files.formats.base import InputFile
from trdlab.files.formats.columns import Column, Table
from trdlab.files.numbers import QUOTED, is_numeric
from trdlab.files.patterns import regex
from trdlab.rf.sweep import Array, Sweep

_MATRIX_COLUMN = regex(r"([RI]):([^()]+)\(([1-9]\d?),([1-9]\d?)\)")  # as in R:S(2,1), in upper case
_SECTIONS = ("ICCAP_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES", "USER_INPUTS")
_IMPEDANCE = "TWOPORT_Z0"  # IC-CAP's variable for the reference impedance


@dataclass
class Block:
    """The numbers at one value of each outer variable."""

    values: dict[str, str] = field(default_factory=dict)
    table: Table = field(default_factory=Table)


@dataclass
class Document:
    """A whole file. Each section of its header maps a name, in upper case, to the rest of its line."""

    sections: dict[str, dict[str, str]] = field(default_factory=lambda: {name: {} for name in _SECTIONS})
    blocks: list[Block] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)

    def names_of_mode(self, section: str, mode: str) -> list[str]:
        """The inputs or outputs of one mode, such as F for frequency or S for S-parameters."""
        return [name for name, rest in self.sections[section].items() if rest.upper().split()[:1] == [mode]]


def parse(file: InputFile) -> Sweep:
    """The sweep of the block that `file.package` names."""
    document = _scan(file)
    index = choice.choose(file, [choice.Choice(values=block.values) for block in document.blocks])
    return _sweep(file, document, document.blocks[index])


def parse_all(file: InputFile) -> list[Sweep]:
    """The sweep of every block."""
    document = _scan(file)
    return [_sweep(file, document, block) for block in document.blocks]


def _sweep(file: InputFile, document: Document, block: Block) -> Sweep:
    table = block.table
    names = table.heading.upper().split()
    _check_axis(file, document, table, names[0])
    table.columns = _columns(file, document, table, names)
    values, starts = columns.read_rows(file, table, may_wrap=True)
    f = columns.frequencies(file, values[:, 0], 1.0, starts)
    sweep = columns.sweep(file, table.line, f, columns.traces(file, table, values), _impedances(document))
    swept = choice.Choice(values=block.values)
    sweep.comments = (*document.comments, *choice.provenance(swept), *sweep.comments)
    sweep.variables = choice.variables(swept)
    return sweep


def _scan(file: InputFile) -> Document:
    """At least one block, each with a heading."""
    document = Document()
    section: dict[str, str] = {}
    block = None
    number = 0
    for number, line in columns.numbered_lines(file):
        keyword, rest = _first_word(line)
        keyword = keyword.upper()
        if line.startswith("!"):
            if block is None and not document.blocks:
                document.comments.append(line[1:].strip())
        elif block is not None and keyword == "END_DB":
            if not block.table.heading:
                raise file.error(number, "this block has no # line that names its columns. Export the file again.")
            document.blocks.append(block)
            block = None
        elif block is not None:
            _add_to_block(file, block, number, line)
        elif keyword == "BEGIN_DB":
            block = Block()
        elif document.blocks:
            raise file.error(number, f"{line[:QUOTED]!r} is outside every block. Export the file again.")
        elif keyword in _SECTIONS:
            section = document.sections[keyword]
        else:
            section[keyword] = rest
    if block is not None or not document.blocks:
        raise file.error(number, "the file is cut short, with no END_DB. Export or copy it again.")
    return document


def _first_word(line: str) -> tuple[str, str]:
    """And the rest of the line."""
    words = [*line.split(None, 1), "", ""]
    return words[0], words[1]


def _add_to_block(file: InputFile, block: Block, number: int, line: str) -> None:
    table = block.table
    if table.heading:
        table.rows.append((number, line))
    elif line.startswith("#"):
        columns.check_heading(file, number, line)
        table.line = number
        table.heading = line[1:].strip()
    else:
        keyword, rest = _first_word(line)
        if keyword.upper() not in ("ICCAP_VAR", "USER_VAR"):
            raise file.error(number, "a # line that names the columns belongs above this. Export the file again.")
        name, value = _first_word(rest)
        block.values[name] = choice.Quoted(value.strip('"')) if value.startswith('"') else value


def _check_axis(file: InputFile, document: Document, table: Table, axis: str) -> None:
    """The first column is the innermost sweep, which may as well be a bias."""
    if axis not in (document.names_of_mode("ICCAP_INPUTS", "F") or ["FREQ"]):
        raise file.error(
            table.line,
            f"the rows are a sweep over {table.heading.split()[0][:QUOTED]!r}, and not over frequency. "
            "Export a setup whose sweep of order 1 is the frequency.",
        )


def _columns(file: InputFile, document: Document, table: Table, names: list[str]) -> list[Column | None]:
    matches = [_MATRIX_COLUMN.fullmatch(name) for name in names]
    array = _choose_array(file, document, table, {match[2] for match in matches if match})
    found: list[Column | None] = []
    for match in matches:
        if match and match[2] == array:
            entry = (int(match[3]), int(match[4]))
            found.append(Column(entry, "re" if match[1] == "R" else "im"))
        else:
            found.append(None)
    return found


def _choose_array(file: InputFile, document: Document, table: Table, arrays: set[str]) -> str:
    """The array named S; else the first that the header declares as S-parameters."""
    if "S" in arrays:
        return "S"
    declared = [name for name in document.names_of_mode("ICCAP_OUTPUTS", "S") if name in arrays]
    if not declared:
        raise InputError(f"{file.name} holds no S-parameters: export a setup with an output of mode S.")
    file.warn(table.line, f"no array is named S, so the first of S-parameters, {declared[0][:QUOTED]!r}, was read.")
    return declared[0]


def _impedances(document: Document) -> dict[int, Array]:
    stated = document.sections["ICCAP_VALUES"].get(_IMPEDANCE, "").strip('"')
    if not is_numeric([stated]):
        return {}
    return dict.fromkeys((1, 2), np.array(float(stated)))
