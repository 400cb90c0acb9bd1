"""Moves old records to a file, and back."""

from trdlab_agents.storage.archive.moving import Archived, create, restore

__all__ = ["Archived", "create", "restore"]
