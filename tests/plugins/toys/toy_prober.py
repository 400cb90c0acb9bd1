"""A prober with no link, which remembers what it was told."""

from trdlab_agents.instrument.probers.base import Height, Position, ProberDriver


class Toy(ProberDriver):
    def open(self):
        self.moves = []
        self.at = Position(None, Height.SEPARATED)
        return "a toy"

    def take_control(self):
        self.is_locked = True

    def release(self):
        self.is_locked = False

    def position(self):
        return self.at

    def step(self, x, y):
        self._move((x, y), die=(x, y))

    def contact(self):
        self._move("contact", height=Height.CONTACT)

    def separate(self):
        self._move("separate", height=Height.SEPARATED)

    def set_bin(self, x, y, bin):
        self.moves.append(("bin", x, y, bin))

    def _move(self, name, **change):
        self.moves.append(name)
        self.at = self.at._replace(**change)
