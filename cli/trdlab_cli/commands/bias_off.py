"""The command that switches the rails off when no agent can."""

from pathlib import Path

import click

from trdlab_cli import output
from trdlab_cli.options import FILE


@click.command("bias-off")
@click.argument("path", metavar="LAB.toml", type=FILE)
@click.option("--station", "-s", "name", metavar="NAME", help="Only this station; else all of the lab file's.")
@click.option("--name", hidden=True)  # as `trdlab agent` takes it, so that a service can give both the same arguments
@click.option("--left-on", is_flag=True, help="Only the rails of agents that did not stop cleanly.")
def bias_off(path: Path, name: str | None, left_on: bool) -> None:
    """Switch the bias off at stations whose agent is not running.

    It needs no broker, storage or kit file. What an agent left on goes off even if the lab file has a mistake.
    """
    from trdlab import errors, log
    from trdlab_agents.config import read_lab
    from trdlab_agents.instrument import switch_off

    log.configure("bias-off")
    results = switch_off.switch_off_left_on(path, name)
    mistake = None
    if not left_on:
        try:
            file = read_lab(path)
            if name and not results and name not in [station.name for station in file.station]:
                raise errors.InputError(f"{path} has no station named {name!r}: check the name.")
            results += switch_off.switch_off_all(file, name)
        except errors.InputError as error:
            mistake = error
    problems = {result.station: result.problem for result in results if result.problem}
    for station in dict.fromkeys(result.station for result in results if result.station not in problems):
        output.say(f"{station}: every rail is confirmed off.")
    if problems:
        raise errors.InstrumentError(" ".join(f"{station}: {problem}" for station, problem in problems.items()))
    if mistake:
        raise mistake
    if not results:
        output.say("No agent left a rail on." if left_on else "There is no bias supply to switch off.")
