"""Merge the two sweeps that a one-path test set takes of a part."""

from pathlib import Path
from typing import Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE


@click.command()
@click.argument("forward_path", metavar="FORWARD", type=FILE)
@click.argument("reversed_path", metavar="REVERSED", type=FILE)
@options.out("The raw two-port's file, whose extension gives the format.")
@options.form
@options.overwrite
def merge(forward_path: Path, reversed_path: Path, out: str, form: Any, overwrite: bool) -> None:
    """Merge a one-path test set's forward and reversed sweeps.

    S11 and S21 come from FORWARD. REVERSED is the same part, turned end for end: its S11 becomes S22, and its S21
    becomes S12. Solve merged standards with --one-path.
    """
    import trdlab
    from trdlab.files import disk, overwriting
    from trdlab.files.formats import read_sweep
    from trdlab.rf.one_path import MERGED

    disk.protect(out, [forward_path, reversed_path])
    if not overwrite:
        overwriting.check(out, own=[MERGED])
    trdlab.write(out, trdlab.merge(read_sweep(forward_path), read_sweep(reversed_path)), form=form)
    output.say(f"Wrote {out}.")
