"""Convert a file to another format."""

from pathlib import Path
from typing import Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE


@click.command()
@click.argument("source", metavar="IN", type=FILE)
@click.argument("target", metavar="OUT", type=FILE)
@options.form
@click.option("--touchstone", type=click.Choice([1, 2]), help="The version of a .s1p or .s2p; a .ts is always 2.")
@click.option("--package", metavar="NAME", help="Which of a CITIfile's packages, by name or number.")
@click.option(
    "--half", type=click.Choice(["left", "right"]), help="IN is a calibration: write that half of the fixture."
)
@options.length
def convert(
    source: Path, target: Path, form: Any, touchstone: Any, package: str | None, half: str | None, length: float
) -> None:
    """Convert a file to the format that OUT's extension names."""
    from trdlab import Calibration, InputError, Sweep, read, write
    from trdlab.files import disk

    disk.protect(target, [source])
    data = read(source, package=package)
    if isinstance(data, Calibration) and half:
        left, right = data.halves(length)
        data = left if half == "left" else right
    elif half or length:
        raise InputError("--half and --length go together, with a calibration from `trdlab solve` as IN.")
    if not isinstance(data, Sweep):
        raise InputError(f"{source} is a calibration: apply it with `deembed`, or take a fixture half with --half.")
    write(target, data, form=form, version=touchstone)
    output.say(f"Wrote {target}.")
