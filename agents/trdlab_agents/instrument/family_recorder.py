"""Keeps a family while it is measured, so that no interruption loses a point that was taken."""

from collections.abc import Mapping

import structlog
from msgspec.structs import replace

from trdlab import errors
from trdlab.bias import variable_name
from trdlab.bus import client
from trdlab.rf.family import AMPS, VOLTS
from trdlab.version import __version__
from trdlab_agents.call import Call
from trdlab_agents.instrument.jobs import Result
from trdlab_agents.instrument.spool import Spool, SpoolEntry
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_schemas.families import Ending, FamilyPoint, FamilyRecord
from trdlab_schemas.records import Acquisition, now
from trdlab_schemas.services import Process, Record, Store

log = structlog.get_logger()

_OPEN_KEY = "family"  # in the spool's state: the family that has points, and no record yet
_AGENT_ENDED = "The station's agent ended, or could not write to its disk."


def new_family(call: Call, station: str, swept: str, serial: str, calibration: str, planned: int) -> FamilyRecord:
    """One with no points yet, which takes its id and its maker from the `call`."""
    return FamilyRecord(
        id=call.id,
        time=now(),
        station=station,
        swept=swept,
        serial=serial,
        operator=call.operator,
        user=call.user,
        version=__version__,
        calibration=calibration,
        planned=planned,
    )


def rail_variables(raw: Acquisition) -> dict[str, float]:
    """What each rail read back, under the names that a family's points have."""
    variables = {}
    for reading in raw.bias:
        variables[variable_name(reading.rail) + VOLTS] = reading.volts
        variables[variable_name(reading.rail) + AMPS] = reading.amps
    return variables


class FamilyRecorder:
    """Spools each point together with the family as it then stands. For the hardware's thread.

    A job calls `begin`, and `add` for each point. It returns `finish()`, or calls `interrupt` before it raises. A
    family that a killed agent left open is stored when the agent next starts.

    Attributes:
        family: The one that is being measured, or was measured last.
    """

    family: FamilyRecord

    def __init__(self, spool: Spool, uploader: SpoolUploader) -> None:
        self._spool = spool
        self._uploader = uploader
        try:
            self._close_abandoned()
        except errors.LabError as error:  # a full disk; `begin` tries again
            log.warning("an interrupted family waits on disk", reason=str(error))

    def _close_abandoned(self) -> None:
        if abandoned := self._spool.state(_OPEN_KEY, FamilyRecord):
            self.family = abandoned
            self.interrupt(_AGENT_ENDED)

    def begin(self, family: FamilyRecord) -> None:
        """Start on a `family` that has no points yet."""
        self._close_abandoned()
        self.family = family

    def add(self, process: Process, variables: Mapping[str, float]) -> None:
        """Keep one point, which is then corrected and stored as any measurement is."""
        raw = replace(process.raw, family=self.family.id)
        points = [*self.family.points, FamilyPoint(raw.id, dict(variables))]
        family = replace(self.family, time=raw.time, points=points)
        entry = SpoolEntry(client.cause.get(), process=replace(process, raw=raw))
        self._spool.write(entry=(raw.id, entry), state={_OPEN_KEY: family})
        self.family = family
        self._uploader.wake()

    def finish(self) -> Result:
        """The result of a job that has come to its end."""
        entry = SpoolEntry(client.cause.get(), store=Store(record=Record(family=self.family)))
        return Result(entry=(self.family.id, entry), state={_OPEN_KEY: None})

    def interrupt(self, reason: str) -> None:
        """Store the family as far as it came. One with no points leaves no record."""
        if not self.family.points:
            return
        note = f"It was interrupted after {len(self.family.points)} of {self.family.planned} points. {reason}"
        self.family = replace(self.family, ending=Ending.INTERRUPTED.value, notes=[*self.family.notes, note])
        result = self.finish()
        self._spool.write(entry=result.entry, state=result.state)
        self._uploader.wake()
