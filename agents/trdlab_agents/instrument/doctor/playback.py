"""Replays a transcript: today's driver gets each recorded call again, and the instrument's recorded replies.

The doctor's own logic takes no part, so a transcript outlives changes to its steps and its words.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from trdlab.errors import InputError
from trdlab.files import disk
from trdlab_agents.config import Station
from trdlab_agents.instrument.doctor import calls
from trdlab_agents.instrument.doctor.recorded_link import CannotAnswer, RecordedWire
from trdlab_agents.instrument.doctor.station import make_bias
from trdlab_agents.instrument.doctor.steps import Step, explain
from trdlab_agents.instrument.doctor.transcript import (
    RAISED,
    RETURNED,
    UNFINISHED,
    Call,
    RecordedStep,
    Recording,
    read_transcript,
)
from trdlab_agents.instrument.drivers import DRIVERS
from trdlab_agents.instrument.drivers.base import Driver, VisaDriver


class _Replayed(NamedTuple):
    """How one call went this time."""

    call: Call
    ending: str  # UNFINISHED if the recording had no answer
    result: Any
    departure: str

    @property
    def change(self) -> str:
        """How it differs from the recording; empty if it does not."""
        call = self.call
        if self.departure:
            return f"In {call.operation}, at {self.departure}."
        same_result = self.ending == RAISED or calls.agrees(call.result, self.result)
        if self.ending == call.ending and same_result:
            return ""
        return (
            f"At line {call.line}, {call.operation} {call.ending} {json.dumps(call.result)} in the recording, "
            f"and now {self.ending} {json.dumps(self.result)}."
        )


class _Player:
    """One station's drivers, on links that are answered from its recording."""

    def __init__(self, settings: Station, driver: type[Driver]) -> None:
        if not issubclass(driver, VisaDriver):
            raise InputError(f"The {settings.driver} driver has no link, so nothing can be replayed to it.")
        self._driver = driver(settings, Path())
        self._bias = make_bias(settings)
        self._wire = RecordedWire(calls.named_links(self._driver, self._bias))

    def step(self, recorded: RecordedStep) -> Step:
        replayed = [self._call(call) for call in recorded.calls if call.ending != UNFINISHED]
        changes = [one.change for one in replayed if one.change]
        if not replayed:
            return Step.of(recorded.name, "skipped", "no call of a driver was recorded to its end")
        if recorded.status == "failed":
            return _judge_failed_step(recorded, replayed)
        if changes:
            return Step.of(recorded.name, "failed", changes[0])
        return Step.of(recorded.name, "ok", "as recorded")

    def _call(self, call: Call) -> _Replayed:
        method, arguments = self._prepare(call)
        self._wire.begin(call)
        try:
            result = calls.summary(call.operation, method(*arguments))
            ending = RETURNED
        except CannotAnswer:
            return _Replayed(call, UNFINISHED, None, self._wire.departure)
        except Exception as error:
            result = explain(error)
            ending = RAISED
        self._wire.finish()
        return _Replayed(call, ending, result, self._wire.departure)

    def _prepare(self, call: Call) -> tuple[Any, list[Any]]:
        """The file is a stranger's, so it may name only the operations that the doctor records."""
        if call.operation == calls.SUPPLY_OPERATION and self._bias:
            return self._bias.inspect, []
        try:
            if call.operation not in calls.DRIVER_OPERATIONS:
                raise ValueError(f"{call.operation!r} is no operation of a driver")
            return getattr(self._driver, call.operation), calls.decode_argument(call.arguments)
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"The call that ends at line {call.line} makes no sense ({error}): mend it.") from None


def _judge_failed_step(recorded: RecordedStep, replayed: list[_Replayed]) -> Step:
    """A step that failed at the bench passes once the driver no longer does what failed."""
    if len(replayed) < len(recorded.calls):
        return Step.of(recorded.name, "skipped", "its recording was cut short")
    for one in replayed:
        if one.ending == RAISED and not one.change:
            return Step.of(recorded.name, "failed", f"It fails as recorded, at line {one.call.line}: {one.result}")
        if one.ending == RAISED:
            return Step.of(recorded.name, "failed", f"It still fails: {one.result} {one.change}")
    # The call that raised is the one to mend. If none did, a read-back was wrong, and any call may be the cause.
    suspects = [one for one in replayed if one.call.ending == RAISED] or replayed
    changed = next((one for one in suspects if one.change), None)
    if not changed:
        return Step.of(recorded.name, "failed", f"It fails as recorded: {recorded.detail}")
    if changed.departure:
        return Step.of(recorded.name, "ok", f"No longer fails, as far as the recording goes. {changed.change}")
    return Step.of(recorded.name, "ok", f"Mended. {changed.change}")


def _settings_of(recording: Recording, path: Path) -> Station:
    try:
        return msgspec.convert(recording.settings, Station, dec_hook=lambda quantity, value: quantity(value))
    except msgspec.ValidationError as error:
        raise InputError(f"{path} has a station that makes no sense ({error}): mend it, or record again.") from None


def replay(path: disk.PathLike, driver: type[Driver] | None = None) -> list[Step]:
    """Run today's drivers against a transcript, with no instrument.

    Args:
        path: A file that `trdlab doctor` wrote.
        driver: The class to try, in place of the analyzer's driver that the transcript names.

    Returns:
        A step for each recorded one that used a driver. One that worked then fails if the driver now sends anything
        else, or makes anything else of the replies. One that failed then passes once the driver is mended.

    Raises:
        InputError: The file is not a whole transcript, holds no call of a driver, or its driver is not installed.
    """
    steps = []
    for recording in read_transcript(Path(path)):
        used_a_driver = [step for step in recording.steps if step.calls]
        if used_a_driver:
            settings = _settings_of(recording, Path(path))
            player = _Player(settings, driver or DRIVERS.get(settings.driver))
            steps += [player.step(step)._replace(station=settings.name) for step in used_a_driver]
    if not steps:
        raise InputError(f"{path} has nothing to replay: no instrument was reached. Record again once one is.")
    return steps
