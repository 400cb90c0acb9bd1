"""Adding amendments to a lab's records, and reading them."""

import contextlib
from dataclasses import dataclass
from typing import Literal

from trdlab import errors
from trdlab.bus.client import Client
from trdlab_schemas.amendments import MAX_REASON, Amend, Amended, CalibrationUse, GetAmendments, ListUses
from trdlab_schemas.directory import ListAgents
from trdlab_schemas.records import Amendment

TELL_TIMEOUT = 3.0  # seconds for an agent to take the news; one that is slower finds it in storage by itself


@dataclass(frozen=True)
class Withdrawal:
    """A calibration that was withdrawn, from `Lab.withdraw`.

    Attributes:
        amendment: The record of who withdrew it, and why.
        uses: Every stored measurement that it corrected, with the part's serial and lot.
        station_knows: Its station has confirmed that it no longer uses it. Otherwise the station is away, and learns
            of it when it is back; or it is too old to learn of it, and must be calibrated again.
    """

    amendment: Amendment
    uses: list[CalibrationUse]
    station_knows: bool


def check_reason(reason: str) -> str:
    """`reason` without the space around it. Raises `InputError` if it says nothing, or too much."""
    if not isinstance(reason, str) or not 0 < len(reason.strip()) <= MAX_REASON:
        raise errors.InputError(f"Say why, in 1 to {MAX_REASON} characters: it is kept with your name.")
    return reason.strip()


def amend(bus: Client, change: Literal["void", "note", "withdraw"], target: str, reason: str) -> Amendment:
    """Store an amendment, and have the lots show it at once."""
    amendment = bus.call("storage", Amend(change=change, target=target, reason=check_reason(reason)))
    _tell(bus, "sequencer")
    return amendment


def withdraw(bus: Client, calibration: str, reason: str) -> Withdrawal:
    """Withdraw a calibration, tell its station, and list what it corrected."""
    amendment = amend(bus, "withdraw", calibration, reason)
    station_knows = _tell(bus, amendment.station)
    uses: list[CalibrationUse] = []
    while page := bus.call(
        "storage", ListUses(calibration=amendment.target, after=uses[-1].measurement if uses else "")
    ):
        uses += page
    return Withdrawal(amendment, sorted(uses, key=lambda use: (use.lot, use.serial)), station_knows)


def _tell(bus: Client, name: str) -> bool:
    """Whether the agent of that name is running, and has read the amendments."""
    with contextlib.suppress(errors.Error):
        if any(agent.name == name for agent in bus.call("broker", ListAgents()).agents):
            bus.call(name, Amended(), timeout=TELL_TIMEOUT)
            return True
    return False


def fetch(bus: Client, targets: list[str] | None, timeout: float | None = None) -> list[Amendment]:
    """The amendments to the records with those whole ids, or with None to any record; oldest first."""
    found: list[Amendment] = []
    while True:
        try:
            page = bus.call(
                "storage", GetAmendments(targets=targets, after=found[-1].id if found else ""), timeout=timeout
            )
        except errors.InputError:  # a storage agent that is too old to have any
            return []
        found += page.found
        if not page.more:
            return sorted(found, key=lambda amendment: amendment.time)
