"""Following a lot from a terminal."""

import contextlib
import sys
from pathlib import Path
from typing import NoReturn

import click

from trdlab import amendment_text, errors, scans, wording
from trdlab.lab.lab import Lab
from trdlab.lab.lot import Lot
from trdlab.lab.station import Station
from trdlab.production.grades import grade_of
from trdlab.production.outputs.figure_text import FigureText
from trdlab.production.station_use import station_use
from trdlab_cli import output
from trdlab_cli.prompts import confirm, read_line
from trdlab_schemas.production import Activity, LotStatus, PartResult

PARTS_PER_LOG_LINE = 25  # where there is no terminal to redraw, a line for each part would flood the log
EXIT_BAD_PARTS = 1
_BUSY = (Activity.TESTING, Activity.VERIFYING, Activity.CALIBRATING)


class Follower:
    """Shows each status of a lot. At a `station` that is worked from here, it also asks for parts and serials."""

    def __init__(self, lot: Lot, station: Station | None, line: output.Progress) -> None:
        self._lot = lot
        self._station = station
        self._line = line
        self._outcome = lot._compact.read()  # which `follow` keeps up to date
        self._results_shown = len(self._outcome.results)
        self._station_texts: dict[str, str] = {}
        self._waits_shown: set[str] = set()
        self._scanning = station is not None and self._outcome.record.open

    def __call__(self, status: LotStatus) -> None:
        self._show_unused_stations(status)
        self._show_waits(status)
        self._show_new_results()
        if self._station and status.state == "running":
            with contextlib.suppress(errors.Unavailable, errors.NotFound):
                self._attend(self._station, status)
        elif sys.stderr.isatty() or self._results_shown % PARTS_PER_LOG_LINE == 0:
            share_done = 1 - status.left / max(status.parts, 1)
            self._line.show(wording.lot_progress(status), share_done)

    def _show_unused_stations(self, status: LotStatus) -> None:
        for name, text in status.stations.items():
            is_news = self._station_texts.get(name) != text
            if is_news and station_use(status, name).activity in (Activity.NOT_USED, Activity.HELD_BY_ANOTHER):
                self._line.clear()
                output.note(f"{name} is {text}", "yellow")
        self._station_texts = status.stations

    def _show_waits(self, status: LotStatus) -> None:
        """Each cause once, for as long as it lasts. Whoever works a station is shown its prompts anyway."""
        for wait in status.waits:
            if wait.cause not in self._waits_shown and not (self._station and wait.cause == "prompt"):
                self._line.clear()
                output.note(wait.text, "yellow")
        self._waits_shown = {wait.cause for wait in status.waits}

    def _show_new_results(self) -> None:
        """An operator at a station sees every verdict, and anyone else all but the passes."""
        for result in self._outcome.results[self._results_shown :]:
            if self._station or result.verdict != "PASS":
                self._line.clear()
                result = self._outcome.with_figures(result)
                grade = self._outcome.grade(result)
                if result.id in self._outcome.awaiting:  # the operator must put the part somewhere meanwhile
                    grade = grade_of(self._outcome.record.plan, result)
                output.note(_verdict_line(result, grade), "green" if result.verdict == "PASS" else "red")
        self._results_shown = len(self._outcome.results)

    def _attend(self, station: Station, status: LotStatus) -> None:
        state = station.status()
        use = station_use(status, station.name, state.holder)
        prompt = state.progress.prompt if state.progress else None
        held_by_this_lot = state.holder is not None and state.holder.fence == use.fence
        if prompt and held_by_this_lot and not prompt.handler:
            is_in = confirm(f"{output.plain(prompt.text)}, then press Enter ", prompt.serial, part=prompt.part)
            if is_in is None:
                raise click.Abort
            station.answer(prompt.id, is_in)
        elif self._scanning and not status.left and use.activity not in _BUSY:
            self._ask_for_serial(station)

    def _ask_for_serial(self, station: Station) -> None:
        click.echo(f"Serial, or `{scans.END_OF_LOT}` to end the lot: ", nl=False, err=True)
        line = read_line()
        serial = scans.END_OF_LOT if line is None else line.strip()
        if not serial:
            return
        if serial.lower() == scans.END_OF_LOT:
            self._lot.close()
            self._scanning = False
            return
        if serial in self._outcome.final:
            output.note(f"{serial} has been tested already, so this is a retest.", "yellow")
        self._lot.add(serial, station.name)


