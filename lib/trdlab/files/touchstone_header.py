"""Sort a Touchstone file's lines into options, keywords, comments and data."""

import re
from dataclasses import dataclass, field

from trdlab.errors import InputError
from trdlab.files.numbers import BLANK, Line, Source, is_numeric

_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_CHOICES = {"unit": tuple(_UNITS), "parameter": tuple("szyhg"), "form": ("ri", "ma", "db")}
_SETTINGS = (
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "matrix format",
)
# HFSS writes these two after every row. Without the numbers, it is somebody's remark.
_HFSS = re.compile(r"(?i)(gamma|port impedance)[\s!]*((?:[-+]?\.?\d|nan)[-+.,\deinfa\s]*)")


@dataclass
class Options:
    scale: float
    parameter: str
    form: str
    resistance: list[complex]


@dataclass
class Layout:
    options: Options
    keywords: dict[str, Line] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    sections: dict[str, list[Line]] = field(default_factory=dict)  # data lines, by what they are


def parse_options(source: Source, number: int, text: str) -> Options:
    if len(text) > 1000:
        raise source.error(number, "this is too long for an option line. Start a comment with '!'.")
    found: dict[str, str] = {}
    resistance: list[complex] = []
    words = re.sub(r"\br\s*=?\s*(?=[-+\d.(])", "r ", re.sub(r"(?<=\d),(?=\d)", ".", text.lower()))
    rest = words.replace(",", " ").replace(";", " ").split()
    while rest:
        word = rest.pop(0)
        kind = next((kind for kind, choices in _CHOICES.items() if word in choices), None)
        if kind and found.setdefault(kind, word) == word:
            continue
        if word != "r" or resistance:
            raise source.error(
                number,
                f"{word[:30]!r} makes no sense in the option line. It takes one unit (Hz, kHz, MHz, GHz), one "
                "parameter (S, Z, Y, H, G), one format (RI, MA, DB) and R with a number.",
            )
        while rest and rest[0][0] in "+-.(0123456789":
            try:
                resistance.append(complex(rest.pop(0)))
            except ValueError:
                resistance.append(0j)
        if not resistance or not all(0 < abs(r) < 1e12 and r.real >= 0 for r in resistance):
            raise source.error(number, "R needs a positive resistance, as in 'R 50'.")
    unit, parameter = found.get("unit", "ghz"), found.get("parameter", "s")
    return Options(_UNITS[unit], parameter, found.get("form", "ma"), resistance or [50.0])


def scan(source: Source, text: str) -> Layout:
    options: Options | None = None
    keywords: dict[str, Line] = {}
    comments: list[str] = []
    titles: list[int] = []
    sections: dict[str, list[Line]] = {
        name: [] for name in ("network data", "noise data", "reference", "begin information", "end", "z0")
    }
    current = sections["network data"]
    for number, whole in enumerate(text.split("\n"), 1):
        line, bang, comment = whole.partition("!")
        line = line.strip().rstrip(BLANK)
        if bang:
            comment = comment.strip()
            if not (hfss := sections["network data"] and _HFSS.fullmatch(comment)):
                comments.append(comment)
            elif hfss[1].lower() != "gamma":
                sections["z0"].append((number, hfss[2]))
        if not line:
            continue
        if line[0] not in "#[" and options:
            current.append((number, line))
        elif current is sections["begin information"]:
            if re.match(r"(?i)\[end\s+information\]", line):
                current = sections["network data"]
        elif line[0] == "#" and not options:
            options = parse_options(source, number, line[1:])
        elif line[0] == "#":
            if parse_options(source, number, line[1:]) == options:
                continue
            if sections["network data"]:
                raise source.error(number, "a different option line follows the data. Split the file here.")
            source.warn(number, "a second option line is ignored, as the standard says.")
        elif match := re.fullmatch(r"\[([^\]]*)\](.*)", line):
            key, value = " ".join(match[1].lower().replace("_", " ").split()), match[2].strip()
            if key in keywords:
                raise source.error(number, f"[{match[1]}] comes twice. Keep one.")
            if key not in _SETTINGS and (key not in sections or key == "z0"):
                message = f"[{match[1][:40]}] is not a keyword of one- and two-port Touchstone. Remove it."
                raise source.error(number, message)
            keywords[key] = number, value
            current = sections.get(key, sections["network data"])
            if key in sections and value:
                current.append((number, value))
        elif current is sections["reference"]:
            current.append((number, line))
        elif options or (len(words := line.replace(",", " ").replace(";", " ").split()) > 2 and is_numeric(words)):
            fix = "Correct it." if options else "Put one above it, such as '# GHz S RI R 50'."
            raise source.error(number, f"{'a broken keyword' if options else 'data with no option line'}. {fix}")
        else:
            titles.append(number)
            comments.append(line)
    if not options:
        raise InputError(
            f"{source.name} is not Touchstone, CITIfile or a trdlab calibration: it has no option line such "
            "as '# GHz S RI R 50'. Export it in one of those formats."
        )
    if sections["end"]:
        raise source.error(sections["end"][0][0], "there is data after [End]. Remove one or the other.")
    if titles:
        source.warn(titles[0], "text above the option line was taken as a comment.")
    return Layout(options, keywords, comments, sections)
