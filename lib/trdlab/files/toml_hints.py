"""Why a TOML file that somebody typed does not parse, and how to mend that line."""

import re

from trdlab.files.patterns import regex

PATH_ADVICE = "Write a path in single quotes, where a backslash is itself, or with forward slashes"

_GENERAL = 'Each line is a [table] or key = value. Text and quantities go in straight quotes, as in length = "0.7mm".'
_SHOWN_LENGTH = 200  # characters: a longer line is no typing slip, and is not worth echoing

# tomllib gives the place and the cause only as text.
_PLACE = regex(r"\(at line (\d+), column (\d+)\)")
_DUPLICATE = regex("overwrite|twice|immutable|Duplicate")
_BAD_ESCAPE = regex("Unescaped|hex value|Escaped character")

_STRING = regex(r"""  "(?:[^"\\]|\\.)*"  |  '[^']*'  """, re.VERBOSE)
_WITH_BACKSLASH = regex(r'"([^"\']*\\[^"\']*)"')
_CURLY_QUOTES = regex("[\u201c\u201d\u201e\u2018\u2019\u00ab\u00bb]")
_COMMA_IN_NUMBER = regex(r"=\s*(?P<whole>[-+\u2212]?[\d.]+),(?P<rest>\d[\d.,]*)(?P<unit>[^,\]}]*)")
_FOREIGN_COMMENT = regex(r"(?:^|\s)(;|//|!|%)")
_VALUE = regex(r"[=\[,]\s*([^\s=\[\]{},][^=\[\]{},]*)")
_NUMBER = regex(r"[-+\u2212]?[\d.]+(?:[eE][-+]?\d+)?")
_MAY_BE_SECRET = regex(r"(?i)secret|password|hook|https?:|token\s*=|://.*@")
_THOUSANDS_DIGITS = 3
_MASK = "\0"  # stands for the characters of a string; the file's own text never has it


def hint(text: str, error: Exception) -> str:
    """A sentence or two on the cause of tomllib's `error` in `text`."""
    line, column = _place(text, str(error))
    if _DUPLICATE.search(str(error)):
        return _duplicate(line)
    if len(line) > _SHOWN_LENGTH or _MAY_BE_SECRET.search(line):
        return _GENERAL
    if line.startswith("```"):
        return "That line is a Markdown fence, which came with pasted text: delete it, and the one that closes it."
    # Strings are masked and the comment is cut, so that only TOML's own punctuation is left.
    code = _STRING.sub(lambda string: _MASK * len(string[0]), line).partition("#")[0]
    path_ends_in_backslash = '"' in code and '\\"' in line
    if _BAD_ESCAPE.search(str(error)) or path_ends_in_backslash:
        return _backslash(line)
    if _CURLY_QUOTES.search(code):
        return 'That line has curly quotes, as a word processor makes them: type straight quotes (").'
    if '"' in code or "'" in code:
        return "A quote on that line has no partner: text goes between two straight quotes of one kind."
    if number := _COMMA_IN_NUMBER.search(code):
        return _comma(number["whole"], number["rest"], number["unit"].strip())
    if comment := _FOREIGN_COMMENT.search(code):
        return f"A comment starts with #, and not with {comment[1]}."
    if "=" in code:
        for value in _VALUE.finditer(code):
            if value.start() <= column <= value.end() and _MASK not in value[1]:
                return _bare_value(value[1].strip())
    return _GENERAL


def _place(text: str, message: str) -> tuple[str, int]:
    """The line that the error is on, and the index in it. An error with no place is at the end of the text."""
    lines = text.split("\n")
    if place := _PLACE.search(message):
        return lines[int(place[1]) - 1], int(place[2]) - 1
    if "end of document" in message:
        return lines[-1], len(lines[-1])
    return "", 0


def _duplicate(line: str) -> str:
    """The second one is usually meant as another limit or line, so removing it would lose that in silence."""
    if table := re.match(r"\s*\[+([^\]]*)\]", line):
        return (
            f"That table is there twice. If it is one of several, head every one [[{table[1]}]], with double "
            "brackets. Otherwise put all its keys under one heading."
        )
    return (
        "That key is there twice in one table. If the second belongs to another table, such as the next [[limit]] "
        "or [[delay]], add that heading above it. Otherwise keep the value that is right."
    )


def _backslash(line: str) -> str:
    path = _WITH_BACKSLASH.search(line)
    example = f": '{path[1]}'" if path else ""
    return f"A backslash in double quotes starts an escape. {PATH_ADVICE}{example}."


def _comma(whole: str, rest: str, unit: str) -> str:
    """An example is given only where the comma cannot be a separator of thousands."""
    advice = "The number has a comma: write a decimal point, and no separators"
    may_be_thousands = len(rest) == _THOUSANDS_DIGITS and whole.strip("+-\u22120") != ""
    if may_be_thousands or not rest.isdigit() or "." in whole:
        return f"{advice}."
    example = f'"{whole}.{rest}{unit}"' if unit else f"{whole}.{rest}"
    return f"{advice}, as in {example}."


def _bare_value(value: str) -> str:
    if value.lower() in ("true", "false", "yes", "no", "on", "off"):
        return "A switch is true or false, in lower case and with no quotes."
    if _NUMBER.fullmatch(value):
        return (
            f"TOML does not take {value} as a number: use a plain minus sign, a digit on each side of the point, and "
            "no leading zeros. If it is text, put it in straight quotes."
        )
    quoted = f"'{value}'" if "\\" in value else f'"{value}"'
    return f"Text and quantities go in straight quotes: write {quoted}."
