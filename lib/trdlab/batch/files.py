"""A batch for a script."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from trdlab.batch import runner
from trdlab.batch.destination import Destination, Outcome
from trdlab.batch.job import Job, Warned
from trdlab.errors import FileWarning, InputError
from trdlab.files.disk import Inputs, PathLike
from trdlab.rf.calibration import Calibration
from trdlab.rf.correction import CalSet

LISTED_FAILURES = 10  # in one error: a wrong calibration fails every file, for the same reason


def deembed_files(
    cal: Calibration | CalSet,
    raws: Iterable[PathLike],
    folder: PathLike,
    length: float = 0.0,
    *,
    format: str | None = None,
    form: Literal["db", "ri", "figures"] = "db",
    interpolate: bool = False,
    z0: float | None = None,
    port: int | None = None,
    overwrite: bool = False,
    processes: int | None = 1,
) -> list[Path]:
    """De-embed files of raw sweeps into a folder, as `trdlab deembed` does. Each result is named after its input.

    Args:
        cal: A calibration, or an analyzer's cal set.
        raws: The paths of the raw sweeps, in any format that `read` takes.
        folder: Where the results go. It is made if need be.
        length: The chip's length, in metres. Each plane moves back by half of it.
        format: The extension of the results, such as "csv". The default is "s2p", or "s1p" for one-ports.
        form: A CSV's columns, as for `write`.
        interpolate: Interpolate the error terms, if a sweep's frequencies lie between the calibration's.
        z0: The results' reference impedance, in ohm. The default is the calibration's own.
        port: The port, 1 or 2, at which one-port devices were measured.
        overwrite: Replace a file that may hold raw data. An earlier result is always replaced, and an input never.
        processes: How many may share a large batch, or None for one on each core. With any but 1, the script's own
            work must be under `if __name__ == "__main__":`, as for `multiprocessing`.

    Returns:
        The paths of the results, in the order of `raws`. They are all on the disk.

    Raises:
        InputError: A result would replace raw data, and nothing was written. Or some files could not be
            de-embedded, which the message names, and the others were written.
        Error: A worker process died.

    Example:
        >>> written = trdlab.deembed_files(trdlab.read("fixture.cal"), ["raw/dut.s2p", "raw/thru.s2p"], "chips")
    """
    if not isinstance(cal, Calibration | CalSet):
        raise InputError("cal must be a calibration or a cal set: `trdlab.read` gives one from its file.")
    if isinstance(raws, str | os.PathLike):
        raise InputError("raws must be several paths, such as a list or Path('raw').glob('*.s2p').")
    if processes is not None and (not isinstance(processes, int) or processes < 1):
        raise InputError(f"processes must be 1 or more, or None for one on each core, and not {processes!r}.")
    paths = [Path(raw) for raw in raws]
    suffix = format.removeprefix(".").lower() if format else f"s{1 if port else cal.ports}p"
    destination = Destination(Path(folder), True, suffix, Inputs(paths))
    tasks = destination.tasks(paths)
    if not overwrite:
        destination.check_no_sweep_is_lost(tasks, "choose another folder, or pass overwrite=True")
    failures = []

    def report(outcome: Outcome, warned: list[Warned]) -> None:
        runner.show(warned)
        if outcome.error:
            failures.append(outcome.failure)
            return
        for caution in outcome.draft.cautions:
            warnings.warn(caution, FileWarning, stacklevel=4)

    runner.run(Job(cal, length, interpolate, z0, port, form, to_folder=True), tasks, destination, processes, report)
    if failures:
        heading = f"Wrote {len(destination.written)} of {len(paths)} file(s) to {folder}. These failed:"
        more = [f"And {len(failures) - LISTED_FAILURES} more."] if len(failures) > LISTED_FAILURES else []
        raise InputError("\n".join([heading, *failures[:LISTED_FAILURES], *more]))
    return [Path(path) for path in destination.written.values()]
