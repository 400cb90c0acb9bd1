"""Following a lot from a terminal."""

import contextlib
import sys
from pathlib import Path

import click

from trdlab import errors, wording
from trdlab.lab.lab import Lab
from trdlab.lab.lot import Lot
from trdlab.lab.station import Station
from trdlab_cli import output
from trdlab_cli.prompts import read_line
from trdlab_schemas.production import LotStatus


class Follower:
    def __init__(self, lot: Lot, station: Station | None, line: output.Progress) -> None:
        self._lot, self._station, self._line = lot, station, line
        self._outcome = lot.outcome()
        self._told, self._stations = len(self._outcome.results), dict[str, str]()
        self._scanning = bool(station and self._outcome.record.open)

    def __call__(self, status: LotStatus) -> None:
        for name, text in status.stations.items():
            if text.startswith("not used") and self._stations.get(name) != text:
                self._line.clear()
                output.note(f"{name} is {text}", "yellow")
        self._stations = status.stations
        for x in self._outcome.results[self._told :]:
            if self._station or x.verdict != "PASS":
                self._line.clear()
                why = x.reason or ", ".join(figure.name for figure in x.figures if figure.outcome == "fail")
                attempt = f", attempt {x.attempt}" * (x.attempt > 1)
                output.note(
                    f"{x.verdict} {x.serial} at {x.station}{attempt}: {why}".rstrip(": "),
                    "green" if x.verdict == "PASS" else "red",
                )
        self._told = len(self._outcome.results)
        if self._station and status.state == "running":
            self._attend(self._station, status)
        elif sys.stderr.isatty() or not self._told % 25:
            self._line.show(wording.lot_progress(status), 1 - status.left / max(status.parts, 1))

    def _attend(self, station: Station, status: LotStatus) -> None:
        with contextlib.suppress(errors.Unavailable, errors.NotFound):
            state = station.status()
            prompt = state.progress.prompt if state.progress else None
            ours = state.holder and state.holder.note.endswith(status.id)
            idle = not status.stations.get(station.name, "").startswith(("testing", "verifying", "calibrating"))
            if prompt and ours and not prompt.handler:
                click.echo(f"{output.plain(prompt.text)}, then press Enter ", nl=False, err=True)
                if read_line() is None:
                    raise click.Abort
                station.answer(prompt.id)
            elif self._scanning and not status.left and idle:
                click.echo("Serial, or just Enter to end the lot: ", nl=False, err=True)
                if serial := (read_line() or "").strip():
                    if serial in self._outcome.final:
                        output.note(f"{serial} has been tested already, so this is a retest.", "yellow")
                    self._lot.add(serial, station.name)
                else:
                    self._lot.close()
                    self._scanning = False


def follow(lab: Lab, lot: Lot, station: str | None, files: dict[str, Path], as_json: bool) -> None:
    output.note(f"Lot {lot.id}. Ctrl-C detaches; `trdlab lot attach {lot.id}` follows it again.")
    try:
        with output.progress() as line:
            lot.wait(Follower(lot, lab.station(station) if station else None, line))
    except errors.LabError as error:
        if not isinstance(error, errors.Unavailable):  # what has been tested so far is still worth having
            _write(lot, files)
        raise
    status = report(lot, files, as_json)
    if status.state == "aborted" or status.counts["ERROR"] or status.counts["ABORTED"]:
        sys.exit(errors.LabError.exit_code)
    sys.exit(1 if status.counts["FAIL"] or status.suspect else 0)


def _write(lot: Lot, files: dict[str, Path]) -> None:
    for format, path in files.items():
        lot.write(path, format)


def report(lot: Lot, files: dict[str, Path], as_json: bool) -> LotStatus:
    _write(lot, files)
    outcome, status = lot.outcome(), lot.status()
    parts = [
        {"suspect": x.id in outcome.suspect} | {name: getattr(x, name) for name in x.__struct_fields__}
        for x in outcome.final.values()
    ]
    lines = [*wording.lot(status), *(f"Wrote {path}." for path in files.values())]
    output.result(as_json, {"status": status, "parts": parts}, *lines)
    return status
