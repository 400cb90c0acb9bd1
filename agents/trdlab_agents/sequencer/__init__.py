"""The sequencer agent, which runs lots across stations."""
