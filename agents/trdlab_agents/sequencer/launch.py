"""The [sequencer] table of the lab file, and how its agent starts."""

from trdlab_agents.launcher import Launcher, NoSettings, Runnable


class SequencerLauncher(Launcher[NoSettings]):
    """A lab has one sequencer, so its table takes no `count` and its name is fixed."""

    def make(self, name: str | None) -> Runnable:
        from trdlab_agents.sequencer.agent import Sequencer

        return Sequencer(self.file.address())
