"""Values that are one of a list of names. Each list is imported only when a shell asks to complete one."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem


class Name(click.types.StringParamType):
    """Any text, which the command itself checks. A shell completes it from the names that are installed.

    Args:
        source: As "module:attribute", a collection of the names or a function that gives them.
    """

    def __init__(self, source: str) -> None:
        self.source = source

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return "NAME"

    def known(self) -> list[str]:
        from pkgutil import resolve_name

        found = resolve_name(self.source)
        names: Iterable[str] = found() if callable(found) else found
        return list(names)

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> "list[CompletionItem]":
        from click.shell_completion import CompletionItem

        return [CompletionItem(name) for name in self.known() if name.lower().startswith(incomplete.lower())]


def files(ctx: click.Context, param: click.Parameter, incomplete: str) -> "list[CompletionItem]":
    """Have the shell offer files, for a value that is a file only sometimes or in part."""
    from click.shell_completion import CompletionItem

    return [CompletionItem(incomplete, type="file")]


ANALYZER = Name("trdlab_agents.setup.analyzers:names")
METHOD = Name("trdlab.rf.methods:METHODS.names")
PROBER = Name("trdlab_agents.instrument.probers:PROBERS.names")
DRIVER = Name("trdlab_agents.instrument.drivers:DRIVERS.names")
SIMULATED_MODEL = Name("trdlab_agents.simulator.server:MODELS")
SIMULATED_SUPPLY = Name("trdlab_agents.simulator.supply:SUPPLY_MODELS")
SIMULATED_PROBER = Name("trdlab_agents.simulator.prober:PROBER_MODELS")
LINK = Name("trdlab_agents.simulator.server:LINKS")
SUPPLY_LINK = Name("trdlab_agents.simulator.server:SUPPLY_LINKS")
