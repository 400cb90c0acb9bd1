"""The main job, on simulated stations."""

from pathlib import Path

import click

from trdlab_cli.options import FILE


@click.command()
@click.option(
    "--dir",
    "folder",
    type=FILE,
    default="trdlab-demo",
    show_default=True,
    metavar="FOLDER",
    help="The folder for the lab's files and the results.",
)
@click.option("--serve", is_flag=True, help="Keep the lab up afterwards, until Ctrl-C.")
@click.option(
    "--stations",
    type=click.IntRange(1, 64),
    default=1,
    show_default=True,
    metavar="N",
    help="How many stations to simulate.",
)
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    metavar="PORT",
    help="The broker's port; else 5570 with --serve, or a free one.",
)
@click.option(
    "--web-port",
    type=click.IntRange(1, 65535),
    metavar="PORT",
    help="The web page's port, with --serve; else 8570 or a free one.",
)
@click.option("--fast", is_flag=True, help="Take the instruments' delays away.")
@click.option("--wafer", is_flag=True, help="Probe a wafer at each station instead. It implies --fast.")
def demo(
    folder: Path, serve: bool, stations: int, port: int | None, web_port: int | None, fast: bool, wafer: bool
) -> None:
    """Start a simulated lab, calibrate it, and de-embed a chip."""
    from trdlab_cli import demolab

    demolab.run(folder, serve, stations, port, web_port, fast, wafer)
