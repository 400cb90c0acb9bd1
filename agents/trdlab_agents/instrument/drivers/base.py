"""All that the instrument agent asks of an analyzer. Every call comes from one thread."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import TypeAlias

from trdlab.errors import InputError
from trdlab.rf.sweep import Array
from trdlab_agents.config import Station
from trdlab_agents.instrument.link import Link
from trdlab_schemas.kit import Stimulus

Tick: TypeAlias = Callable[[float], None]  # takes the fraction done; it raises to cancel
PRESET_ADVICE = "Take the part out, since a preset brings back the default power, and preset the analyzer."

SLACK = 5.0  # seconds that any sweep may take beyond its estimate, for band changes and a slow link
ESTIMATE_MARGIN = 3  # the estimates of a sweep's time are rough, and a false timeout loses a measurement
EVENT_SUMMARY_BIT = 32  # bit 5 of IEEE 488.2's status byte


def time_limit(expected: float) -> float:
    """How long to wait for a sweep before calling it a fault.

    Args:
        expected: About how long it takes, in seconds.

    Returns:
        The limit, in seconds.
    """
    return SLACK + ESTIMATE_MARGIN * expected


def share(tick: Tick, index: int, count: int) -> Tick:
    """The tick for one of several equal steps.

    Args:
        tick: The tick of the whole.
        index: Which step this is, from 0.
        count: How many steps there are.

    Returns:
        A tick that takes the fraction of this step, and reports the fraction of the whole.
    """
    return lambda fraction: tick((index + fraction) / count)


class Driver(ABC):
    """One family of analyzers. Only `open`, `close`, `configure`, `stimulus` and `sweep` must be written.

    Raise `InstrumentError` for anything doubtful: the agent then opens the driver afresh and restores the stimulus.
    To support `trdlab send`, set `slots` and write `occupied`, `upload`, `download`, `corrected` and `show`.

    Args:
        settings: The station's table in the lab file.
        folder: The lab file's folder, to which paths in `settings` are relative.

    Attributes:
        settings: The station's table in the lab file.
        identity: What the analyzer calls itself. It is stored with every sweep.
        needs_operator: False if there is no fixture, so that nobody is prompted and traces are taken on trust.
        slots: The numbers of the cal sets that can be written, in the order in which to try them.
        can_set: Which of `Stimulus`'s "power", "if_bandwidth", "attenuation", "spacing" and "segments" this analyzer
            has. `open` may set it, once it knows the model. The agent refuses a stimulus that asks for another.
        can_ramp: False if the analyzer always steps. A stimulus that asks for a ramp is then stepped, with a note.
        recall_sets_power: Looking for an empty cal set means recalling others, each of which may bring its own power.
        holds_range: Set during a power sweep. `configure` must then move no attenuator that `Stimulus` does not show,
            even if the power is out of reach without.
        factory_correction: What becomes of the analyzer's factory correction in a raw sweep, as a sentence for
            `trdlab doctor`. It is empty if the analyzer has none.
    """

    identity = ""
    needs_operator = True
    slots: Sequence[int] = ()
    can_set: Collection[str] = ()
    can_ramp = True
    recall_sets_power = False
    holds_range = False
    factory_correction = ""

    def __init__(self, settings: Station, folder: Path) -> None:
        self.settings = settings

    @abstractmethod
    def open(self) -> None:
        """Connect, clear whatever was under way, and set `identity`. Change no setting.

        Raises:
            InstrumentError: The analyzer does not answer.
            InputError: It is not a model that this driver knows.
        """

    def ask_identity(self) -> str:
        """Ask again who answers. The agent does so before each acquisition, and calls `open` if the answer is new.

        Override it if the link can outlive a change of analyzer, as a GPIB bus does.

        Returns:
            What `open` would set `identity` to now.

        Raises:
            InstrumentError: The analyzer does not answer.
        """
        return self.identity

    @abstractmethod
    def close(self) -> None:
        """Hand the analyzer back to its front panel. Never raises."""

    @abstractmethod
    def configure(self, stimulus: Stimulus) -> None:
        """Set the stimulus. The agent reads it back, so a value that the analyzer alters needs no check here.

        It asks for nothing outside `can_set`, and a setting of None is to be left as it is. On the way, a port must
        never get more power than it had before or is to have afterwards.

        Args:
            stimulus: What to set.

        Raises:
            InputError: This model cannot sweep it.
            InstrumentError: The analyzer did not take a command.
        """

    @abstractmethod
    def stimulus(self) -> Stimulus:
        """Read the stimulus back.

        Returns:
            What the analyzer has now, with everything in `can_set`. It has 0 points if it is a kind of sweep that
            the driver cannot describe, and its power and the like are still filled in then.

        Raises:
            InstrumentError: The analyzer does not answer.
        """

    def frequencies(self, stimulus: Stimulus) -> Array:
        """Where a stimulus's points lie.

        Args:
            stimulus: The one that the analyzer is set to, as it was read back.

        Returns:
            The frequencies, in Hz. A driver that can set other than a linear sweep reads them from the analyzer.
        """
        return stimulus.frequencies()

    @abstractmethod
    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        """Take fresh, uncorrected traces.

        Args:
            parameters: Some of "S11", "S21", "S12" and "S22".
            stimulus: The one that the analyzer is set to.
            tick: To be called often with the fraction done, from 0 to 1. It raises to cancel.

        Returns:
            One complex array for each parameter, in their order, shaped (points,).

        Raises:
            InstrumentError: The sweep failed, or its data is in doubt.
        """

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array | None:
        """Measure the switch terms. A standard that transmits is in the fixture.

        Args:
            stimulus: The one that the analyzer is set to.
            tick: To be called often with the fraction done, from 0 to 1. It raises to cancel.

        Returns:
            Forward (a2/b2) and reverse (a1/b1), shaped (2, points); None if the hardware cannot measure them.

        Raises:
            InstrumentError: The sweep failed, or its data is in doubt.
        """
        return None

    def present(self, part: str, serial: str) -> None:
        """Be told what is measured next, which only a driver with no fixture needs to know.

        Args:
            part: A standard's name, or "device".
            serial: The device's serial, which may be empty.

        Raises:
            InputError: The driver has no data for that part.
        """
        return

    def idle(self) -> None:
        """After a job, let the screen run again and unlock the front panel.

        Raises:
            InstrumentError: The analyzer did not take a command.
        """
        return

    def occupied(self, slot: int) -> bool:
        """Whether writing a cal set would replace one. This may change the stimulus.

        Args:
            slot: One of `slots`.

        Returns:
            True unless the slot is known to be empty.

        Raises:
            InputError: This driver cannot send to its analyzer.
            InstrumentError: The analyzer does not answer.
        """
        raise self.cannot_send()

    def upload(self, terms: Array, slot: int) -> None:
        """Write a cal set for the present stimulus, and leave it on.

        Args:
            terms: The twelve error terms in HP's order, shaped (12, points).
            slot: One of `slots`. Whatever it holds is replaced.

        Raises:
            InputError: This driver cannot send to its analyzer.
            InstrumentError: The analyzer did not save the set.
        """
        raise self.cannot_send()

    def download(self, slot: int) -> Array:
        """Turn a cal set on, and read it. This may change the stimulus.

        Args:
            slot: One of `slots`.

        Returns:
            The twelve error terms in HP's order, shaped (12, points).

        Raises:
            InputError: This driver cannot send to its analyzer.
            InstrumentError: The slot holds no full two-port set.
        """
        raise self.cannot_send()

    def corrected(self, slot: int, stimulus: Stimulus, tick: Tick) -> list[Array]:
        """Take fresh traces, corrected by the analyzer.

        Args:
            slot: The cal set to correct with.
            stimulus: The one that the analyzer is set to.
            tick: To be called often with the fraction done, from 0 to 1. It raises to cancel.

        Returns:
            S11, S21, S12 and S22, each shaped (points,).

        Raises:
            InputError: This driver cannot send to its analyzer.
            InstrumentError: The sweep failed, or its data is in doubt.
        """
        raise self.cannot_send()

    def show(self, traces: Sequence[Array], slot: int) -> None:
        """Hold traces on the analyzer's screen.

        Args:
            traces: S11, S21, S12 and S22, each shaped (points,).
            slot: A cal set that holds ideal terms, for an analyzer that shows four traces only through one.

        Raises:
            InputError: This driver cannot send to its analyzer.
            InstrumentError: The analyzer did not take the traces.
        """
        raise self.cannot_send()

    def cannot_send(self) -> InputError:
        """The refusal of a driver that has no cal sets.

        Returns:
            The error to raise.
        """
        return InputError(f"The {self.settings.driver} driver cannot send to an analyzer: export the result instead.")


class VisaDriver(Driver):
    """A driver for an analyzer that PyVISA reaches. Its `open` must open `link`.

    Args:
        settings: The station's table in the lab file, whose `resource`, `visa` and `adapter` make the link.
        folder: The lab file's folder.

    Attributes:
        link: The connection to the analyzer.
        event_query: The query that reads the event register, and so clears it. `complete` begins with it.

    Raises:
        InputError: The station's `resource` or `adapter` is not a VISA resource.

    Example:
        >>> from trdlab_agents.instrument.drivers.base import VisaDriver
        >>> class Acme(VisaDriver):
        ...     def open(self):
        ...         self.link.open()
        ...         self.link.clear()
        ...         self.recognise(self.link.query("*IDN?"), ["ACME,VNA1"])
    """

    event_query = "*ESR?"

    def __init__(self, settings: Station, folder: Path) -> None:
        super().__init__(settings, folder)
        self.link = Link(settings.resource, settings.visa, settings.adapter, settings.timeout)

    def close(self) -> None:
        """Close the link. This never raises."""
        self.link.close()

    def recognise(self, identity: str, models: Sequence[str]) -> None:
        """Set `identity`, if the analyzer is one that this driver knows.

        Args:
            identity: What the analyzer calls itself.
            models: Pieces of text, of which `identity` must contain one.

        Raises:
            InputError: It contains none.
        """
        if not any(model in identity for model in models):
            raise InputError(
                f"{self.link.resource} is {identity[:60]!r}, which the {self.settings.driver} driver does not "
                "know: check the address and the driver."
            )
        self.identity = identity

    def complete(self, command: str, query: str, expected: float, tick: Tick) -> None:
        """Run an overlapped command of an IEEE 488.2 analyzer to its end, and stay cancellable meanwhile.

        Args:
            command: What to send if the link has a serial poll. It must set status bit 5 when it ends.
            query: What to send if it has none: the same command, with a reply at its end.
            expected: About how long it takes, in seconds.
            tick: Told the fraction done, from 0 to 1. It may raise, to cancel.

        Raises:
            InstrumentError: It did not end within `time_limit(expected)`.
        """
        limit = time_limit(expected)
        if self.link.can_poll:
            # A poll can overtake the parser, and find the last sweep's bit. This reply proves that the bit is clear.
            self.link.query(self.event_query)
            self.link.write(command)
            self.link.wait(lambda: bool(self.link.poll() & EVENT_SUMMARY_BIT), expected, limit, tick)
        else:
            self.link.write(query)
            self.link.wait(self.link.readable, expected, limit, tick)
            self.link.reply(query, limit)
