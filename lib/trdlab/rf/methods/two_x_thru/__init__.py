"""The 2x-thru method of IEEE 370: a fixture is split in two by time gating."""
