"""Join four files of one S-parameter each into a two-port."""

from pathlib import Path
from typing import Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE


# Each file has its own flag, because a shell's glob puts S12 before S21, and Touchstone's order does not.
@click.command()
@click.option("--s11", type=FILE, metavar="FILE", required=True, help="The reflection at port 1.")
@click.option("--s21", type=FILE, metavar="FILE", required=True, help="The transmission from port 1 to port 2.")
@click.option("--s12", type=FILE, metavar="FILE", required=True, help="The transmission from port 2 to port 1.")
@click.option("--s22", type=FILE, metavar="FILE", required=True, help="The reflection at port 2.")
@options.out("The two-port's file, whose extension gives the format.")
@options.form
@options.overwrite
def join(out: str, form: Any, overwrite: bool, **paths: Path) -> None:
    """Join four files of one S-parameter each into a two-port."""
    import trdlab
    from trdlab.files import disk, overwriting
    from trdlab.files.formats import read_sweep
    from trdlab.rf.join import JOINED

    disk.protect(out, paths.values())
    if not overwrite:
        overwriting.check(out, own=[JOINED])
    sweeps = {parameter: read_sweep(path) for parameter, path in paths.items()}
    trdlab.write(out, trdlab.join(**sweeps), form=form)
    output.say(f"Wrote {out}.")