def _verdict_line(result: PartResult, grade: str = "") -> str:
    line = f"{result.verdict} {result.serial} at {result.station}"
    if grade:
        line += f", grade {grade}"
    if result.attempt > 1:
        line += f", attempt {result.attempt}"
    why = result.reason or ", ".join(x.name for x in result.figures if x.outcome == "fail")
    return f"{line}: {why}" if why else line


def follow(lab: Lab, lot: Lot, station: str | None, files: dict[str, Path], as_json: bool) -> None:
    """Follow the lot to its end, report on it, and exit with the code of its worst verdict."""
    output.note(f"Lot {lot.id}. Ctrl-C detaches; `trdlab lot attach {lot.id}` follows it again.")
    try:
        with output.progress() as line:
            lot._follow(lot._compact, Follower(lot, lab.station(station) if station else None, line))
    except errors.LabError as error:
        if not isinstance(error, errors.Unavailable):  # what has been tested so far is still worth having
            _write(lot, files)
        raise
    _exit_with(report(lot, files, as_json))


def rejudge(lot: Lot, plan: Path, reason: str, files: dict[str, Path], as_json: bool) -> NoReturn:
    """Rejudge the lot, show which verdicts changed, and then report and exit as a run of the new plan would."""
    new = lot.rejudge(plan, reason)
    before = lot._compact.read().final
    outcome = new._compact.read()
    text = FigureText(outcome.record.plan)
    changes = [
        {
            "serial": serial,
            "was": before[serial].verdict,
            "now": result.verdict,
            "why": "; ".join(text.findings(outcome.with_figures(result))),
        }
        for serial, result in outcome.final.items()
        if result.verdict != before[serial].verdict
    ]
    if not as_json:
        if changes:
            output.table([("SERIAL", "WAS", "NOW", "WHY"), *(tuple(change.values()) for change in changes)])
        output.say(f"{len(changes)} of {len(outcome.final)} verdicts changed.")
    _exit_with(report(new, files, as_json, changes=changes))


def _exit_with(status: LotStatus) -> NoReturn:
    if status.state == "aborted" or status.counts["ERROR"] or status.counts["ABORTED"]:
        sys.exit(errors.LabError.exit_code)
    if not status.counts["PASS"] and not status.counts["FAIL"]:
        output.note("The lot tested no part.", "red")
        sys.exit(errors.LabError.exit_code)
    sys.exit(EXIT_BAD_PARTS if status.counts["FAIL"] or status.suspect else 0)


def _write(lot: Lot, files: dict[str, Path]) -> None:
    for format, path in files.items():
        lot.write(path, format)


def report(lot: Lot, files: dict[str, Path], as_json: bool, **more_json: object) -> LotStatus:
    """Write the `files`, by format, and print how the lot stands."""
    _write(lot, files)
    outcome = lot._compact.read()
    status = lot.status()
    parts = [
        {"suspect": x.id in outcome.suspect, "grade": outcome.grade(x)}
        | {name: getattr(x, name) for name in x.__struct_fields__}
        for x in map(outcome.with_figures, outcome.final.values() if as_json else ())
    ]
    amendments = list(outcome.amendments.values())
    lines = [
        *wording.lot(status),
        *map(amendment_text.describe, amendments),
        *(f"Wrote {path}." for path in files.values()),
    ]
    output.result(as_json, {"status": status, "parts": parts, "amendments": amendments, **more_json}, *lines)
    return status
