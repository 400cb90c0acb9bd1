"""Values that are one of a list of names. Each list is imported only when a shell asks to complete one."""

from collections.abc import Iterable
from pkgutil import resolve_name

import click
from click.shell_completion import CompletionItem


class Name(click.types.StringParamType):
    """Any text, which the command itself checks. A shell completes it from the names that are installed.

    Args:
        source: As "module:attribute", a collection of the names or a function that gives them.
    """

    name = "name"

    def __init__(self, source: str) -> None:
        self.source = source

    def known(self) -> list[str]:
        found = resolve_name(self.source)
        names: Iterable[str] = found() if callable(found) else found
        return list(names)

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[CompletionItem]:
        return [CompletionItem(name) for name in self.known() if name.lower().startswith(incomplete.lower())]


ANALYZER = Name("trdlab_agents.setup.analyzers:names")
METHOD = Name("trdlab.rf.methods:METHODS.names")
PROBER = Name("trdlab_agents.instrument.probers:PROBERS.names")
