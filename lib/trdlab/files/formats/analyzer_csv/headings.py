"""Tell the line that names an export's columns from a title or a setting."""

from trdlab.files.patterns import regex

_AXIS = regex(r'(?i)(^|[;,\t])[ "]*+(freq|stimulus|time|power|trigger)')
_TRACE = regex(r"(?i)S[\[(]?\d,?\d|Formatted Data")


def names_an_axis(line: str) -> bool:
    """Whether a cell of the line names what a sweep may run over."""
    return bool(_AXIS.search(line))


def is_heading(line: str) -> bool:
    """Whether the line names an axis and a trace, and is no comment."""
    is_comment = line.lstrip(' \t"').startswith(("!", "#"))
    return not is_comment and names_an_axis(line) and bool(_TRACE.search(line))
