"""Sort a Touchstone file's lines into options, keywords, comments and data."""

import re
from collections.abc import Sequence
from itertools import compress

from msgspec import Struct

from trdlab.errors import InputError
from trdlab.files.formats.touchstone.options import ADD_OPTION_LINE, Options, is_prose, parse_options
from trdlab.files.numbers import BLANK, Line, Source, is_numeric, plain_rows, split_words
from trdlab.files.patterns import regex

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
# What some writers have in place of the standard's keyword.
_OTHER_SPELLINGS = {"two-port order": "two-port data order"}  # libvna

_BEFORE_COMMENT = regex(r"(?m)^[^!\n]+")
_KEYWORD = regex(r"\[([^\]]*)\](.*)")
_TRDLABS_OPTIONS = regex(r"Hz S RI R \d+\.\d+")
# HFSS writes these two after every row. Without the numbers, it is somebody's remark.
_HFSS_COMMENT = regex(r"(?i)(gamma|port impedance)[\s!]*((?:[-+]?\.?\d|nan)[-+.,\deinfa\s]*)")
# HFSS wraps a long one onto comment lines that hold only numbers.
_HFSS_CONTINUATION = regex(r"(?i)(?:[-+]?\.?\d|nan)[-+.,\deinfa\s]*")

QUOTED_KEYWORD = 40  # characters in a message: more than the longest real keyword has
PLAIN_CHARACTERS = 2**22  # a longer text may have too many rows, so they are counted before any is read
SHORTEST_ROW = 3  # a one-port's: the frequency and one complex value


class NoOptionLine(InputError):
    """The file is probably not Touchstone at all."""


class Layout(Struct):
    """A file's lines, by what they are."""

    options: Options
    option_line: int  # its number
    option_text: str  # what follows its #
    keywords: dict[str, Line]  # in lower case, each with its line number and value
    comments: list[str]
    remarks: list[Line]  # the comments and titles above the data
    network: Sequence[Line]
    noise: list[Line]
    reference: list[Line]
    port_impedances: list[Line]  # from HFSS's comments

    @property
    def is_version_2(self) -> bool:
        return "version" in self.keywords

    @property
    def has_trdlabs_header(self) -> bool:
        """Whether the option line is spelt as trdlab writes it, with every comment above it."""
        has_comments_below = bool(self.remarks) and self.remarks[-1][0] >= self.option_line
        return bool(_TRDLABS_OPTIONS.fullmatch(self.option_text)) and not has_comments_below


def has_header(source: Source, text: str) -> bool:
    """Whether the text has version 2's opening, or a valid option line with numbers or a keyword below it."""
    has_options = False
    for before_comment in _BEFORE_COMMENT.finditer(text):
        line = before_comment[0].strip().rstrip(BLANK)
        if line.startswith("#"):
            if not has_options and not _is_option_line(source, line):
                return False
            has_options = True
        elif has_options and line:
            return line[0].isdecimal() or bool(re.match(r"[\s,;]*[-+−.\d\[]", line))
        elif re.match(r"(?i)\[\s*(version|begin[\s_]+information)\s*\]", line):
            return True
    return has_options


def _is_option_line(source: Source, line: str) -> bool:
    try:
        parse_options(source, 0, line[1:], allow_bare_r=True)
    except InputError:
        return False
    return True


def _continues_hfss_comment(comment: str) -> bool:
    """Its values come in pairs, unlike those of a row that somebody has made a comment, which has a frequency."""
    return bool(_HFSS_CONTINUATION.fullmatch(comment)) and len(comment.split()) % 2 == 0


def scan(source: Source, text: str) -> Layout:
    """Raises `NoOptionLine`, or `InputError` for a line that is out of place."""
    return _Scanner(source).scan(text)


