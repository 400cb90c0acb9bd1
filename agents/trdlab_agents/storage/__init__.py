"""The storage agent and its database."""
