"""Commands that are a lab's processes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE, PORT

if TYPE_CHECKING:
    from trdlab_agents.agent import Agent
    from trdlab_agents.config import LabFile
    from trdlab_agents.web.agent import WebAgent

config = click.option("--config", type=FILE, metavar="LAB.toml", help="Take the settings from this lab file.")


def _settings(path: Path | None, url: str | None, key: Path | None) -> "LabFile":
    from trdlab_agents.config import read_lab

    file = read_lab(path)
    file.lab.url = url or file.lab.url
    file.lab.key = str(key.absolute()) if key else file.lab.key
    return file


@click.command()
@click.argument("path", metavar="LAB.toml", type=FILE)
def up(path: Path) -> None:
    """Run every process of a lab file, and restart any that dies."""
    import threading

    from trdlab import InputError, log
    from trdlab.bus.sockets import split_url
    from trdlab_agents.config import read_lab
    from trdlab_broker.keyring import Keyring
    from trdlab_cli.demofiles import is_free
    from trdlab_cli.supervisor import Supervisor, commands, on_stop

    if not (children := commands(file := read_lab(path), path)):
        raise InputError(f"{path} names nothing to run: add [broker], [storage], [calibration] and a [[station]].")
    # What every process would stumble on is said once, before any of them starts.
    if file.broker and file.broker.keys:
        Keyring(file.path(file.broker.keys)).own()
    address = file.address()
    host, port = split_url((file.broker and file.broker.bind) or str(address))
    if file.broker and host in ("*", "0.0.0.0", "127.0.0.1") and not is_free(port):
        raise InputError(f"Port {port} is in use, perhaps by this lab itself: stop that, or choose another port.")
    log.configure("up")
    stopping = threading.Event()
    on_stop(stopping.set)
    with Supervisor(children) as supervisor:
        supervisor.run(stopping)


@click.command()
@config
@click.option(
    "--bind", "--lab", "url", metavar="URL", help="Where to listen; else TRDLAB_URL, else tcp://127.0.0.1:5570."
)
@click.option("--keys", type=FILE, metavar="FOLDER", help="From `trdlab keys init`. Needed off loopback.")
@click.option("--events-port", type=PORT, help="Else any free port, which clients are told.")
def broker(config: Path | None, url: str | None, keys: Path | None, events_port: int | None) -> None:
    """Run the broker alone."""
    import os

    from trdlab import log
    from trdlab.bus.sockets import DEFAULT_URL
    from trdlab_agents.config import Broker as Section
    from trdlab_agents.config import read_lab
    from trdlab_broker.broker import Broker
    from trdlab_broker.keyring import Keyring
    from trdlab_cli.supervisor import on_stop

    log.configure("broker")
    file = read_lab(config)
    section = file.broker or Section()
    keys = keys or (file.path(section.keys) if section.keys else None)
    url = url or section.bind or file.lab.url or os.environ.get("TRDLAB_URL") or DEFAULT_URL
    running = Broker(url, Keyring(keys) if keys else None, section.events_port if events_port is None else events_port)
    on_stop(running.stopping.set)
    running.run()


@click.command()
@click.argument("kind", type=click.Choice(["instrument", "calibration", "storage", "sequencer", "web"]))
@config
@click.option("--name", help="A station's name in the lab file. Other agents name themselves.")
@options.lab
def agent(kind: str, config: Path | None, name: str | None, url: str | None, key: Path | None) -> None:
    """Run one agent alone."""
    from trdlab import log
    from trdlab_cli.supervisor import on_stop

    running = _agent(kind, _settings(config, url, key), name)
    log.configure(running.name)
    on_stop(running.stopping.set)
    running.run()


def _agent(kind: str, file: "LabFile", name: str | None) -> "Agent | WebAgent":
    import os

    from trdlab import InputError

    if kind == "instrument":
        from trdlab_agents.instrument.agent import InstrumentAgent

        stations = [x for x in file.station if name in (None, x.name)]
        if len(stations) != 1:
            known = ", ".join(x.name for x in file.station) or "none"
            raise InputError(f"Give a lab file with --config, and with --name one of its stations ({known}).")
        return InstrumentAgent(stations[0], file)
    if kind == "sequencer":
        from trdlab_agents.sequencer.agent import Sequencer

        return Sequencer(file.address())
    name = name or f"{kind}-{os.urandom(2).hex()}"
    if kind == "calibration":
        from trdlab_agents.calibration.agent import CalibrationAgent

        return CalibrationAgent(name, file.address())
    if kind == "web":
        from trdlab_agents.web.agent import WebAgent

        return WebAgent(name, file)
    from trdlab_agents.storage.agent import StorageAgent

    return StorageAgent(name, file.address(), file.database)


@click.command()
@click.option("--model", default="hp8510c", show_default=True, help="hp8510b, hp8510c, hp8753, hp8720, hp8722 or pna.")
@click.option("--port", type=PORT, default=0, help="On loopback; else any free one.")
@click.option("--link", default="vxi11", show_default=True, help="vxi11, socket or prologix.")
@click.option("--control-port", type=PORT, default=0, help="For changing parts and injecting faults.")
@click.option("--station", default="", metavar="NAME", help="Act as this station's handler, and answer its prompts.")
@click.option("--supply-port", type=PORT, help="Also serve a SCPI bias supply here: gate on channel 1, drain on 2.")
@click.option("--one-path", is_flag=True, help="A reflection/transmission test set.")
@click.option("--fast", is_flag=True, help="Sweeps take no time.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Each seed is another fixture.")
@config
@click.option("--number", type=click.IntRange(1), default=1, help="Which [[simulator]] of the lab file.")
@options.lab
def sim(config: Path | None, number: int, url: str | None, key: Path | None, **flags: Any) -> None:
    """Run a simulated analyzer, with a fixture, a kit and a chip."""
    import threading

    from trdlab import InputError, log
    from trdlab.files.config import plain
    from trdlab_agents.config import Simulator as Section
    from trdlab_agents.simulator.handler import Handler
    from trdlab_agents.simulator.server import Simulator
    from trdlab_cli.supervisor import on_stop

    log.configure("simulator")
    file = _settings(config, url, key)
    if config and number > len(file.simulator):
        raise InputError(f"{config} has no [[simulator]] number {number}: add one.")
    x = file.simulator[number - 1] if config else Section(**flags)
    with Simulator(
        x.model.lower(),
        link=x.link.lower(),
        port=x.port,
        control_port=x.control_port,
        supply_port=x.supply_port,
        seed=x.seed,
        fast=x.fast,
        one_path=x.one_path,
        sweep_time=plain(x.sweep_time),
    ) as simulator:
        handler = Handler(x.station, file.address(), simulator) if x.station else None
        stopping = handler.stopping if handler else threading.Event()
        on_stop(stopping.set)
        where = " behind ".join(filter(None, [simulator.resource, simulator.adapter]))
        output.say(f"ready: simulated {x.model} at {where}, control port {simulator.control_port}")
        if handler:
            handler.run()
        while not stopping.wait(0.5):
            pass
