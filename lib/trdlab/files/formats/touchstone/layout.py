"""Sort a Touchstone file's lines into options, keywords, comments and data."""

import re
from dataclasses import dataclass

from trdlab.errors import InputError
from trdlab.files.formats.touchstone.options import Options, parse_options
from trdlab.files.numbers import BLANK, Line, Source, is_numeric, split_words

# Keywords with a value on their own line.
_SETTINGS = (
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "matrix format",
)
# Keywords to which the lines below them belong.
_SECTIONS = ("network data", "noise data", "reference", "begin information", "end")

_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
# HFSS writes these two after every row. Without the numbers, it is somebody's remark.
_HFSS_COMMENT = re.compile(r"(?i)(gamma|port impedance)[\s!]*((?:[-+]?\.?\d|nan)[-+.,\deinfa\s]*)")

QUOTED_KEYWORD = 40  # characters in a message: more than the longest real keyword has
SHORTEST_ROW = 3  # a one-port's: the frequency and one complex value


class NoOptionLine(InputError):
    """The file is probably not Touchstone at all."""


@dataclass
class Layout:
    """A file's lines, by what they are. No number of its data has been read yet."""

    options: Options
    keywords: dict[str, Line]  # in lower case, each with its line number and value
    comments: list[str]
    network: list[Line]
    noise: list[Line]
    reference: list[Line]
    port_impedances: list[Line]  # from HFSS's comments

    @property
    def is_version_2(self) -> bool:
        return "version" in self.keywords


def has_header(source: Source, text: str) -> bool:
    """Whether the text has version 2's opening, or a valid option line with numbers or a keyword below it."""
    has_options = False
    for before_comment in re.finditer(r"(?m)^[^!\n]+", text):
        line = before_comment[0].strip().rstrip(BLANK)
        if line.startswith("#"):
            if not has_options and not _is_option_line(source, line):
                return False
            has_options = True
        elif has_options and line:
            return bool(re.match(r"[\s,;]*[-+−.\d\[]", line))
        elif re.match(r"(?i)\[\s*(version|begin[\s_]+information)\s*\]", line):
            return True
    return has_options


def _is_option_line(source: Source, line: str) -> bool:
    try:
        parse_options(source, 0, line[1:])
    except InputError:
        return False
    return True


def scan(source: Source, text: str) -> Layout:
    """Raises `NoOptionLine`, or `InputError` for a line that is out of place."""
    return _Scanner(source).scan(text)


class _Scanner:
    """One pass down a file. `section` is the list to which the next line of numbers belongs."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.options: Options | None = None
        self.keywords: dict[str, Line] = {}
        self.comments: list[str] = []
        self.title_lines: list[int] = []
        self.port_impedances: list[Line] = []
        self.sections: dict[str, list[Line]] = {name: [] for name in _SECTIONS}
        self.network = self.sections["network data"]
        self.section = self.network

    def scan(self, text: str) -> Layout:
        for number, whole in enumerate(text.split("\n"), 1):
            line, has_comment, comment = whole.partition("!")
            line = line.strip().rstrip(BLANK)
            if has_comment:
                self._comment(number, comment.strip())
            if not line:
                continue
            if self.options and line[0] not in "#[":  # nearly every line, so it costs no call
                self.section.append((number, line))
            else:
                self._header_line(number, line)
        return self._finish()

    def _comment(self, number: int, comment: str) -> None:
        hfss = _HFSS_COMMENT.fullmatch(comment) if self.network else None
        if not hfss:
            self.comments.append(comment)
        elif hfss[1].lower() != "gamma":
            self.port_impedances.append((number, hfss[2]))

    def _header_line(self, number: int, line: str) -> None:
        if self.section is self.sections["begin information"]:
            if re.match(r"(?i)\[end\s+information\]", line):
                self.section = self.network
        elif line[0] == "#":
            self._option_line(number, line)
        elif keyword := _KEYWORD.fullmatch(line):
            self._keyword(number, keyword[1], keyword[2].strip())
        elif self.section is self.sections["reference"]:
            self.section.append((number, line))
        elif self.options:
            raise self.source.error(number, "a broken keyword. Correct it.")
        else:
            self._title(number, line)

    def _option_line(self, number: int, line: str) -> None:
        options = parse_options(self.source, number, line[1:])
        if self.options in (None, options):
            self.options = options
        elif self.network:
            raise self.source.error(number, "a different option line follows the data. Split the file here.")
        else:
            self.source.warn(number, "a second option line is ignored, as the standard says.")

    def _keyword(self, number: int, as_typed: str, value: str) -> None:
        key = " ".join(as_typed.lower().replace("_", " ").split())
        if key in self.keywords:
            raise self.source.error(number, f"[{as_typed}] comes twice. Keep one.")
        if key not in _SETTINGS and key not in _SECTIONS:
            message = f"[{as_typed[:QUOTED_KEYWORD]}] is not a keyword of one- and two-port Touchstone. Remove it."
            raise self.source.error(number, message)
        self.keywords[key] = (number, value)
        self.section = self.sections.get(key, self.network)
        if key in _SECTIONS and value:
            self.section.append((number, value))

    def _title(self, number: int, line: str) -> None:
        """Text above the option line is kept as a comment, unless it is data."""
        words = split_words(line)
        if len(words) >= SHORTEST_ROW and is_numeric(words):
            raise self.source.error(number, "data with no option line. Put one above it, such as '# GHz S RI R 50'.")
        self.title_lines.append(number)
        self.comments.append(line)

    def _finish(self) -> Layout:
        if not self.options:
            raise NoOptionLine(f"{self.source.name} has no option line: add one, such as '# GHz S RI R 50'.")
        if self.sections["end"]:
            number, _ = self.sections["end"][0]
            raise self.source.error(number, "there is data after [End]. Remove one or the other.")
        if self.title_lines:
            self.source.warn(self.title_lines[0], "text above the option line was taken as a comment.")
        return Layout(
            options=self.options,
            keywords=self.keywords,
            comments=self.comments,
            network=self.network,
            noise=self.sections["noise data"],
            reference=self.sections["reference"],
            port_impedances=self.port_impedances,
        )
