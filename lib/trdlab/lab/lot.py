"""A lot at the sequencer."""

import logging
import math
import time
from collections.abc import Callable, Container, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.files import disk, formats, overwriting
from trdlab.files.scratch import Scratch
from trdlab.lab.amendments import check_reason
from trdlab.lab.lot_export import part_files
from trdlab.lab.lot_reader import AnyOutcome, LotReader
from trdlab.measurement import Measurement
from trdlab.production import limits, outputs
from trdlab.production.compact import CompactOutcome
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import SUFFIXES as SUFFIXES
from trdlab.production.parts import serial_of, with_details
from trdlab.production.plan import Plan, check_plan
from trdlab.production.planfile import read_plan
from trdlab.rf.sweep import Sweep
from trdlab_schemas.amendments import Rejudge
from trdlab_schemas.production import (
    CHECK,
    AddPart,
    Control,
    ControlAction,
    GetLot,
    Judge,
    LotStatus,
    Part,
    PartResult,
    PlanSpec,
)
from trdlab_schemas.records import MeasurementRecord
from trdlab_schemas.services import Fetch

log = logging.getLogger(__name__)

POLL_SECONDS = 0.25  # soon enough for an operator who waits for a verdict, and little work for the sequencer


class Lot:
    """A lot of parts at the sequencer, from `Lab.run` or `Lab.lot`. It runs on whether or not this process does.

    Any method raises `Unavailable` if the sequencer does not answer.

    Args:
        bus: The connection to the lab.
        id: The lot's id.
        plan: Its plan, if that has checks of its own, which `wait` then runs.

    Attributes:
        id: The lot's id, by which `Lab.lot` attaches to it again.

    Raises:
        NotFound: There is no such lot.

    Example:
        >>> with trdlab.Lab() as lab:
        ...     lot = lab.run("plan.toml", ["W1-1", "W1-2"])
        ...     outcome = lot.wait()
        ...     lot.write("lot.csv")
    """

    def __init__(self, bus: Client, id: str, plan: Plan | None = None) -> None:
        record = bus.call("sequencer", GetLot(lot=id, since=0)).record
        assert record
        self.id = record.id
        self._bus = bus
        self._checks = plan.checks if plan else {}
        self._record = record

    @cached_property
    def _whole(self) -> LotReader[Outcome]:
        """For a script, which is given every figure."""
        return LotReader(self._bus, Outcome(self._record))

    @cached_property
    def _compact(self) -> LotReader[CompactOutcome]:
        """For reports and displays. The figures wait in a temporary file."""
        return LotReader(self._bus, CompactOutcome(self._record, Scratch().keep))

    def __repr__(self) -> str:
        return f"<Lot {self.id}>"

    def status(self) -> LotStatus:
        """Ask how far the lot has come.

        Returns:
            Its state, counts and yields, and what each station is doing.
        """
        return self._bus.call("sequencer", GetLot(lot=self.id)).status

    def outcome(self) -> Outcome:
        """Fetch the results so far, without waiting for more.

        Returns:
            Every attempt, the last by serial, and the ids of those in doubt. Later calls add to this same object.
        """
        return self._whole.read()

    def wait(self, progress: Callable[[LotStatus], object] | None = None) -> Outcome:
        """Wait until the lot is done or aborted, and run the plan's own checks meanwhile.

        Args:
            progress: Called with the lot's status about four times a second, and at its end. Its `waits` say
                what holds the lot up. Without `progress`, each of those is logged as a warning.

        Returns:
            All its results.

        Raises:
            LabError: The lot has stalled for want of a fit station. It goes on by itself when there is one.
        """
        return self._follow(self._whole, progress)

    def _follow(self, reader: LotReader[AnyOutcome], progress: Callable[[LotStatus], object] | None) -> AnyOutcome:
        causes: set[str] = set()
        while True:
            page = reader.catch_up()
            if self._checks:
                for result in page.unjudged:
                    self._bus.call("sequencer", self._run_checks(result, self._record.plan, self._checks))
            status = page.status
            if progress:
                progress(status)
            else:
                for wait in status.waits:
                    if wait.cause not in causes:
                        log.warning("Lot %s: %s", self.id, wait.text)
                causes = {wait.cause for wait in status.waits}
            if status.state == "stalled":
                why = "; ".join(f"{name} is {text}" for name, text in status.stations.items())
                raise errors.LabError(f"Lot {self.id} waits for a station, and goes on when one is fit: {why}.")
            if status.state != "running":
                return reader.outcome
            time.sleep(POLL_SECONDS)

    def add(self, serial: str | Part, station: str = "") -> None:
        """Add a part to a lot that was submitted with no serials.

        Args:
            serial: The part's serial, or a `Part` with its wafer and position. One that was tested already is tested
                again.
            station: The name of the station that must test it. If it is empty, any may.

        Raises:
            InputError: The lot takes no more serials, the station is not one of its plan's, or another part is there.
        """
        part = next(iter(with_details([serial])), None)
        self._bus.call("sequencer", AddPart(lot=self.id, serial=serial_of(serial), station=station, part=part))

    def close(self) -> None:
        """Say that no more serials will be added, so that the lot ends when those that it has are tested."""
        self._control("close")

    def abort(self) -> None:
        """Stop the lot and switch its bias off. The parts that were under way are recorded as ABORTED.

        It stops even while storage is away. The records then follow when storage is back.
        """
        self._control("abort")

    def resume(self, *, retest: bool = False) -> None:
        """Start a lot that has ended again, to test the parts that have no PASS or FAIL.

        Args:
            retest: Also test the parts that failed or are suspect.

        Raises:
            InputError: No station can run its plan now, or `retest` was asked of a lot that is still running.
        """
        self._control("retest" if retest else "resume")

    def write(self, path: disk.PathLike, format: str | None = None) -> None:
        """Write the results so far to a file. It is written piece by piece, so a large lot takes little memory.

        Args:
            path: The file. Its suffix chooses JUnit (.xml), STDF (.stdf or .std), CSV (.csv) or a report (.html).
            format: "junit", "stdf", "csv" or "html", whatever the suffix.

        Raises:
            InputError: There is no such format, or the file cannot be written.
        """
        suffix = Path(path).suffix.lower()
        disk.write_atomic(path, self._stream(format or SUFFIXES.get(suffix, suffix)))

    def export(self, folder: disk.PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write a Touchstone file for each bias point of each part's last attempt, with its verdict in the comments.

        Args:
            folder: Where to. It is made if need be.
            overwrite: Replace files of the same names, whatever they hold.

        Returns:
            The paths of the files.

        Raises:
            InputError: A file cannot be written, or would replace one that trdlab did not write.
        """
        files = {Path(folder, name): fetch for name, fetch in self._sweeps().items()}
        if not overwrite:
            for path in files:
                overwriting.check(path)
        disk.make_folder(Path(folder))
        for path, fetch in files.items():
            formats.write(path, fetch())
        return list(files)

    def _sweeps(self, raw: bool = False, without: Container[str] = ()) -> dict[str, Callable[[], Sweep]]:
        return part_files(self._compact.read(), lambda id: Measurement.of(self._stored(id)), raw, without)

    def rejudge(self, plan: Plan | disk.PathLike, reason: str = "") -> "Lot":
        """Judge the stored sweeps of a lot that has ended against new limits. Nothing is measured.

        Args:
            plan: A `Plan`, or the path of a plan file. Its own checks run here. It must measure as the lot's did.
            reason: Why. It is kept with your name.

        Returns:
            A new lot, with the same parts and attempts. This one keeps its verdicts, and names the new one.

        Raises:
            InputError: The lot is running, the plan changes how parts are measured, or a limit is outside the sweeps.
        """
        plan = plan if isinstance(plan, Plan) else read_plan(plan)
        check_plan(plan)
        request = Rejudge(
            lot=self.id, plan=plan, reason=check_reason(reason or f"New limits, of the plan {plan.name}.")
        )
        if plan.checks:
            request.checks = [self._run_checks(result, plan, plan.checks) for result in self._compact.read().results]
        return Lot(self._bus, self._bus.call("sequencer", request).new_lot, plan)

    def _stream(self, format: str) -> Iterator[bytes]:
        """The results are fetched now, and the file is made as it is read."""
        outputs.check_format(format)
        return outputs.stream(format, self._compact.read(), lambda id: self._stored(id).trace)

    def _control(self, action: ControlAction) -> None:
        self._bus.call("sequencer", Control(lot=self.id, action=action))

    def _stored(self, id: str) -> MeasurementRecord:
        record = self._bus.call("storage", Fetch(id=id)).measurement
        assert record
        return record

    def _run_checks(
        self, result: PartResult, plan: PlanSpec, functions: Mapping[str, Callable[[Measurement], Any]]
    ) -> Judge:
        """Run the plan's own checks on a part's measurements, and give their figures for the sequencer."""
        checks = [x for x in plan.limits if x.measure == CHECK]
        figures = []
        reason = ""
        for bias, id in result.measurements.items():
            measurement = Measurement.of(self._stored(id))
            for limit in checks:
                if not limit.holds_at(bias):
                    continue
                try:
                    value = float(functions[limit.name](measurement))
                except Exception as error:  # the user's code may raise anything
                    value = math.nan
                    reason = f"The check {limit.name} raised {error!r}."
                figures.append(limits.figure(limit, bias, value, limit.min, limit.max))
        return Judge(lot=self.id, result=result.id, figures=figures, reason=reason)
