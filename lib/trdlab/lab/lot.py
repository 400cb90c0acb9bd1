"""A lot at the sequencer."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.files import disk
from trdlab.lab.measurement import Measurement
from trdlab.production import limits
from trdlab.production.outcome import Outcome
from trdlab.production.plan import Plan
from trdlab_schemas.production import AddPart, Control, GetLot, Judge, LotNote, LotStatus, PartResult
from trdlab_schemas.records import MeasurementRecord
from trdlab_schemas.services import Fetch

SUFFIXES = {".xml": "junit", ".stdf": "stdf", ".std": "stdf", ".csv": "csv", ".html": "html"}


class Lot:
    """It runs on whether or not this object or this process does."""

    def __init__(self, bus: Client, id: str, plan: Plan | None = None) -> None:
        first = bus.call("sequencer", GetLot(lot=id, since=0))
        assert first.record
        self._bus, self.id, self._checks = bus, first.record.id, plan.checks if plan else {}
        self._outcome, self._next = Outcome(first.record), 0

    def status(self) -> LotStatus:
        return self._bus.call("sequencer", GetLot(lot=self.id)).status

    def _update(self, judge: bool = False) -> LotStatus:
        while True:
            page = self._bus.call("sequencer", GetLot(lot=self.id, since=self._next))
            items: list[PartResult | LotNote] = [*page.results, *page.notes]
            for item in sorted(items, key=lambda x: x.seq):
                self._outcome.add(item)
            self._next = page.next
            if not items:
                break
        for result in page.unjudged if judge and self._checks else ():
            self._judge(result)
        return page.status

    def outcome(self) -> Outcome:
        """So far: `results` has every attempt, `final` the last by serial, and `suspect` the ids in doubt."""
        self._update()
        return self._outcome

    def wait(self, progress: Callable[[LotStatus], object] | None = None) -> Outcome:
        """Until it is done or aborted, running the plan's own checks meanwhile. Raises if it stalls."""
        while True:
            status = self._update(judge=True)
            if progress:
                progress(status)
            if status.state == "stalled":
                why = "; ".join(f"{name} is {text}" for name, text in status.stations.items())
                raise errors.LabError(f"Lot {self.id} waits for a station, and goes on when one is fit: {why}.")
            if status.state != "running":
                return self._outcome
            time.sleep(0.25)

    def _stored(self, id: str) -> MeasurementRecord:
        record = self._bus.call("storage", Fetch(id=id)).measurement
        assert record
        return record

    def _judge(self, result: PartResult) -> None:
        figures, reason = [], ""
        for point, id in result.measurements.items():
            m = Measurement.of(self._stored(id))
            for limit in self._outcome.record.plan.limits:
                if limit.measure == "check" and limit.bias in ("", point):
                    try:
                        value = float(self._checks[limit.name](m))
                    except Exception as error:
                        value, reason = math.nan, f"The check {limit.name} raised {error!r}."
                    figures.append(limits.figure(limit, point, value, limit.min, limit.max))
        self._bus.call("sequencer", Judge(lot=self.id, result=result.id, figures=figures, reason=reason))

    def add(self, serial: str, station: str = "") -> None:
        """To a lot that was submitted with no serials. A serial that was tested already is tested again."""
        self._bus.call("sequencer", AddPart(lot=self.id, serial=serial, station=station))

    def close(self) -> None:
        """No more serials will be added."""
        self._control("close")

    def abort(self) -> None:
        self._control("abort")

    def resume(self, *, retest: bool = False) -> None:
        """Test whatever has no PASS or FAIL; with `retest`, also what failed or is suspect."""
        self._control("retest" if retest else "resume")

    def _control(self, action: Literal["abort", "resume", "retest", "close"]) -> None:
        self._bus.call("sequencer", Control(lot=self.id, action=action))

    def _render(self, format: str) -> bytes:
        from trdlab.production import outputs

        if format not in outputs.FORMATS:
            raise errors.InputError(f"A lot is written as one of {', '.join(outputs.FORMATS)}, not {format!r}.")
        return outputs.render(format, self.outcome(), lambda id: self._stored(id).trace)

    def write(self, path: disk.PathLike, format: str | None = None) -> None:
        """As JUnit (.xml), STDF (.stdf), CSV (.csv) or a report (.html), unless `format` names one."""
        suffix = Path(path).suffix.lower()
        disk.write_atomic(path, self._render(format or SUFFIXES.get(suffix, suffix)))
