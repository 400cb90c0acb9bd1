"""The options with which a command biases a part."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli.options import F, Quantity, together

if TYPE_CHECKING:
    from trdlab_schemas.records import BiasCurrent

EACH_RAIL = " It can be repeated, once for each rail."

adjust = click.option(
    "--adjust", metavar="RAIL", help="The rail whose voltage is raised from pinch-off to give --bias-current."
)


def one_point(text: str) -> Callable[[F], F]:
    """--bias, with `text` as its help; --bias-current; and --adjust."""
    voltage = Quantity("voltage", signed=True)
    current = Quantity("current", signed=True)
    return together(
        click.option("--bias", type=(str, voltage), multiple=True, metavar="RAIL VOLTAGE", help=text + EACH_RAIL),
        click.option(
            "--bias-current",
            type=(str, current),
            metavar="RAIL CURRENT",
            help="Bias to this current in that rail. It needs --adjust.",
        ),
        adjust,
    )


def currents(given: tuple[str, Iterable[float]] | None, adjust: str | None) -> "list[BiasCurrent]":
    """What --bias-current, with its rail and its amperes, and --adjust ask for."""
    from trdlab_schemas.records import BiasCurrent

    if given and adjust:
        rail, values = given
        return [BiasCurrent(rail, amps, adjust) for amps in values]
    if given or adjust:
        raise click.UsageError("--bias-current and --adjust go together: `--bias-current drain 40mA --adjust gate`.")
    return []


def take_point(options: dict[str, Any]) -> dict[str, Any]:
    """Take the options of `one_point` out of a command's `options`, as keywords for a station's methods."""
    given = options.pop("bias_current")
    found = currents((given[0], [given[1]]) if given else None, options.pop("adjust"))
    return {"bias": _by_rail(options.pop("bias")), "bias_current": found[0] if found else None}


def _by_rail(pairs: Iterable[tuple[str, float]]) -> dict[str, float]:
    volts: dict[str, float] = {}
    for rail, value in pairs:
        if rail in volts:
            raise click.UsageError(f"--bias names {rail} twice: give each rail one voltage, or use `trdlab sweep`.")
        volts[rail] = value
    return volts
