"""What the keys that name a standard do, and the questions that they ask."""

from collections.abc import Callable, Sequence

from trdlab_agents.console import jobs
from trdlab_agents.console.controller import StationController
from trdlab_agents.console.dialogs import Ask
from trdlab_agents.console.standard_keys import names
from trdlab_agents.console.text import WARN
from trdlab_schemas.kit import Standard


class StandardActions:
    """Serves one key press. `show` puts a question on the screen."""

    def __init__(self, controller: StationController, show: Callable[[Ask], object]) -> None:
        self._controller = controller
        self._keys = controller.standard_keys
        self._show = show

    def measure_next(self, letter: str, repeat: bool) -> None:
        """Measure whichever standard under `letter` has the fewest connections, or ask if each has one."""
        group = self._keys.group_with_letter(letter)
        if not group:
            return
        counts = self._controller.connections
        wanted = [x for x in group.standards if x.name not in self._controller.left_out] or group.standards
        standard = min(wanted, key=lambda x: counts[x.name])
        is_ambiguous = len(group.standards) > 1 and counts[standard.name] and not repeat
        if not is_ambiguous:
            self._measure(standard, repeat)
            return
        what = "number" if self._keys.is_series(group.standards) else "name"
        text = f"Every {group.part} is measured. Give the {what} of the one to measure again."
        self._ask(f"Which {group.part}?", text, group.standards, lambda chosen: self._measure(chosen, False))

    def measure_numbered(self, number: int) -> None:
        if standard := self._keys.standard_with_number(number):
            self._measure(standard, False)
        else:
            self._controller.say(f"No standard of this kit has the key {number}: press ? to see the keys.", WARN)

    def measure_named(self, repeat: bool) -> None:
        """Ask for any standard of the kit, and measure it."""
        title = "Add a connection of which standard?" if repeat else "Measure which standard?"
        self._ask(title, "Give its name.", self._keys.standards, lambda chosen: self._measure(chosen, repeat))

    def leave_out(self) -> None:
        """Ask for an optional standard, and leave it out or put it back."""
        optional = [standard for standard in self._keys.standards if standard.optional]
        if not optional:
            self._controller.say("A calibration needs every standard of this kit: none can be left out.", WARN)
            return
        noun, what = (optional[0].part, "number") if self._keys.is_series(optional) else ("standard", "name")
        article = "an" if noun.startswith(tuple("aeiou")) else "a"
        text = f"The {what} of the {noun} to calculate without. The same {what} puts it back."
        self._ask(f"Leave {article} {noun} out", text, optional, self._controller.toggle_left_out)

    def _measure(self, standard: Standard, repeat: bool) -> None:
        self._controller.start(jobs.standard(self._controller, standard.name, repeat))

    def _ask(self, title: str, text: str, choices: Sequence[Standard], chosen: Callable[[Standard], None]) -> None:
        if not self._keys.is_series(choices):
            text += f" The choices: {names(choices)}."
        self._show(Ask(title, text, lambda typed: chosen(self._keys.pick(typed, choices))))