class _Scanner:
    """One pass down a file. `section` is the list to which the next line of numbers belongs."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.options: Options | None = None
        self.option_line: Line = (0, "")
        self.title_error: InputError | None = None  # why the last title after a # is no option line
        self.keywords: dict[str, Line] = {}
        self.remarks: list[Line] = []
        self.comments: list[str] = []
        self.title_lines: list[int] = []
        self.port_impedances: list[Line] = []
        self.wrapped_impedances: dict[int, list[str]] = {}  # the further lines of each, by its first line's number
        self.hfss_line = 0  # the number of the last line of an HFSS comment
        self.hfss_is_impedance = False
        self.sections: dict[str, list[Line]] = {name: [] for name in _SECTIONS}
        self.network = self.sections["network data"]
        self.section = self.network

    def scan(self, text: str) -> Layout:
        last_mark = max(map(text.rfind, "!#["))
        end = text.find("\n", last_mark + 1)
        top, rest = (text, "") if end < 0 else (text[:end], text[end + 1 :])
        marked = top.split("\n")  # below these is no comment, option line or keyword
        self._scan_lines(marked, 1)
        first_number = len(marked) + 1
        if not self.options:
            self._scan_lines(rest.split("\n"), first_number)
            return self._finish(self.network)
        # So the rest, which is nearly all of most files, is data.
        is_whole_network = self.section is self.network and not self.network and len(rest) < PLAIN_CHARACTERS
        if is_whole_network and (rows := plain_rows(rest.rstrip("\n"), first_number)):
            return self._finish(rows)
        lines = [line.strip().rstrip(BLANK) for line in rest.split("\n")]
        self.section += compress(enumerate(lines, first_number), lines)
        return self._finish(self.network)

    def _scan_lines(self, lines: list[str], first_number: int) -> None:
        for number, whole in enumerate(lines, first_number):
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

    def _comment(self, number: int, comment: str) -> None:
        if not self.network:
            self.comments.append(comment)
            self.remarks.append((number, comment))
        elif hfss := _HFSS_COMMENT.fullmatch(comment):
            self.hfss_line = number
            self.hfss_is_impedance = hfss[1].lower() != "gamma"
            if self.hfss_is_impedance:
                self.port_impedances.append((number, hfss[2]))
        elif number == self.hfss_line + 1 and _continues_hfss_comment(comment):
            self.hfss_line = number
            if self.hfss_is_impedance:
                first_line, _ = self.port_impedances[-1]
                self.wrapped_impedances.setdefault(first_line, []).append(comment)
        else:
            self.comments.append(comment)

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
        text = line[1:].strip()
        if not text and self.title_error:  # an empty line of a title
            return
        try:
            options = parse_options(self.source, number, text, allow_bare_r=True)
        except InputError as error:
            if self.network or not is_prose(text):
                raise
            self._hash_title(number, text, error)
            return
        if self.options is None:
            self.options = options
            self.option_line = (number, text)
        elif self.options.means_the_same(options):
            return
        elif self.network:
            raise self.source.error(number, "a different option line follows the data. Split the file here.")
        else:
            self.source.warn(number, "a second option line is ignored, as the standard says.")

    def _hash_title(self, number: int, text: str, error: InputError) -> None:
        """A remark after a # is kept as a comment, provided that the file has an option line as well."""
        self.title_error = error
        self._keep_title(number, text)
        _, option_text = self.option_line
        if not option_text:  # a lone # above it was the title's first line, and not a choice of every default
            self.options = None

    def _keyword(self, number: int, as_typed: str, value: str) -> None:
        key = " ".join(as_typed.lower().replace("_", " ").split())
        key = _OTHER_SPELLINGS.get(key, key)
        if key in self.keywords:
            raise self.source.error(number, f"[{as_typed}] comes twice. Keep the one that is true of the data.")
        if key not in _SETTINGS and key not in _SECTIONS:
            raise self.source.error(number, _unknown_keyword(as_typed[:QUOTED_KEYWORD], key[:QUOTED_KEYWORD]))
        self.keywords[key] = (number, value)
        self.section = self.sections.get(key, self.network)
        if key in _SECTIONS and value:
            self.section.append((number, value))

    def _title(self, number: int, line: str) -> None:
        """Text above the option line is kept as a comment, unless it is data."""
        words = split_words(line)
        if len(words) >= SHORTEST_ROW and is_numeric(words):
            raise self.title_error or self.source.error(number, f"data with no option line. {ADD_OPTION_LINE}")
        self._keep_title(number, line)

    def _keep_title(self, number: int, text: str) -> None:
        self.title_lines.append(number)
        self.comments.append(text)
        self.remarks.append((number, text))

    def _finish(self, network: Sequence[Line]) -> Layout:
        if not self.options:
            raise self.title_error or NoOptionLine(f"{self.source.name} has no option line. {ADD_OPTION_LINE}")
        if self.sections["end"]:
            number, _ = self.sections["end"][0]
            raise self.source.error(number, "there is data after [End]. Export the file again.")
        if self.title_lines:
            place = "above" if self.title_lines[0] < self.option_line[0] else "below"
            self.source.warn(self.title_lines[0], f"text {place} the option line was taken as a comment.")
        return Layout(
            options=self.options,
            option_line=self.option_line[0],
            option_text=self.option_line[1],
            remarks=self.remarks,
            keywords=self.keywords,
            comments=self.comments,
            network=network,
            noise=self.sections["noise data"],
            reference=self.sections["reference"],
            port_impedances=self._whole_impedances(),
        )

    def _whole_impedances(self) -> list[Line]:
        wrapped = self.wrapped_impedances
        if not wrapped:
            return self.port_impedances
        return [(number, " ".join([text, *wrapped.get(number, ())])) for number, text in self.port_impedances]


def _unknown_keyword(as_typed: str, key: str) -> str:
    """Why a keyword is refused. It may say what the numbers mean, so the advice is never to take it out."""
    if key.replace("-", " ") == "mixed mode order":
        return (
            "the data is mixed-mode (differential and common), and trdlab reads single-ended S-parameters. "
            "Export those; without this keyword the same numbers would be misread."
        )
    import difflib  # only a mistake needs it

    nearest = difflib.get_close_matches(key, _SETTINGS + _SECTIONS, n=1)
    fix = f"If it stands for [{nearest[0].title()}], write that; otherwise export" if nearest else "Export"
    return f"[{as_typed}] is not a keyword that trdlab knows, and may change what the data means. {fix} the file again."
