"""Make sweeps of an MDIF file's blocks."""

import re
from dataclasses import dataclass, field

import numpy as np

from trdlab.errors import InputError
from trdlab.files import header
from trdlab.files.formats import choice, columns
from trdlab.files.formats.base import InputFile
from trdlab.files.formats.columns import PARTS_OF_FORM, Column
from trdlab.files.formats.mdif.blocks import Block, scan
from trdlab.files.formats.touchstone.options import MAX_CHARACTERS, Options, parse_options
from trdlab.files.numbers import QUOTED, split_words, to_complex
from trdlab.files.patterns import regex
from trdlab.rf.sweep import Array, Sweep

_TYPED_NAME = regex(r"(?i)(.+)\((int|integer|real|string|complex|[0-3])\)")
_COMPLEX_TYPES = ("complex", "3")
_HALF_OF_PAIR = regex(r"(?i)n([1-9])_?([1-9])([xy])")  # as in n21x; the option line says what x and y are
_REAL_OR_IMAGINARY = regex(r"(?i)S([1-9])([1-9])([RI])")
_PORT_IMPEDANCE = regex(r"(?i)PortZ\[(\d{1,2})\]")
_FREQUENCY = regex(r"(?i)(?:f|freq|frequency)(?:[(\[]([kmgt]?hz)[)\]])?")
_NOISE_BLOCK = "NDATA"
# The headings of a block that has none, by the numbers in a row. They are Touchstone's.
_USUAL_HEADINGS = {3: "F S11", 9: "F S11 S21 S12 S22"}


@dataclass
class Layout:
    """Where things are in a row, by the index of their first number."""

    columns: list[Column | None] = field(default_factory=list)
    frequency: int | None = None
    unit: str = ""  # of the frequency, if its name has one
    impedances: dict[int, int] = field(default_factory=dict)  # by port


def parse(file: InputFile) -> Sweep:
    """The sweep of the block that `file.package` names."""
    blocks, comments = _s_parameter_blocks(file)
    index = choice.choose(file, [choice.Choice(block.name, block.values) for block in blocks])
    return _described(file, blocks[index], comments)


def parse_all(file: InputFile) -> list[Sweep]:
    """The sweep of every block."""
    blocks, comments = _s_parameter_blocks(file)
    return [_described(file, block, comments) for block in blocks]


def _s_parameter_blocks(file: InputFile) -> tuple[list[Block], list[str]]:
    """And the comments at the top of the file."""
    every_block, comments = scan(file)
    blocks = [block for block in every_block if _holds_s_parameters(block)]
    if not blocks:
        raise InputError(f"{file.name} has no block of S-parameters: export S, and not only Z, Y or other results.")
    noise = next((block for block in every_block if block.name.upper() == _NOISE_BLOCK), None)
    if noise:
        file.warn(noise.table.line, "the noise data of an MDIF file is left out.")
    return blocks, comments


def _described(file: InputFile, block: Block, comments: list[str]) -> Sweep:
    sweep = _sweep(file, block)
    values = choice.Choice(values=block.values)
    texts = (*comments, *block.comments, *choice.provenance(values), *sweep.comments)
    sweep.comments, sweep.unusable_hz = header.split(texts)
    sweep.variables = choice.variables(values)
    return sweep


def _holds_s_parameters(block: Block) -> bool:
    if block.name.upper() == _NOISE_BLOCK:  # its n11x and n11y are the best source match
        return False
    heading = block.table.heading
    return block.name.upper() == "ACDATA" or bool(columns.find_parameter(heading) or _HALF_OF_PAIR.search(heading))


def _sweep(file: InputFile, block: Block) -> Sweep:
    table = block.table
    options = _options(file, block)
    if not table.heading:
        table.heading = _usual_heading(file, block)
    layout = _layout(file, block, options)
    if layout.frequency is None:
        axis = table.heading.split()[0][:QUOTED]
        raise file.error(table.line, f"the rows are a sweep over {axis!r}. Export a sweep over frequency.")
    table.columns = layout.columns
    values, starts = columns.read_rows(file, table, may_wrap=True)
    hz_per_unit = options.hz_per_unit if options else 1.0
    if layout.unit:
        hz_per_unit = columns.HZ_PER_UNIT[layout.unit]
    f = columns.frequencies(file, values[:, layout.frequency], hz_per_unit, starts)
    found = columns.traces(file, table, values)
    z0 = _stated_impedances(options, max(max(entry) for entry in found))
    for port, index in layout.impedances.items():
        z0[port] = to_complex(values[:, index], values[:, index + 1], options.form if options else "ri")
    return columns.sweep(file, table.line, f, found, z0)


