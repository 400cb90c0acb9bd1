"""Keys and roles."""

from pathlib import Path
from typing import Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE

folder_argument = click.argument("folder", type=FILE)


@click.group()
def keys() -> None:
    """Make, enrol and revoke keys.

    FOLDER is the broker's folder of keys. A change takes effect within a second, also on open connections.
    """


@keys.command()
@folder_argument
def init(folder: Path) -> None:
    """Make the broker's key, and one for the agents beside it."""
    from trdlab.bus.keys import to_hex
    from trdlab_broker.keyring import Keyring

    ring = Keyring(folder)
    ring.create()
    ring.issue("agents", "agent", folder / "agents.key")
    output.say(f"Made {folder}: name it as keys under [broker], and {folder / 'agents.key'} as key under [lab].")
    output.say(f"The broker's public key is {to_hex(ring.own().public)}.")


@keys.command()
@folder_argument
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice(["viewer", "operator", "agent", "admin"], case_sensitive=False),
    required=True,
    help="What the key's owner may do.",
)
@options.out("The key file to hand to its owner; else NAME.key.", required=False)
@click.option("--public", metavar="KEY", help="Enrol a key from `keys new` instead, so that no secret travels.")
def add(folder: Path, name: str, role: Any, out: str | None, public: str | None) -> None:
    """Make a key and enrol it with a role."""
    from trdlab.bus.keys import from_hex
    from trdlab_broker.keyring import Keyring

    if public and out:
        raise click.UsageError("--public enrols a key that exists already, so it writes no file.")
    if public:
        Keyring(folder).enrol(name, role, from_hex(public))
        output.say(f"Enrolled {name} as {role}.")
    else:
        path = Path(out or f"{name}.key")
        Keyring(folder).issue(name, role, path)
        output.say(f"Enrolled {name} as {role}. Hand over {path} privately; it is used with --key or TRDLAB_KEY.")


@keys.command()
@click.option("--broker", metavar="KEY", required=True, help="The broker's public key, from `keys list`.")
@options.out("The key file to write.")
def new(broker: str, out: str) -> None:
    """Make a key on your own machine, for the admin to enrol."""
    from trdlab.bus.keys import Key, from_hex, to_hex, write_key

    key = Key.new(from_hex(broker))
    write_key(Path(out), key)
    output.say(f"Wrote {out}. The admin runs: trdlab keys add FOLDER NAME --role ROLE --public {to_hex(key.public)}")


@keys.command()
@folder_argument
@click.argument("name")
def revoke(folder: Path, name: str) -> None:
    """Shut a key out."""
    from trdlab_broker.keyring import Keyring

    Keyring(folder).revoke(name)
    output.say(f"Revoked {name}.")


@keys.command("list")
@folder_argument
def list_keys(folder: Path) -> None:
    """Show who is enrolled."""
    from trdlab.bus.keys import to_hex
    from trdlab_broker.keyring import Keyring

    ring = Keyring(folder)
    rows = [(name, role, to_hex(public)) for public, (name, role) in ring.members().items()]
    output.table([("NAME", "ROLE", "PUBLIC KEY"), ("(broker)", "", to_hex(ring.own().public)), *rows])
