"""The operator's console."""

import sys
from pathlib import Path

import click

from trdlab_cli import options


@click.command()
@click.option("--station", "-s", "name", metavar="NAME", help="Start at this station; else choose from a list.")
@options.operator
@options.lab
def console(name: str | None, operator: str | None, url: str | None, key: Path | None) -> None:
    """Work a station by soft keys, with live traces. Press ? for the keys."""
    from trdlab import InputError, Lab, LabError

    if not all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout)):
        raise InputError(
            "The console needs a terminal: over SSH give `ssh -t`, and in a script use `trdlab calibrate` and "
            "`trdlab measure`."
        )

    import structlog

    from trdlab.bus.sockets import Address
    from trdlab_agents.console.app import Console
    from trdlab_agents.presence import presence

    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())  # a log line would tear the screen
    with Lab(url, key=key, operator=operator) as lab:
        app = Console(lab, name or "")
        with presence("console", Address.of(url, key)):
            app.run(mouse=False)  # which leaves the terminal's own selection, to copy an id
    sys.exit(LabError.exit_code if app.return_code else 0)
