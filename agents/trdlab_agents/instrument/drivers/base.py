"""All that the instrument agent asks of an analyzer. Every call comes from one thread."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from trdlab.errors import InputError
from trdlab.rf.sweep import Array
from trdlab_agents.config import Station
from trdlab_agents.instrument.link import Link
from trdlab_schemas.kit import Stimulus

Tick: TypeAlias = Callable[[float], None]  # takes the fraction done; it raises to cancel


SLACK = 5.0  # seconds


def time_limit(expected: float) -> float:
    return SLACK + 3 * expected


def share(tick: Tick, index: int, count: int) -> Tick:
    return lambda fraction: tick((index + fraction) / count)


class Driver(ABC):
    """Raise `InstrumentError` for anything doubtful: the agent then opens it afresh and restores the stimulus."""

    identity = ""
    needs_operator = True
    slots: Sequence[int] = ()  # of cal sets, in the order in which to try them

    def __init__(self, settings: Station, folder: Path) -> None:
        self.settings = settings

    @abstractmethod
    def open(self) -> None:
        """Connect, clear whatever was under way, and set `identity`. Change no setting."""

    @abstractmethod
    def close(self) -> None:
        """Hand the analyzer back to its front panel. Never raises."""

    @abstractmethod
    def configure(self, stimulus: Stimulus) -> None: ...

    @abstractmethod
    def stimulus(self) -> Stimulus:
        """As the analyzer has it now."""

    def frequencies(self, stimulus: Stimulus) -> Array:
        return np.linspace(stimulus.start, stimulus.stop, stimulus.points)

    @abstractmethod
    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        """Fresh, uncorrected traces of "S11", "S21", "S12" or "S22"."""

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array | None:
        """Forward and reverse, with the thru in; None if the hardware cannot measure them."""
        return None

    def present(self, part: str, serial: str) -> None:
        """Told what is in the fixture, which only a driver with no fixture needs to know."""
        return

    def idle(self) -> None:
        """After a job: let the screen run again, and unlock the front panel."""
        return

    def occupied(self, slot: int) -> bool:
        """True unless the slot is known to be empty. This may change the stimulus."""
        raise self.cannot_send()

    def upload(self, terms: Array, slot: int) -> None:
        """Twelve terms in HP's order. Leaves them on."""
        raise self.cannot_send()

    def download(self, slot: int) -> Array:
        raise self.cannot_send()

    def corrected(self, slot: int, stimulus: Stimulus, tick: Tick) -> list[Array]:
        """S11, S21, S12 and S22, freshly swept and corrected by the analyzer."""
        raise self.cannot_send()

    def show(self, traces: Sequence[Array], slot: int) -> None:
        """Hold S11, S21, S12 and S22 on the screen. The slot has ideal terms."""
        raise self.cannot_send()

    def cannot_send(self) -> InputError:
        return InputError(f"The {self.settings.driver} driver cannot send to an analyzer: export the result instead.")


class VisaDriver(Driver):
    def __init__(self, settings: Station, folder: Path) -> None:
        super().__init__(settings, folder)
        self.link = Link(settings.resource, settings.visa, settings.adapter)

    def close(self) -> None:
        self.link.close()

    def recognise(self, identity: str, models: Sequence[str]) -> None:
        if not any(model in identity for model in models):
            raise InputError(
                f"{self.link.resource} is {identity[:60]!r}, which the {self.settings.driver} driver does not "
                "know: check the address and the driver."
            )
        self.identity = identity

    def complete(self, command: str, query: str, expected: float, tick: Tick) -> None:
        """Run an overlapped command of an IEEE 488.2 analyzer to its end, and stay cancellable meanwhile.

        `command` arms status bit 5 for a serial poll; `query` is the same with a reply at its end.
        """
        limit = time_limit(expected)
        if self.link.can_poll:
            self.link.write(command)
            self.link.wait(lambda: bool(self.link.poll() & 32), expected, limit, tick)
        else:
            self.link.write(query)
            self.link.wait(self.link.readable, expected, limit, tick)
            self.link.reply(query, limit)
