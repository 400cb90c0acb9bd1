"""Routing, the directory, event fan-out and authentication."""
