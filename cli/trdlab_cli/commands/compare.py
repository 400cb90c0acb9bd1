"""Compare two calibration files."""

from pathlib import Path

import click

from trdlab_cli import options, output, stored
from trdlab_cli.options import FILE


@click.command()
@click.argument("files", metavar="CAL1 CAL2", type=FILE, nargs=2)
@options.length
@stored.lab_options
@options.as_json
def compare(files: tuple[Path, Path], length: float, as_json: bool) -> None:
    """Bound how far two calibrations can differ on a passive device."""
    import numpy as np

    import trdlab
    from trdlab import units
    from trdlab.rf.compare import lengths_for

    first, second = (stored.read(path) for path in files)
    if not isinstance(first, trdlab.Calibration) or not isinstance(second, trdlab.Calibration):
        raise trdlab.InputError("Both files must be calibrations from `trdlab solve` or `trdlab export`.")
    bound = trdlab.compare(first, second, length)
    if np.isnan(bound).all():
        raise trdlab.InputError("These calibrations have no usable frequency in common: compare others.")
    worst = np.nanargmax(bound)
    where = units.frequency(first.f[worst])
    typical = np.nanmedian(bound)
    text = f"|dS| is at most {bound[worst]:.4f} (at {where}); the median bound is {typical:.4f}."
    described = [cal.describe(x) for cal, x in zip((first, second), lengths_for(first, second, length), strict=True)]
    planes = [one["Reference planes"] for one in described]
    impedances = [one["Reference impedance"] for one in described]
    lines = [f"{path}: planes {at}; impedance {z}." for path, at, z in zip(files, planes, impedances, strict=True)]
    if first.z0_is_known and second.z0_is_known and first.z0 != second.z0:
        lines.append(f"Both were compared in {first.z0:g} ohm.")
    elif (planes[0], impedances[0]) != (planes[1], impedances[1]):
        lines.append("Any difference between those planes or impedances is part of the bound.")
    summary = {"worst": bound[worst], "f_hz": first.f, "bound": bound, "planes": planes, "impedances": impedances}
    output.result(as_json, summary, text, *lines)