def _options(file: InputFile, block: Block) -> Options | None:
    """Touchstone's option line, which ADS may write as `# AC ( GHz S MA R 50 FC 1 0 )`."""
    if block.options is None:
        return None
    number, text = block.options
    if len(text) <= MAX_CHARACTERS:  # a longer one is refused below
        text = re.sub(r"(?i)^\s*AC\s*\((.*)\)\s*$", r"\1", text)
        text = re.sub(r"(?i)\bFC\s+1(\.0*)?\s+0(\.0*)?(?!\S)", "", text)  # the output is at 1 x the input + 0
    if re.search(r"(?i)\bFC\b", text):
        raise file.error(number, "FC says that the device converts frequency. trdlab reads only those that do not.")
    options = parse_options(file, number, text)
    if options.parameter != "s":
        raise file.error(number, f"the block holds {options.parameter.upper()} parameters. Export S-parameters.")
    return options


def _usual_heading(file: InputFile, block: Block) -> str:
    table = block.table
    width = len(split_words(table.rows[0][1])) if table.rows else 0
    if width not in _USUAL_HEADINGS or block.options is None:
        raise file.error(table.line, "this block has no % line that names its columns. Export the file again.")
    file.warn(table.line, f"no % line names the columns, so they were taken as {_USUAL_HEADINGS[width]}.")
    return _USUAL_HEADINGS[width]


def _layout(file: InputFile, block: Block, options: Options | None) -> Layout:
    layout = Layout()
    for word in re.sub(r"(?<=\d), (?=\d)", ",", block.table.heading).split():  # "S[1, 1]" is one word
        typed = _TYPED_NAME.fullmatch(word)
        name = typed[1] if typed else word
        kind = typed[2].lower() if typed else ""
        frequency = _FREQUENCY.fullmatch(name)
        impedance = _PORT_IMPEDANCE.fullmatch(name)
        if frequency and layout.frequency is None:
            layout.frequency = len(layout.columns)
            layout.unit = (frequency[1] or "").lower()
        if impedance and kind in _COMPLEX_TYPES:
            layout.impedances[int(impedance[1])] = len(layout.columns)
        has_unit = bool(frequency and frequency[1])
        if options is None and not typed and not has_unit:
            message = "the block has no option line, so its unit and format are unknown. Export the file again."
            raise file.error(block.table.line, message)
        layout.columns += _columns_of(name, kind, options.form if options else "ri")
    return layout


def _columns_of(name: str, kind: str, form: str) -> list[Column | None]:
    """The one or two numbers that a name stands for. `kind` is its declared type, or ""."""
    first, second = PARTS_OF_FORM[form]
    if match := _HALF_OF_PAIR.fullmatch(name):
        return [Column((int(match[1]), int(match[2])), first if match[3].lower() == "x" else second)]
    if match := _REAL_OR_IMAGINARY.fullmatch(name):
        return [Column((int(match[1]), int(match[2])), "re" if match[3].upper() == "R" else "im")]
    entry, rest = columns.find_parameter(name) or (None, "")
    if entry and not rest and kind in ("", *_COMPLEX_TYPES):
        return [Column(entry, first), Column(entry, second)]
    if kind in _COMPLEX_TYPES:
        return [None, None]
    return [columns.named_column(name)]


def _stated_impedances(options: Options | None, ports: int) -> dict[int, Array]:
    """By port. The option line gives one for all the ports, or one for each."""
    if options is None:
        return {}
    resistance = options.resistance * ports if len(options.resistance) == 1 else options.resistance
    return {port: np.array(ohm) for port, ohm in enumerate(resistance, 1)}
