"""The command that runs a simulated analyzer or prober."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import names, options, output
from trdlab_cli.commands.processes import lab_file, read_lab_with_flags
from trdlab_cli.options import PORT

if TYPE_CHECKING:
    from trdlab_agents.config import Simulator as SimulatorSettings

SIGNAL_POLL = 0.5  # seconds; on Windows, a wait with no timeout cannot be interrupted


class ModelOption(click.Option):
    """Its help lists the simulated `{analyzers}` or `{supplies}`, which are imported only when that help is shown."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        from trdlab_agents.simulator.server import MODELS
        from trdlab_agents.simulator.supply import SUPPLY_MODELS

        record = super().get_help_record(ctx)
        if record is None:
            return None
        flags, text = record
        return flags, text.format(analyzers=", ".join(MODELS), supplies=", ".join(SUPPLY_MODELS))


@click.command()
@click.option(
    "--model",
    cls=ModelOption,
    default="hp8510c",
    show_default=True,
    type=names.SIMULATED_MODEL,
    help="The analyzer: {analyzers}. Or a wafer prober alone: sentio or velox.",
)
@click.option(
    "--quirk", "quirks", multiple=True, metavar="NAME", help="Switch on a quirk of the analyzer. It can be repeated."
)
@click.option("--port", type=PORT, default=0, metavar="PORT", help="The analyzer's port, on loopback; else a free one.")
@click.option(
    "--link",
    default="vxi11",
    show_default=True,
    type=names.LINK,
    help="The analyzer's link: vxi11, socket or prologix.",
)
@click.option(
    "--control-port",
    type=PORT,
    default=0,
    metavar="PORT",
    help="The port for changing parts and injecting faults; else a free one.",
)
@click.option(
    "--station", "-s", default="", metavar="NAME", help="Act as this station's handler, and answer its prompts."
)
@click.option(
    "--rehearse", is_flag=True, help="Only put in the parts that --station asks for, and let a person answer."
)
@click.option(
    "--supply-port",
    type=PORT,
    metavar="PORT",
    help="Also serve a bias supply here; a second instrument takes the next port.",
)
@click.option(
    "--supply-model",
    cls=ModelOption,
    default="generic",
    show_default=True,
    type=names.SIMULATED_SUPPLY,
    help="The supply: {supplies}.",
)
@click.option(
    "--supply-link",
    default="socket",
    show_default=True,
    type=names.SUPPLY_LINK,
    help="The supply's link: socket, vxi11, prologix, or shared for the analyzer's Prologix adapter.",
)
@click.option(
    "--supply-quirk",
    "supply_quirks",
    multiple=True,
    metavar="NAME",
    help="Switch on a quirk of the supply. It can be repeated.",
)
@click.option(
    "--prober-model",
    default="",
    metavar="NAME",
    type=names.SIMULATED_PROBER,
    help="Put the bench on a wafer prober: sentio or velox.",
)
@click.option("--prober-port", type=PORT, default=0, metavar="PORT", help="The prober's port; else a free one.")
@click.option("--one-path", is_flag=True, help="A reflection/transmission test set.")
@click.option("--fast", is_flag=True, help="Sweeps take no time.")
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Each seed is another fixture.")
@lab_file
@click.option("--number", type=click.IntRange(1), default=1, metavar="N", help="Which [[simulator]] of the lab file.")
@options.lab
def sim(config: Path | None, number: int, url: str | None, key: Path | None, **flags: Any) -> None:
    """Simulate an analyzer with its fixture and chip, or a prober."""
    import threading

    from trdlab import InputError, log
    from trdlab.files.config import plain
    from trdlab_agents import pulse
    from trdlab_agents.config import Simulator as SimulatorSettings
    from trdlab_agents.simulator.handler import Handler
    from trdlab_agents.simulator.prober import PROBER_MODELS
    from trdlab_agents.simulator.server import Simulator
    from trdlab_cli.supervisor import on_stop

    log.configure("simulator")
    file = read_lab_with_flags(config, url, key)
    if config and number > len(file.simulator):
        raise InputError(f"{config} has no [[simulator]] number {number}: add one.")
    settings = file.simulator[number - 1] if config else SimulatorSettings(**flags)
    if settings.model.lower() in PROBER_MODELS:
        _run_prober_alone(settings)
        return
    with Simulator(
        settings.model.lower(),
        link=settings.link.lower(),
        port=settings.port,
        control_port=settings.control_port,
        supply_port=settings.supply_port,
        seed=settings.seed,
        fast=settings.fast,
        one_path=settings.one_path,
        sweep_time=plain(settings.sweep_time),
        quirks=settings.quirks,
        supply_model=settings.supply_model.lower(),
        supply_link=settings.supply_link.lower(),
        supply_quirks=settings.supply_quirks,
        prober_model=settings.prober_model.lower(),
        prober_port=settings.prober_port,
        wafer_radius=settings.wafer_radius,
    ) as simulator:
        simulator.bench.carrier = settings.carrier
        handler = None
        if settings.station:
            handler = Handler(settings.station, file.address(), simulator, file.answers_for_a_person(settings))
            pulse.ready_when(handler.is_ready)
        stopping = handler.stopping if handler else threading.Event()
        on_stop(stopping.set)
        where = _where(simulator.resource, simulator.adapter)
        output.say(f"ready: simulated {settings.model} at {where}, control port {simulator.control_port}")
        for name, rail in simulator.rails.items():
            leads = ", leads reversed" if rail.invert else ""
            where = _where(rail.resource, rail.adapter)
            output.say(f"{name}: simulated {settings.supply_model} at {where}, channel {rail.channel}{leads}")
        if simulator.prober:
            output.say(f"prober: simulated {settings.prober_model} at {simulator.prober.resource}")
        if handler:
            handler.run()
        while not stopping.wait(SIGNAL_POLL):
            pass


def _run_prober_alone(settings: "SimulatorSettings") -> None:
    """With no analyzer behind it, for trying a client. Each entry of its log is printed as a line of JSON."""
    import json
    import threading
    from contextlib import closing

    from trdlab import InputError
    from trdlab_agents.simulator.control import ControlServer
    from trdlab_agents.simulator.prober import Prober
    from trdlab_cli.supervisor import on_stop

    if settings.station or settings.supply_port is not None or settings.prober_model or settings.quirks:
        raise InputError(
            "A prober alone has no station, supply or quirk. For a whole bench, give an analyzer as the model, and "
            f"--prober-model {settings.model}."
        )
    prober = Prober(settings.model.lower(), settings.port, fast=settings.fast, wafer_radius=settings.wafer_radius)
    with closing(prober), closing(ControlServer(prober, settings.control_port)) as control:
        prober.stage.on_event = lambda entry: click.echo(json.dumps(entry))
        stopping = threading.Event()
        on_stop(stopping.set)
        output.say(f"ready: simulated {settings.model} at {prober.resource}, control port {control.port}")
        while not stopping.wait(SIGNAL_POLL):
            pass


def _where(resource: str, adapter: str) -> str:
    return f"{resource} behind {adapter}" if adapter else resource
