"""A part handler for a simulated station: it puts in what each prompt asks for, and answers.

In a rehearsal it only puts the part in, and a person answers.
"""

import contextlib
import threading
from collections.abc import Collection, Iterator

import structlog

from trdlab import errors
from trdlab.bus import client
from trdlab.bus.events import Subscription
from trdlab.bus.sockets import Address
from trdlab_agents.agent import Agent
from trdlab_agents.simulator.bench import PARTS
from trdlab_agents.simulator.server import Simulator
from trdlab_schemas.kit import Kit
from trdlab_schemas.station import WAFER, Answer, Prompt, StationState

log = structlog.get_logger()

MAX_STATION_IN_NAME = 32  # characters, so that the suffix still fits in an agent's name
POLL_SECONDS = 0.5  # the longest that a stop goes unnoticed


class Handler(Agent):
    """Answers one station's prompts, whatever its calibration method. It declines a part that the bench lacks.

    Unless it `answers_for_a_person`, it answers only the prompts that the station leaves to a handler.
    """

    kind = "simulator"

    def __init__(self, station: str, address: Address, simulator: Simulator, answers_for_a_person: bool = True) -> None:
        super().__init__(f"{station[:MAX_STATION_IN_NAME]}-bench", address)
        self._station = station
        self._simulator = simulator
        self._answers_for_a_person = answers_for_a_person
        self._part_names = PARTS.names()  # listed once: looking through the installed packages is slow

    def start(self) -> None:
        threading.Thread(target=self._answer_prompts, daemon=True).start()

    def _answer_prompts(self) -> None:
        client.abort.set(self.stopping)
        answer: Answer | None = None
        with contextlib.suppress(errors.Cancelled), Subscription(self.bus, [f"station/{self._station}/"]) as events:
            for prompt, kit in self._prompts(events):
                # An open prompt is published again and again, so a lost answer is repeated. The part goes in once.
                if answer is None or answer.prompt != prompt.id:
                    self._simulator.use_kit(kit)
                    answer = carry_out(prompt, self._simulator, self._part_names)
                if answer.proceed and not (prompt.handler or self._answers_for_a_person):
                    continue
                with contextlib.suppress(errors.Error):
                    self.bus.call(self._station, answer, operator="handler")

    def _prompts(self, events: Subscription) -> Iterator[tuple[Prompt, Kit | None]]:
        while not self.stopping.is_set():
            event = events.get(POLL_SECONDS)
            if event is None or event.snapshot:  # a retained prompt may be long gone
                continue
            progress = event.body.progress
            if progress and progress.prompt:
                yield progress.prompt, kit_for(progress.prompt, event.body)


def kit_for(prompt: Prompt, state: StationState) -> Kit | None:
    """The kit that is on the station's bench: that of the calibration under way, the active one, or its own."""
    under_way = state.session.kit if state.session else None
    active = state.calibration.kit if state.calibration else None
    is_calibrating = state.session and not state.session.solved and prompt.part != "device"
    return (under_way if is_calibrating else active) or under_way or state.kit


def carry_out(prompt: Prompt, simulator: Simulator, part_names: Collection[str]) -> Answer:
    """Put in what the prompt asks for, or log why not. A serial in `part_names` stands for that part."""
    try:
        _insert(prompt, simulator, part_names)
    except errors.InputError as error:
        log.warning("prompt declined", part=prompt.part, reason=str(error))
        return Answer(prompt=prompt.id, proceed=False)
    return Answer(prompt=prompt.id)


def _insert(prompt: Prompt, simulator: Simulator, part_names: Collection[str]) -> None:
    if prompt.part == WAFER:
        simulator.load_wafer(prompt.serial)
        return
    serial_names_a_part = not prompt.lot and prompt.serial in part_names  # as in `measure --serial pad`
    if serial_names_a_part:
        simulator.insert(prompt.serial, kind=prompt.reflect_kind, reversed=prompt.reversed)
        return
    simulator.insert(
        prompt.part,
        length=prompt.length,  # a prompt has one dimension, and the part knows which of the two it is
        offset=prompt.length,
        kind=prompt.reflect_kind,
        serial=prompt.serial if prompt.lot else "",  # chips vary in a lot; on its own, each is the nominal one
        reversed=prompt.reversed,
    )
