"""Choose one table of an analyzer's CSV export, and make a sweep of it."""

import re

from trdlab.files.formats import choice, columns
from trdlab.files.formats.analyzer_csv.blocks import Block, Scanner
from trdlab.files.formats.base import InputFile
from trdlab.files.formats.columns import Column, Entry
from trdlab.files.numbers import QUOTED
from trdlab.files.patterns import regex
from trdlab.rf.sweep import Array, Sweep

# Rohde & Schwarz puts the part, and then the trace's own name, before the parameter: re:Trc1_S21.
_NAMED_TRACE = regex(r"(?i)(re|im|db|mag|ang):(.+)_(S\d\d)")
_CONVERTED = ("Z", "Y")  # re:Z_S11 is an impedance, and not a trace named Z


def parse(file: InputFile) -> Sweep:
    """The sweep of the table that `file.package` names. A package such as "S21" is that one trace of the first."""
    scanner = Scanner(file)
    scanner.scan()
    one_trace = _wanted_trace(file)
    if one_trace:
        block = _block_with(file, scanner.blocks, one_trace)
    else:
        block = scanner.blocks[choice.choose(file, [choice.Choice(block.name) for block in scanner.blocks])]
    table = block.table
    table.columns = _columns(block)
    if one_trace:
        table.columns = [column if column and column.entry == one_trace else None for column in table.columns]
    _check_says_what_it_holds(file, block)
    axis = _axis(block)
    hz_per_unit = _hz_per_unit(file, table.line, block.names[axis])
    values, starts = columns.read_rows(file, table, may_wrap=False)
    found = columns.traces(file, table, values)
    _check_whole(file, block, found)
    f = columns.frequencies(file, values[:, axis], hz_per_unit, starts)
    sweep = columns.sweep(file, table.line, f, found, z0={})
    sweep.comments = (*scanner.comments, *sweep.comments)
    return sweep


def _wanted_trace(file: InputFile) -> Entry | None:
    entry, rest = columns.find_parameter(str(file.package)) or (None, "")
    return None if rest else entry


def _block_with(file: InputFile, blocks: list[Block], entry: Entry) -> Block:
    holders = [block for block in blocks if any(column and column.entry == entry for column in _columns(block))]
    name = columns.entry_name(entry)
    if not holders:
        heading = blocks[0].table.heading[: columns.QUOTED_HEADING]
        raise file.error(blocks[0].table.line, f"no column is {name}. Choose from {heading!r}.")
    if len(holders) > 1:
        file.warn(holders[0].table.line, f"{len(holders)} tables hold {name}. This one, the first, was read.")
    return holders[0]


def _columns(block: Block) -> list[Column | None]:
    return [_column(name) for name in block.names]


def _column(name: str) -> Column | None:
    match = _NAMED_TRACE.fullmatch(name)
    if not match or match[2].upper() in _CONVERTED:
        return columns.named_column(name)
    part, trace, parameter = match.groups()
    column = columns.named_column(f"{parameter} {part}")
    return column._replace(trace=trace) if column else None


def _check_says_what_it_holds(file: InputFile, block: Block) -> None:
    """An ENA saves whatever its screen shows, under a heading that is the same for every format."""
    if "formatted data" in block.table.heading.lower():
        raise file.error(
            block.table.line,
            "'Formatted Data' is the trace as it was displayed. It names neither the parameter nor the format, "
            "and may have no phase. Save the sweep as Touchstone (.s2p or .s1p).",
        )


def _axis(block: Block) -> int:
    """The index of the column of frequencies; or 0, if no name says that it is one."""
    return next((index for index, name in enumerate(block.names) if name.lower().startswith(("freq", "stimulus"))), 0)


def _hz_per_unit(file: InputFile, line: int, axis: str) -> float:
    """From the column's name, such as "Freq(Hz)"."""
    words = re.findall(r"[a-z]+", axis.lower())
    units = [word for word in words if word in columns.HZ_PER_UNIT]
    if units:
        return columns.HZ_PER_UNIT[units[0]]
    if words in (["freq"], ["frequency"], ["stimulus"]):
        message = f"{axis[:QUOTED]!r} has no unit. Add the one that the numbers are in, in brackets, to that name."
    else:
        message = f"the first column is {axis[:QUOTED]!r}, and not a frequency. Export a sweep over frequency."
    raise file.error(line, message)


def _check_whole(file: InputFile, block: Block, found: dict[Entry, Array]) -> None:
    """An export has the traces that were on the screen, which are often two or three of the four."""
    ports = {port for entry in found for port in entry}
    if file.ports is None and 1 < len(found) < len(ports) ** 2:
        first = columns.entry_name(min(found))
        raise file.error(
            block.table.line,
            f"the table holds only {columns.entry_names(found)}. Export all four S-parameters, "
            f"or take one trace alone with --package {first}.",
        )
