"""Compare two calibration files."""

from pathlib import Path

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE


@click.command()
@click.argument("files", metavar="CAL1 CAL2", type=FILE, nargs=2)
@options.length
@options.as_json
def compare(files: tuple[Path, Path], length: float, as_json: bool) -> None:
    """Bound how far two calibrations can differ on a passive device."""
    import numpy as np

    import trdlab
    from trdlab import units

    first, second = (trdlab.read(path) for path in files)
    if not isinstance(first, trdlab.Calibration) or not isinstance(second, trdlab.Calibration):
        raise trdlab.InputError("Both files must be calibrations from `trdlab solve` or `trdlab export`.")
    bound = trdlab.compare(first, second, length)
    if np.isnan(bound).all():
        raise trdlab.InputError("These calibrations have no usable frequency in common: compare others.")
    worst = np.nanargmax(bound)
    where = units.frequency(first.f[worst])
    typical = np.nanmedian(bound)
    text = f"|dS| is at most {bound[worst]:.4f} (at {where}); the median bound is {typical:.4f}."
    output.result(as_json, {"worst": bound[worst], "f_hz": first.f, "bound": bound}, text)
