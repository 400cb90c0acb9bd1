"""`init` and `check`: a lab's files, before there is a lab."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import names, options, output
from trdlab_cli.options import FILE

if TYPE_CHECKING:
    from trdlab_agents.setup import Started

SIMULATED_ANALYZER = "hp8510c"  # the paper's, and the one that is modelled most closely
DEFAULT_METHOD = "trl"
USUAL_FILES = ("lab.toml", "kit.toml", "plan.toml")  # as `init` names them
SWITCH_TERMS = (
    "This method needs switch terms, which this analyzer cannot measure. Find them once with `trdlab switch-terms`, "
    "and give that file to `trdlab calibrate --switch-terms`. SOLT needs none."
)


@click.command()
@click.argument("folder", type=options.FOLDER, default=".", metavar="[FOLDER]")
@click.option("--analyzer", type=names.ANALYZER, help="The analyzer's model or driver, such as hp8510c, pna or znb.")
@click.option("--method", type=names.METHOD, help="The calibration method, such as solt or lrrm; else trl.")
@click.option("--simulated", is_flag=True, help="Simulate the hardware, so that the files run as they are.")
@click.option(
    "--resource", "resources", multiple=True, metavar="RESOURCE", help="An analyzer's VISA address. It can be repeated."
)
@click.option("--stations", type=int, metavar="N", help="How many stations; else one, or one for each --resource.")
@click.option("--supply", is_flag=True, help="Each station has a bias supply.")
@click.option("--prober", type=names.PROBER, default="", help="Each station has this wafer prober: sentio or velox.")
@click.option(
    "--first-tier-method",
    "first_tier",
    type=names.METHOD,
    default="",
    help="The method of a calibration beneath this one. Open-short and 2x-thru need one, and else get solt.",
)
@options.as_json
def init(folder: Path, analyzer: str | None, method: str | None, simulated: bool, as_json: bool, **rest: Any) -> None:
    """Write a commented lab, kit and plan file for your analyzer.

    They go in FOLDER, or else in this one, and no file is ever replaced. What only you can know, such as a line's
    length, is written as "FILL IN", and is refused until you have replaced it. On a terminal, it asks for an analyzer
    and a method that were not given.
    """
    from trdlab_agents import setup

    can_ask = sys.stdin.isatty() and not as_json and not simulated
    if can_ask:
        analyzer = analyzer or _ask("Which analyzer?", names.ANALYZER, None)
        method = method or _ask("Which calibration method?", names.METHOD, DEFAULT_METHOD)
    if not analyzer and not simulated:
        known = ", ".join(names.ANALYZER.known())
        raise click.UsageError(f"Give --simulated, or --analyzer with one of {known}.")
    started = setup.init(folder, analyzer or SIMULATED_ANALYZER, method or DEFAULT_METHOD, simulated=simulated, **rest)
    steps = _next_steps(started, folder, simulated)
    files = [str(path) for path in started.files]
    width = max(len(command) for command, _ in steps)
    lines = [f"Wrote {', '.join(files)}.", ""]
    if started.blanks:
        counts = ", ".join(f"{number} in {name}" for name, number in started.blanks.items())
        lines += [f'Replace each "FILL IN" ({counts}), as the comment beside it explains. Then:']
    else:
        lines += ["Next:"]
    lines += [f"  {command.ljust(width)}  # {why}" if why else f"  {command}" for command, why in steps]
    if started.needs_switch_terms:
        lines += ["", SWITCH_TERMS]
    document = {"files": files, "blanks": started.blanks, "stations": started.stations}
    output.result(as_json, document | {"next": [command for command, _ in steps]}, *lines)


def _ask(question: str, kind: names.Name, default: str | None) -> str:
    answer: str = click.prompt(
        question, type=click.Choice(kind.known(), case_sensitive=False), default=default, err=True
    )
    return answer


def _next_steps(started: "Started", folder: Path, simulated: bool) -> list[tuple[str, str]]:
    """Each command, and what it is for."""
    steps = [] if folder == Path() else [(f"cd {shlex.quote(str(folder))}", "")]
    if not simulated:
        steps += [
            ("trdlab check", "reads the files, and needs no hardware"),
            ("trdlab doctor lab.toml", "talks to the instruments"),
        ]
    steps.append(("trdlab up lab.toml", "when it is ready, go on in another terminal"))
    several = len(started.stations) > 1
    station = f" --station {started.stations[0]}" if several else ""
    steps.append((f"trdlab calibrate{station}", "and likewise at each other station" if several else ""))
    serials = started.files[-1].name if simulated else "FILE"
    steps.append((f"trdlab run plan.toml --serials {serials}", "" if simulated else "FILE has one serial to a line"))
    return steps


@click.command()
@click.argument("paths", metavar="[FILE]...", type=FILE, nargs=-1)
@options.as_json
def check(paths: tuple[Path, ...], as_json: bool) -> None:
    """Validate lab, kit and plan files, without a lab.

    With no FILE, it checks whichever of lab.toml, kit.toml and plan.toml are in this folder.

    It follows the files that they name, and checks a plan against the stations of any lab file that is given with it.
    It contacts no instrument and writes nothing. It exits with 2 if any file has an error.
    """
    from trdlab import InputError
    from trdlab_agents import setup

    paths = paths or tuple(Path(name) for name in USUAL_FILES if Path(name).exists())
    if not paths:
        raise click.UsageError(
            f"This folder has none of {', '.join(USUAL_FILES)}: name the files, or write them with `trdlab init`."
        )
    results = setup.check(*paths)
    is_ok = all(result.ok for result in results)
    if as_json:
        output.document({"ok": is_ok, "files": results})
    else:
        for result in results:
            verdict = f"a {'valid' if result.ok else 'faulty'} {result.kind} file" if result.kind else "not understood"
            output.say(f"{result.path}: {verdict}" + (f": {result.summary}" if result.summary else ""))
            output.findings(result.findings)
    if not is_ok:
        sys.exit(InputError.exit_code)
