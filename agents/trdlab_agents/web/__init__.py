"""The read-only web page for the office."""
