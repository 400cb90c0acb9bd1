"""Simulated instruments on a simulated bench, reached over real network protocols."""
