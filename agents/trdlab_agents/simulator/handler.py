"""A part handler for a simulated station: it puts in what each prompt asks for, and answers."""

import contextlib
import threading

from trdlab import errors
from trdlab.bus import client
from trdlab.bus.events import Subscription
from trdlab.bus.sockets import Address
from trdlab_agents.agent import Agent
from trdlab_agents.simulator.bench import PARTS
from trdlab_agents.simulator.server import Simulator
from trdlab_schemas.station import Answer, Prompt


class Handler(Agent):
    kind = "simulator"

    def __init__(self, station: str, address: Address, simulator: Simulator) -> None:
        super().__init__(f"{station[:32]}-bench", address)
        self._station, self._simulator = station, simulator

    def start(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        client.abort.set(self.stopping)
        handled = ""
        with contextlib.suppress(errors.Cancelled), Subscription(self.bus, [f"station/{self._station}/"]) as events:
            while not self.stopping.is_set():
                event = events.get(0.5)
                prompt = event.body.progress.prompt if event and event.body.progress else None
                if event and prompt and not event.snapshot:  # a retained prompt may be long gone
                    if prompt.id != handled:
                        self._insert(prompt)
                    handled = prompt.id
                    with contextlib.suppress(errors.Error):  # the prompt is published again while it is open
                        self.bus.call(self._station, Answer(prompt=prompt.id), operator="handler")

    def _insert(self, prompt: Prompt) -> None:
        self._simulator.insert(
            prompt.serial if prompt.serial in PARTS and not prompt.lot else prompt.part,
            length=prompt.length if prompt.part == "delay" else None,
            offset=prompt.length if prompt.part == "reflect" else 0.0,
            kind=prompt.reflect_kind,
            serial=prompt.serial if prompt.lot else "",  # chips vary in a lot; on its own, each is the nominal one
            reversed=prompt.reversed,
        )
