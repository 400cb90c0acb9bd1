"""Production lots."""

from pathlib import Path
from typing import Any

import click

from trdlab.production.outputs import FORMATS
from trdlab_cli import options, output
from trdlab_cli.options import FILE

reports = options.together(
    *(click.option(f"--{name}", type=FILE, metavar="FILE", help=format.help) for name, format in FORMATS.items())
)
attending = options.together(
    click.option(
        "--station",
        "-s",
        "name",
        metavar="NAME",
        help="Work this station from here: its prompts come to this terminal.",
    ),
    options.operator,
    reports,
    options.lab,
    options.as_json,
)


def _outputs(flags: dict[str, Path | None], *inputs: Path | None) -> dict[str, Path]:
    """The files to write, by format. They are checked now, and not when the lot has run."""
    from trdlab import InputError
    from trdlab.files import disk, overwriting

    files = {format: path for format, path in flags.items() if path}
    for path in files.values():
        disk.protect(path, filter(None, inputs))
        overwriting.check_report(path)
        if not path.parent.is_dir() or path.is_dir():
            raise InputError(f"{path} cannot be written: name a file in a folder that exists.")
    return files


@click.command()
@click.argument("path", metavar="PLAN.toml", type=FILE)
@click.option(
    "--serials",
    type=FILE,
    metavar="FILE",
    help="The parts: one to a line, or a CSV or .xlsx table, which may have wafer, x and y; else scan them.",
)
@click.option(
    "--serials-column",
    metavar="COLUMN",
    help="The serials' heading, or their column's number from 1; else the one headed as serials.",
)
@click.option("--lot", "lot_name", metavar="NAME", default="", help="The factory's own name or number for the lot.")
@click.option("--detach", is_flag=True, help="Print the lot's id, and leave it running.")
@attending
def run(
    path: Path,
    serials: Path | None,
    serials_column: str | None,
    lot_name: str,
    detach: bool,
    name: str | None,
    operator: str | None,
    url: str | None,
    key: Path | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Test a lot of parts against a plan, on every free station.

    Ctrl-C only detaches: the lot runs on, and `trdlab lot attach` follows it again.
    """
    from trdlab import Lab
    from trdlab.production.part_list import read_parts
    from trdlab.production.planfile import read_plan
    from trdlab_cli import lot_progress
    from trdlab_cli.prompts import only_station

    if serials_column is not None and not serials:
        raise click.UsageError("--serials-column needs --serials.")
    plan = read_plan(path)
    parts = read_parts(serials, serials_column) if serials else None
    files = _outputs(flags, path, serials)
    if detach and (files or not (parts or name)):
        raise click.UsageError(
            "--detach needs --serials or --station, and writes nothing: give the outputs to `trdlab lot attach`."
        )
    with Lab(url, key=key, operator=operator) as lab:
        if not parts and not name:  # serials are scanned at one station
            name = plan.stations[0] if len(plan.stations) == 1 else only_station(lab)
        if name:
            if plan.stations and name not in plan.stations:
                raise click.UsageError(f"The plan allows only {', '.join(plan.stations)}.")
            plan.stations = [name]
        lot = lab.run(plan, parts, name=lot_name.strip())
        if detach:
            output.result(as_json, {"id": lot.id}, lot.id)
        else:
            lot_progress.follow(lab, lot, name, files, as_json)


@click.command()
@click.argument("action", type=click.Choice(["attach", "status", "abort", "resume", "retest", "rejudge"]))
@click.argument("id")
@click.argument("plan", metavar="[PLAN.toml]", type=FILE, required=False)
@click.option("--why", metavar="TEXT", default="", help="The reason for `rejudge`, which is kept with your name.")
@attending
def lot(
    action: str,
    id: str,
    plan: Path | None,
    why: str,
    name: str | None,
    operator: str | None,
    url: str | None,
    key: Path | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Follow, abort, resume, rejudge or report on a lot.

    `attach` follows it to its end; `status` reports on it as it is now. `resume` tests whatever has no PASS or
    FAIL, and `retest` also what failed or is suspect. `rejudge` holds the stored sweeps against the limits of
    PLAN.toml, as a new lot.

    ID is the lot's id, or the factory's name for it if only one lot has that. `trdlab history --kind lot` lists both.
    """
    from trdlab import Lab
    from trdlab_cli import lot_progress

    if (action == "rejudge") != bool(plan) or (why and not plan):
        raise click.UsageError("`rejudge` needs PLAN.toml, and no other action takes that or --why.")
    files = _outputs(flags, plan)
    with Lab(url, key=key, operator=operator) as lab:
        found = lab.lot(id)
        if plan:
            lot_progress.rejudge(found, plan, why, files, as_json)
        elif action == "abort":
            found.abort()
            found._follow(found._compact, lambda status: None)  # the report says what it still waits for
        elif action in ("resume", "retest"):
            found.resume(retest=action == "retest")
        if action in ("status", "abort"):
            lot_progress.report(found, files, as_json)
        else:
            lot_progress.follow(lab, found, name, files, as_json)
