"""Commands for what is stored."""

import contextlib
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import click

from trdlab_cli import options, output


class Since(click.DateTime):
    """A local date or time, or a duration such as 7d that is counted back from now."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from trdlab import errors, units

        with contextlib.suppress(click.BadParameter):
            return super().convert(value, param, ctx)
        with contextlib.suppress(errors.InputError, OverflowError):
            seconds = units.parse(value, "duration")
            if seconds > 0:
                return datetime.now(UTC) - timedelta(seconds=seconds)
        examples = "2026-12-21, 2026-12-21T08:30:00, 7d, 12h or 30min"
        raise click.BadParameter(f"{value!r} is no date and no time ago: write {examples}.", ctx, param)


_EXPORTED_KINDS = ["measurement", "verification", "calibration", "raw", "family"]
_station = click.option("--station", "-s", metavar="NAME", help="Only the records of this station.")
_serial = click.option("--serial", metavar="SERIAL", help="Only this serial. End it with * to match by its start.")
_lot = click.option(
    "--lot", metavar="NAME", help="Only this lot: its id, or the factory's name for it, which may end in *."
)
_since = click.option(
    "--since",
    type=Since(),
    metavar="DATE",
    help="Only records since this local time, as in 2026-12-21, or since 7d or 12h ago.",
)


@click.command()
@_station
@_serial
@_lot
@click.option(
    "--kind",
    type=click.Choice([*_EXPORTED_KINDS, "lot", "part", "audit", "amendment", "all"]),
    default="measurement",
    show_default=True,
    help="Only this kind of record.",
)
@_since
@click.option("--before", metavar="ID", help="Only records older than this one, which gives the next page.")
@click.option(
    "--limit", type=click.IntRange(1), default=25, show_default=True, metavar="N", help="Only the newest so many."
)
@options.lab
@options.as_json
def history(url: str | None, key: Path | None, as_json: bool, kind: Any, limit: int, **query: Any) -> None:
    """List stored records, newest first."""
    from trdlab import Lab

    with Lab(url, key=key) as lab:
        found = lab.history(kind=None if kind == "all" else kind, limit=limit + 1, **query)
    entries = found[:limit]
    has_more = len(found) > limit  # one more than a page was asked for, to learn this
    next_page = entries[-1].id if has_more else None
    if as_json:
        output.document({"entries": entries, "next": next_page})
        return
    rows = [(x.id, _utc(x.time), x.kind, x.station, x.serial, x.operator, x.summary) for x in entries]
    output.table([("ID", "TIME (UTC)", "KIND", "STATION", "SERIAL", "OPERATOR", "SUMMARY"), *rows])
    if next_page:
        output.note(f"There are more: add --before {next_page}.")


def _utc(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S}"


@click.command()
@click.argument("ids", metavar="[ID...]", nargs=-1)
@options.out("A file, whose extension gives the format; or a folder.", metavar="PATH")
@click.option("--raw", is_flag=True, help="A measurement's raw sweep; or a calibration's raw standards, into a folder.")
@click.option("--length", type=options.LENGTH, help="De-embed again for a chip of this length.")
@click.option("--calibration", metavar="ID", help="De-embed again with this calibration.")
@click.option("--force", is_flag=True, help="Accept a calibration of another station or analyzer; the file says so.")
@_station
@_serial
@_lot
@click.option("--kind", type=click.Choice(_EXPORTED_KINDS), help="Only this kind of record; else measurements.")
@_since
@click.option("--before", metavar="ID", help="Only records older than this one.")
@click.option("--limit", type=click.IntRange(1), metavar="N", help="Only the newest so many; else all that match.")
@click.option("--no-readings", is_flag=True, help="Give a family only its set values, as a simulator's grid needs.")
@options.form
@options.overwrite
@options.lab
def export(
    ids: tuple[str, ...],
    out: str,
    raw: bool,
    length: float | None,
    calibration: str | None,
    force: bool,
    no_readings: bool,
    form: Any,
    overwrite: bool,
    url: str | None,
    key: Path | None,
    **filters: Any,
) -> None:
    """Write stored measurements, families or calibrations to files.

    Give their ids, or the filters that `trdlab history` takes. --lot alone writes each part's last attempt.
    """
    from trdlab import InputError, Lab, write
    from trdlab.files import disk, formats, overwriting
    from trdlab.lab.export import file_name
    from trdlab.lab.export import files as record_files
    from trdlab.lab.families import StoredFamily

    filters = {name: value for name, value in filters.items() if value is not None}
    if bool(ids) == bool(filters):
        raise InputError("Give either the ids to export, or filters such as --serial and --since.")
    deembed_again = length is not None or calibration is not None
    if raw and deembed_again:
        raise InputError("--raw is the sweep before any calibration: leave out --length and --calibration.")
    if force and calibration is None:
        raise InputError("--force accepts the calibration that --calibration names: give that too.")
    files: dict[str, Any] = {}
    with Lab(url, key=key) as lab:
        if set(filters) == {"lot"}:  # each part's last attempt; of a lot that was rejudged, the newest verdict
            lots = [lab.lot(entry.id) for entry in reversed(lab.history(kind="lot", limit=None, **filters))]
            rejudged = {result.rejudged_from for lot in lots for result in lot._compact.read().results}
            for lot in lots:
                if deembed_again:
                    standing = [result for result in lot._compact.read().final.values() if result.id not in rejudged]
                    ids += tuple(id for result in standing for id in result.measurements.values())
                else:
                    files |= lot._sweeps(raw, without=rejudged)
        elif filters:
            ids = tuple(entry.id for entry in lab.history(**{"limit": None, **filters}))
        if not ids and not files:
            raise InputError("No record matches those filters, so nothing was written: try them on `trdlab history`.")
        for id in ids:
            if deembed_again:
                measurement = lab.derive(id, length=length, calibration=calibration, force=force)
                files[file_name(measurement.serial, measurement.id, ".s2p")] = measurement.sweep
                for text in measurement.notes:
                    output.warn(text)
            else:
                files |= record_files(lab._fetch, id, raw)
        to_folder = formats.is_folder(out, len(files))
        paths = [Path(out, name) if to_folder else Path(out) for name in files]
        if not overwrite:
            for path in paths:
                overwriting.check(path, own=[overwriting.STORED_RAW, overwriting.SWITCH_TERMS])
        if to_folder:
            disk.make_folder(Path(out))
        for path, found in zip(paths, files.values(), strict=True):
            data = found() if callable(found) else found  # a lot's sweeps are fetched one at a time
            if isinstance(data, str):  # a kit file
                disk.write_atomic(path, data)
            else:
                write(
                    path, data.without_readings() if no_readings and isinstance(data, StoredFamily) else data, form=form
                )
            if isinstance(data, StoredFamily):
                for text in data.notes:
                    output.warn(text)
            output.say(f"Wrote {path}.")
