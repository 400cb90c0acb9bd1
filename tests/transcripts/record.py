"""Records the simulated sample again: python -m tests.transcripts.record"""

from pathlib import Path

from trdlab_agents.config import Station
from trdlab_agents.instrument.doctor import Doctor, write_transcript
from trdlab_agents.simulator.server import Simulator

if __name__ == "__main__":
    with Simulator("hp8753", fast=True) as sim:
        sim.front_panel(1e9, 3e9, 11)
        doctor = Doctor(Station("simulated", "hp8753", sim.resource))
        assert all(step.ok for step in list(doctor.run()))
    doctor.recording.notes.insert(0, "Simulated: recorded from trdlab's own simulator, and from no real instrument.")
    write_transcript(Path(__file__).with_name("simulated-hp8753.txt"), [doctor.recording])
