"""The software version, stamped on every record."""

__version__ = "0.2.0"
