"""How stations and plans change over time."""

from datetime import datetime
from pathlib import Path
from typing import Any

import click

from trdlab_cli import options, output

DIGITS = 5  # significant, in a table for people; CSV and JSON have them all
SHOWN = ("list", "verifications", "calibrations", "figures", "lots", "stations", "compared")  # without --table


@click.command()
@click.option("--station", "-s", metavar="NAME", help="Show this station's verifications, calibrations and flags.")
@click.option("--plan", metavar="NAME", help="Show this plan's yield, and the statistics of its figures.")
@click.option(
    "--limit",
    "last",
    type=click.IntRange(1, 10_000),
    default=200,
    show_default=True,
    metavar="N",
    help="Only the newest so many verifications, calibrations or parts.",
)
@click.option(
    "--table",
    metavar="NAME",
    help="Only this table. Of a station: verifications, calibrations or flags. Of a plan: figures, lots, hours, "
    "stations, compared, histograms or parts. Of neither: list or flags.",
)
@click.option(
    "--csv", type=options.FILE, metavar="FILE", help="Write one table as CSV: that of --table, else the first."
)
@options.as_json
@options.lab
def trend(
    station: str | None,
    plan: str | None,
    last: int,
    table: str | None,
    csv: Path | None,
    as_json: bool,
    url: str | None,
    key: Path | None,
) -> None:
    """Show how a station or a plan has changed, and what is flagged."""
    from trdlab import InputError, Lab
    from trdlab.files import disk, overwriting
    from trdlab.files.spreadsheet import rows_to_csv
    from trdlab.trends.tables import TABLES, named_table, with_iso_times

    if station is not None and plan is not None:
        raise InputError("Give --station or --plan, and not both. A plan's trend compares its stations.")
    if as_json and (csv or table):
        raise InputError("--json holds every table: leave out --csv and --table.")
    if csv:
        overwriting.check_report(csv)
    found: Any
    with Lab(url, key=key) as lab:
        if station is not None:
            found = lab.station_trend(station, last=last)
        elif plan is not None:
            found = lab.plan_trend(plan, last=last)
        else:
            found = lab.trends()
    if as_json:
        output.document(found)
    elif csv:
        disk.write_atomic(csv, rows_to_csv(with_iso_times(named_table(found, table))))
        output.say(f"Wrote {csv}.")
    elif table:
        _print_table(named_table(found, table))
    else:
        for name in filter(SHOWN.__contains__, TABLES[type(found)]):
            output.say(f"{name.capitalize()}:")
            _print_table(named_table(found, name))
            output.say()
    _remark(found, in_result=not (as_json or csv or table))


def _print_table(rows: list[tuple[Any, ...]]) -> None:
    headings = [f"{name} (UTC)" if name in ("time", "hour") else name for name in rows[0]]
    output.table([[name.upper() for name in headings], *([_text(cell) for cell in row] for row in rows[1:])])


def _text(cell: object) -> object:
    if cell is None:
        return "-"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, datetime):
        return f"{cell:%Y-%m-%d %H:%M:%S}"
    return f"{cell:.{DIGITS}g}" if isinstance(cell, float) else cell


def _remark(found: Any, in_result: bool) -> None:
    """The flags, and what limits the numbers. Beside a single table or document, all of it goes to stderr."""
    for flag in getattr(found, "flags", []):
        (output.say if in_result else output.note)(f"FLAG: {flag.text}")
    if needed := getattr(found, "needs_verifications", 0):
        output.note(f"It takes {needed} more verification(s) before this station can be held against its own past.")
    if getattr(found, "simulated", False):
        output.note("This history is simulated: `trdlab demo` made it up.")
    if found.pending:
        output.warn(f"{found.pending} stored record(s) are not counted yet: ask again soon.")
