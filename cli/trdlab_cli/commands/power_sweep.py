"""The command that finds a part's compression."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import bias_options, options, output
from trdlab_cli.options import Quantity

if TYPE_CHECKING:
    from trdlab.lab.power_sweep import PowerSweep

POWER = Quantity("power", signed=True)


@click.command("power-sweep")
@click.option(
    "--at", type=options.FREQUENCY, multiple=True, required=True, help="Watch the gain here. It can be repeated."
)
@click.option(
    "--start", "start_dbm", type=POWER, required=True, help="The source's first power, at which the part is linear."
)
@click.option("--stop", "stop_dbm", type=POWER, required=True, help="The source's highest power, as in 5dBm.")
@click.option("--step", type=options.DB, default=1.0, show_default=True, help="The rise from one power to the next.")
@click.option("--compression", type=options.DB, default=2.0, show_default=True, help="Stop at this fall in gain.")
@click.option(
    "--source-loss",
    type=options.DB,
    multiple=True,
    help="The loss from the source's setting to the calibration's first plane, by a power meter. "
    "It can be repeated, once for each --at.",
)
@options.serial
@options.length
@bias_options.one_point("A bias that is on for the whole sweep.")
@options.out("Also write the curves to this CSV file.", required=False)
@options.plot
@options.overwrite
@options.answers
@options.station
@options.as_json
def power_sweep(
    at: tuple[float, ...],
    source_loss: tuple[float, ...],
    serial: str,
    length: float,
    out: str | None,
    plot: Path | None,
    overwrite: bool,
    as_json: bool,
    **where: Any,
) -> None:
    """Measure gain and phase against power, and find P1dB.

    It stops at --stop, or at --compression at any --at, whichever comes first. Without --source-loss, the powers at
    the chip are only an estimate.
    """
    from trdlab import InputError
    from trdlab.files import disk
    from trdlab_cli.prompts import terminal_session

    bias = bias_options.take_point(where)
    steps = {name: where.pop(name) for name in ("start_dbm", "stop_dbm", "step", "compression")}
    _check_outputs(out, plot, overwrite)
    with terminal_session("sweeping the power", **where) as session:
        found = session.station.power_sweep(
            at, serial=serial, length=length, source_loss=source_loss, prompt=session.prompt, **steps, **bias
        )
    try:
        if out:
            disk.write_atomic(Path(out), found.to_csv())
        report(found, plot, as_json)
    except InputError as error:
        raise InputError(f"{error} The sweep is stored: see it with `trdlab show {found.id}`.") from None
    if out and not as_json:
        output.say(f"Wrote {out}.")


def _check_outputs(out: str | None, plot: Path | None, overwrite: bool) -> None:
    """Before the part is driven."""
    from trdlab import InputError
    from trdlab.files import formats, overwriting

    if out:
        if Path(out).suffix.lower() != ".csv":
            raise InputError("The curves are written as CSV: name a .csv. `trdlab export` writes every two-port.")
        formats.check_output(Path(out))
        if not overwrite:
            overwriting.check(out, own=[])
    if plot:
        from trdlab import plots

        if plot.suffix.lower() not in plots.SUFFIXES:
            raise InputError(f"Cannot draw {plot}: name the plot {', '.join(plots.SUFFIXES)}.")
        overwriting.check_report(plot)


def report(found: "PowerSweep", plot: Path | None, as_json: bool) -> None:
    """Print a power sweep's results, and perhaps draw it."""
    if plot:
        from trdlab import plots

        plots.save(plot, found.plot())
    if as_json:
        output.document(found._document())
        return
    output.table(found._facts().items())
    if plot:
        output.say(f"Wrote {plot}.")
