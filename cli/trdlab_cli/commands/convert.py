"""Convert a file to another format."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE

if TYPE_CHECKING:
    from trdlab import Sweep


class PortList(click.ParamType):  # type: ignore[type-arg]
    """One port's number, or two with a comma between them."""

    name = "ports"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[int, ...]:
        try:
            ports = tuple(int(word) for word in value.split(","))
        except ValueError:
            ports = ()
        if len(ports) not in (1, 2) or len(set(ports)) != len(ports) or min(ports) < 1:
            self.fail(f"{value!r} is not one port or two different ones, numbered from 1, as in 1,3.", param, ctx)
        return ports


@click.command()
@click.argument("source", metavar="IN", type=FILE)
@click.argument("target", metavar="OUT", type=FILE)
@options.form
@click.option("--touchstone", type=click.Choice([1, 2]), help="The version of a .s1p or .s2p; a .ts is always 2.")
@options.package
@click.option("--ports", type=PortList(), metavar="I,J", help="Take these ports of IN as ports 1 and 2; or just one.")
@click.option(
    "--half", type=click.Choice(["left", "right"]), help="IN is a calibration: write that half of the fixture."
)
@options.length
@options.overwrite
def convert(
    source: Path,
    target: Path,
    form: Any,
    touchstone: Any,
    package: str | None,
    ports: tuple[int, ...] | None,
    half: str | None,
    length: float,
    overwrite: bool,
) -> None:
    """Convert a file to the format that OUT's extension names.

    A Keysight .xkt or a LibreVNA .calkit becomes a kit file.
    """
    from trdlab import read, read_all, write
    from trdlab.files import disk, formats, kitfile, overwriting

    disk.protect(target, [source])
    if kitfile.is_vendor_kit(source):
        _convert_kit(options.with_package(source, package), target, overwrite)
        return
    sweeps: list[Sweep]
    if formats.holds_families(target) and not (half or length):
        sweeps = read_all(options.with_package(source, package), ports=ports)
    else:
        sweeps = [_one_sweep(read(source, package=package, ports=ports), source, half, length)]
    if not overwrite:
        overwriting.check_conversion(source, target, sweeps[0])
    for sweep in sweeps:
        sweep.comments = (*sweep.comments, overwriting.conversion_mark(source))
    write(target, sweeps, form=form, version=touchstone)
    output.say(f"Wrote {target}.")


def _one_sweep(data: object, source: Path, half: str | None, length: float) -> "Sweep":
    from trdlab import Calibration, InputError, Sweep

    if isinstance(data, Calibration) and half:
        left, right = data.halves(length)
        data = left if half == "left" else right
    elif half or length:
        raise InputError("--half and --length go together, with a calibration from `trdlab solve` as IN.")
    if not isinstance(data, Sweep):
        raise InputError(f"{source} is a calibration: apply it with `deembed`, or take a fixture half with --half.")
    return data


def _convert_kit(source: Path, target: Path, overwrite: bool) -> None:
    from trdlab import InputError
    from trdlab.files import disk, kitfile

    if target.suffix.lower() != ".toml":
        raise InputError(f"{source} is a kit, and becomes a kit file: end the output's name in .toml.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists, and may have been edited: choose another name, or add --overwrite.")
    disk.write_atomic(target, kitfile.render(kitfile.read_kit(source)))
    output.say(f"Wrote {target}.")
