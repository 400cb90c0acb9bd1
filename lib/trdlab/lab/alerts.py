"""Reads the open alerts off the bus."""

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.bus.events import Subscription
from trdlab_schemas.alerts import TOPIC, Alert
from trdlab_schemas.directory import SILENCE, ListAgents

START_SECONDS = 3 * SILENCE  # an agent that has just started, or whose broker has, publishes within this time


def open_alerts(bus: Client) -> list[Alert]:
    """Raises `Unavailable` if nothing watches the lab, since an empty list would say that all is well."""
    if not any(agent.kind == "alerts" for agent in bus.call("broker", ListAgents()).agents):
        raise errors.Unavailable(
            "No alerts agent is running: give the lab file an [alerts] table, and start it with `trdlab up LAB.toml` "
            "or `trdlab agent alerts --config LAB.toml`."
        )
    with Subscription(bus, [TOPIC]).open() as events:
        event = events.get(START_SECONDS)
    if not event:
        raise errors.Unavailable("The alerts agent has published nothing yet: try again, and then look at its log.")
    return list(event.body.alerts)
