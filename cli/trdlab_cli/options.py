"""Options that several commands share, so that they read alike."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])
FILE = click.Path(path_type=Path, readable=False)
FOLDER = click.Path(path_type=Path, readable=False, file_okay=False)
PORT = click.IntRange(0, 65535)


class Quantity(click.ParamType):  # type: ignore[type-arg]
    """A number with a unit, such as 27.85mil, as its SI value. `kind` is as for `units.parse`."""

    def __init__(self, kind: str, signed: bool = False) -> None:
        self.kind = kind
        self.signed = signed
        self.name = kind.split()[0]  # the placeholder in --help

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        from trdlab import errors, units

        if isinstance(value, float):
            return value
        try:
            number = units.parse(value, self.kind)
        except errors.InputError as error:
            self.fail(str(error), param, ctx)
        if number < 0 and not self.signed:
            self.fail(f"{value} is negative: give 0 or more.", param, ctx)
        return number


class Number(click.ParamType):  # type: ignore[type-arg]
    """A number that can have only one unit, which may be written or not."""

    def __init__(self, unit: str) -> None:
        self.name = unit

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return float(re.sub(f"(?i){self.name}s?$", "", str(value).strip()))
        except ValueError:
            self.fail(f"{value!r} is not a number of {self.name}.", param, ctx)


OHM = Number("ohm")
DB = Number("dB")
LENGTH = Quantity("length")
FREQUENCY = Quantity("frequency")
DURATION = Quantity("duration")


def together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Several options as one decorator, in the order in which --help is to list them."""

    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
length = click.option("--length", type=LENGTH, default=0.0, help="The chip's length; each plane moves back by half.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace an output even if it may be raw data.")
form = click.option(
    "--form",
    type=click.Choice(["db", "ri", "figures"], case_sensitive=False),
    default="db",
    help="A CSV's columns: dB and degrees, real and imaginary, or dB with figures of merit.",
)
package = click.option(
    "--package",
    metavar="NAME",
    help="Which sweep of a file that holds several: a number, a name, or a swept value such as vg=0.7.",
)
plot = click.option("--plot", type=FILE, metavar="FILE", help="Draw it on one page (.png, .svg or .pdf).")
serial = click.option("--serial", default="", metavar="SERIAL", help="The device's serial number.")
operator = click.option("--operator", metavar="NAME", help="Who you are, for the record; else your login.")
lab = together(
    click.option("--lab", "url", metavar="URL", help="The broker; else TRDLAB_URL, else tcp://127.0.0.1:5570."),
    click.option("--key", type=FILE, metavar="FILE", help="Your key, for a lab that has keys; else TRDLAB_KEY."),
)
station = together(
    click.option(
        "--station", "-s", "name", metavar="NAME", help="The station to use. It is needed where the lab has several."
    ),
    operator,
    click.option("--wait", type=DURATION, default=0.0, help="Queue this long for a station that is held."),
    click.option("--takeover", is_flag=True, help="Take the station from its holder (admins only; it is logged)."),
    lab,
)
answers = together(
    click.option("--yes", "-y", "answer", flag_value="yes", help="Ask nothing: each part is in place."),
    click.option("--remote", "answer", flag_value="remote", help="Leave the prompts to a console or a script."),
)


def with_package(path: Path, package: str | None) -> Path:
    """The name, such as kit.zip#thru.s2p, under which every reader finds that package of the file."""
    from trdlab.files.disk import PACKAGE_MARK

    if package is None or not path.exists():  # a missing file is reported under the name that was typed
        return path
    return Path(f"{path}{PACKAGE_MARK}{package}")


def out(text: str, required: bool = True, metavar: str = "FILE") -> Callable[[F], F]:
    """The --output option, with `text` as its help. Its `metavar` is PATH where it may name a folder too."""
    path = click.Path(readable=False)
    return click.option("--output", "-o", "out", type=path, required=required, metavar=metavar, help=text)
