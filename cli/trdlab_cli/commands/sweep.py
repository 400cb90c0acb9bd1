"""The command that measures a part over a grid of biases."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import bias_options, options, output

if TYPE_CHECKING:
    from trdlab.lab.families import StoredFamily


class Steps(click.ParamType):  # type: ignore[type-arg]
    """One quantity, a list of them or a range, as SI values. `kind` is as for `units.parse`."""

    def __init__(self, kind: str) -> None:
        self.name = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[float]:
        from trdlab import bias, errors

        try:
            return bias.parse_steps(value, self.name)
        except errors.InputError as error:
            self.fail(str(error), param, ctx)


@click.command()
@options.serial
@options.length
@click.option(
    "--bias",
    type=(str, Steps("voltage")),
    multiple=True,
    required=True,
    metavar="RAIL VOLTAGES",
    help="A voltage, a list such as 3V,5V, or START:STOP:STEP. It can be repeated, once for each rail.",
)
@click.option(
    "--bias-current",
    type=(str, Steps("current")),
    metavar="RAIL CURRENTS",
    help="Bias to each of these currents in that rail. It needs --adjust.",
)
@bias_options.adjust
@click.option(
    "--max-dissipation",
    type=options.Quantity("dissipation"),
    help="Leave out the points at which the part would dissipate more, as in 400mW.",
)
@options.out("Also write the family to this MDIF file.", required=False)
@options.overwrite
@options.answers
@options.station
@options.as_json
def sweep(
    serial: str,
    length: float,
    bias: tuple[tuple[str, list[float]], ...],
    bias_current: tuple[str, list[float]] | None,
    adjust: str | None,
    max_dissipation: float | None,
    out: str | None,
    overwrite: bool,
    as_json: bool,
    **where: Any,
) -> None:
    """Measure a device over a grid of biases, and store the family.

    The device goes in once, and the rails go off between points. An interruption keeps the points that were taken.
    """
    from trdlab import InputError, write
    from trdlab.files import formats, overwriting
    from trdlab_cli.prompts import terminal_session

    if len(dict(bias)) < len(bias):
        raise click.UsageError("--bias names a rail twice: give its voltages as one list, such as 3V,5V.")
    currents = bias_options.currents(bias_current, adjust)
    if out:
        formats.check_output(Path(out))
        if not formats.holds_families(out):
            raise InputError(f"{out} can hold one sweep, and a family has many: name an MDIF file, which ends in .mdf.")
        if not overwrite:
            overwriting.check(out, own=[])
    with terminal_session("sweeping the bias", **where) as session:
        family = session.station.bias_sweep(
            serial,
            length,
            bias=dict(bias),
            bias_current=currents,
            max_dissipation=max_dissipation,
            prompt=session.prompt,
        )
    for text in family.notes:
        output.warn(text)
    lines = [f"Stored family {family.id}, with {len(family)} of {family.record.planned} points.", *_caveats(family)]
    if out:
        try:
            write(out, family)
        except InputError as error:
            raise InputError(f"{error} The family is stored: get it with `trdlab export {family.id}`.") from None
        lines.append(f"Wrote {out}.")
    output.result(as_json, family.record, *lines)


def _caveats(family: "StoredFamily") -> list[str]:
    """Where the planes are, and where the sweeps cannot be trusted. One calibration makes these the same for all."""
    from trdlab import units
    from trdlab.files.header import reference_planes

    lines = []
    for first in family[:1]:
        lines += [reference_planes(first), f"Unusable: {units.bands(first.unusable_hz)}" if first.unusable_hz else ""]
    return [line for line in lines if line]
