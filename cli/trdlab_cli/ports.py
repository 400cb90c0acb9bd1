"""Finding TCP ports that are free on this machine."""

from trdlab.bus.ports import free_ports, is_free

__all__ = ["free_ports", "is_free"]
