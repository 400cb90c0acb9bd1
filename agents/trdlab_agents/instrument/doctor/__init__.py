"""`trdlab doctor`: checks a station's analyzer and supply, and records a transcript that can be replayed."""

from trdlab_agents.instrument.doctor.playback import replay
from trdlab_agents.instrument.doctor.station import Doctor
from trdlab_agents.instrument.doctor.steps import Step
from trdlab_agents.instrument.doctor.transcript import write_transcript

__all__ = ["Doctor", "Step", "replay", "write_transcript"]
