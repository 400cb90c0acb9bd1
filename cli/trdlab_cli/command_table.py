"""Every command, by its section of `--help`. A command's module is imported only when that command is wanted."""

from collections import UserDict
from importlib import import_module
from typing import Any

import click

# Each name leads to "module:function" in `trdlab_cli.commands`.
SECTIONS = {
    "With files": {
        "solve": "solve:solve",
        "deembed": "deembed:deembed",
        "show": "show:show",
        "convert": "convert:convert",
        "join": "join:join",
        "merge": "merge:merge",
        "switch-terms": "solve:switch_terms",
        "compare": "compare:compare",
        "design": "design:design",
    },
    "With a lab": {
        "status": "station:status",
        "calibrate": "calibrate:calibrate",
        "measure": "station:measure",
        "sweep": "sweep:sweep",
        "power-sweep": "power_sweep:power_sweep",
        "verify": "station:verify",
        "send": "station:send",
        "live": "station:live",
        "console": "console:console",
        "history": "records:history",
        "export": "records:export",
        "trend": "trend:trend",
        "run": "lots:run",
        "lot": "lots:lot",
        "void": "corrections:void",
        "note": "corrections:note",
        "withdraw": "corrections:withdraw",
    },
    "To run a lab": {
        "demo": "demo:demo",
        "init": "setup:init",
        "check": "setup:check",
        "completion": "completion:completion",
        "up": "processes:up",
        "broker": "processes:broker",
        "agent": "processes:agent",
        "sim": "sim:sim",
        "doctor": "doctor:doctor",
        "bias-off": "bias_off:bias_off",
        "keys": "keys:keys",
        "db": "database:db",
    },
}


class LazyCommands(UserDict[str, Any]):
    """The commands by name, for a click group. Each stands as its "module:function" until it is looked up."""

    def __getitem__(self, name: str) -> click.Command:
        command: str | click.Command = self.data[name]
        if isinstance(command, click.Command):
            return command
        module, function = command.split(":")
        loaded: click.Command = getattr(import_module(f"trdlab_cli.commands.{module}"), function)
        return loaded


def commands() -> LazyCommands:
    """All the commands of `SECTIONS`."""
    return LazyCommands({name: target for section in SECTIONS.values() for name, target in section.items()})
