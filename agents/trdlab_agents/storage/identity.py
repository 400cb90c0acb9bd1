"""A database's identities: its own, and those of the databases that were copied into it or that it has replaced."""

from collections.abc import Sequence

import sqlalchemy as sa

from trdlab_agents.storage.table import identities


def read(connection: sa.Connection) -> tuple[str, ...]:
    """All of them. A lab that knows none takes the first."""
    return tuple(connection.scalars(sa.select(identities.c.id).order_by(identities.c.position, identities.c.id)))


def add(connection: sa.Connection, new: Sequence[str], *, first: bool) -> None:
    """Add those that are missing, in their order, before or after the others. None is ever taken away."""
    positions = {row.id: row.position for row in connection.execute(sa.select(identities))}
    missing = [identity for identity in new if identity not in positions]
    start = min(positions.values()) - len(missing) if first else max(positions.values()) + 1
    for position, identity in enumerate(missing, start):
        connection.execute(identities.insert().values(id=identity, position=position))


def place_on_server(connection: sa.Connection) -> str:
    """What tells a PostgreSQL database from a copy of it, by whichever name or address it is reached."""
    database = connection.scalar(sa.text("SELECT oid FROM pg_database WHERE datname = current_database()"))
    may_ask = connection.scalar(sa.text("SELECT has_function_privilege('pg_control_system()', 'execute')"))
    server = connection.scalar(sa.text("SELECT system_identifier FROM pg_control_system()")) if may_ask else ""
    return f"{server}:{database}"
