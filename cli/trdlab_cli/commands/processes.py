"""Commands that are a lab's processes."""

import contextlib
import sys
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE, PORT

if TYPE_CHECKING:
    from trdlab_agents.config import LabFile

# A broker that binds one of these takes the port on loopback too, which is where it can be probed.
HOSTS_ON_LOOPBACK = ("*", "0.0.0.0", "127.0.0.1")
OPEN_FILES = 10240  # ample for a thousand stations, and the most that macOS grants

lab_file = click.option("--config", type=FILE, metavar="LAB.toml", help="Take the settings from this lab file.")


class AgentKinds(click.Choice):  # type: ignore[type-arg]
    """The installed kinds of agent. They are looked up when needed, so that other commands do not wait for it."""

    def __init__(self) -> None:
        self.case_sensitive = True

    @cached_property
    def choices(self) -> tuple[str, ...]:  # type: ignore[override]
        from trdlab_agents.registry import AGENTS

        return tuple(AGENTS.names())


def read_lab_with_flags(path: Path | None, url: str | None, key: Path | None) -> "LabFile":
    """The lab file, with --lab and --key in place of its own values."""
    from trdlab_agents.config import read_lab

    file = read_lab(path)
    if url:
        file.lab.url = url
    if key:
        file.lab.key = str(key.absolute())
    return file


def _allow_many_open_files() -> None:
    """A station takes three of `up`'s and several of the broker's, and the usual soft limit is 1024, or even 256."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OPEN_FILES if hard == resource.RLIM_INFINITY else min(OPEN_FILES, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with contextlib.suppress(OSError, ValueError):  # a small lab runs without it
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _check_before_start(file: "LabFile") -> None:
    """Say once what every process would stumble on: a bad key, a port that is taken, or a shared analyzer."""
    from trdlab import InputError
    from trdlab.bus.ports import is_free
    from trdlab.bus.sockets import split_url
    from trdlab_agents.instrument.claims import check_distinct
    from trdlab_broker.keyring import Keyring

    check_distinct(file.station)
    if file.broker and file.broker.keys:
        Keyring(file.path(file.broker.keys)).own()
    address = file.address()
    if not file.broker:
        return
    host, port = split_url(file.broker.bind or str(address))
    if host in HOSTS_ON_LOOPBACK and not is_free(port):
        raise InputError(f"Port {port} is in use, perhaps by this lab itself: stop that, or choose another port.")


@click.command()
@click.argument("path", metavar="LAB.toml", type=FILE)
def up(path: Path) -> None:
    """Run a lab file's processes, and restart any that dies or hangs.

    It prints "The lab is ready" once every process has joined the lab and none has a fault.
    """
    import threading

    from trdlab import InputError, log
    from trdlab_agents.config import read_lab
    from trdlab_agents.instrument.switch_off import switch_off_before_start
    from trdlab_cli.supervisor import HAS_PULSES, Supervisor, lab_commands, on_stop
    from trdlab_cli.watchdog import SystemdWatchdog

    log.configure("up")
    _allow_many_open_files()
    with SystemdWatchdog().fed():  # supplies that do not answer take a while each
        switch_off_before_start(path)
    file = read_lab(path)
    commands = lab_commands(file, path)
    if not commands:
        raise InputError(f"{path} names nothing to run: add [broker], [storage], [calibration] and a [[station]].")
    _check_before_start(file)
    stopping = threading.Event()
    on_stop(stopping.set)
    with Supervisor(commands) as supervisor:
        if not HAS_PULSES:
            _announce("The lab is starting: `trdlab status` shows when it is ready. Ctrl-C stops it.")
        elif supervisor.run_until_ready(stopping):
            _announce(f"The lab is ready: every process of {path} is running. Ctrl-C stops them.")
        supervisor.run(stopping)


def _announce(text: str) -> None:
    with contextlib.suppress(OSError):  # a full disk or a closed terminal must not stop the lab
        output.say(text)


@click.command()
@lab_file
@click.option(
    "--bind", "--lab", "url", metavar="URL", help="Where to listen; else TRDLAB_URL, else tcp://127.0.0.1:5570."
)
@click.option(
    "--keys", type=FILE, metavar="FOLDER", help="The folder from `trdlab keys init`. It is needed off loopback."
)
@click.option(
    "--events-port", type=PORT, metavar="PORT", help="The port for events; else a free one, which clients are told."
)
def broker(config: Path | None, url: str | None, keys: Path | None, events_port: int | None) -> None:
    """Run the broker alone."""
    import os

    from trdlab import log
    from trdlab.bus.sockets import DEFAULT_URL
    from trdlab_agents.config import Broker as BrokerSettings
    from trdlab_agents.config import read_lab
    from trdlab_broker.broker import Broker
    from trdlab_broker.keyring import Keyring
    from trdlab_cli.supervisor import on_stop

    log.configure("broker")
    _allow_many_open_files()
    file = read_lab(config)
    settings = file.broker or BrokerSettings()
    if not keys and settings.keys:
        keys = file.path(settings.keys)
    if events_port is None:
        events_port = settings.events_port
    url = url or settings.bind or file.lab.url or os.environ.get("TRDLAB_URL") or DEFAULT_URL
    running = Broker(url, Keyring(keys) if keys else None, events_port)
    on_stop(running.stopping.set)
    running.run()


@click.command()
@click.argument("kind", type=AgentKinds())
@lab_file
@click.option("--name", metavar="NAME", help="A station's name in the lab file. Other agents name themselves.")
@options.lab
def agent(kind: str, config: Path | None, name: str | None, url: str | None, key: Path | None) -> None:
    """Run one agent alone."""
    from trdlab import log
    from trdlab_agents import pulse
    from trdlab_agents.agent import Agent
    from trdlab_agents.instrument.switch_off import switch_off_before_start
    from trdlab_agents.launcher import launcher_of
    from trdlab_cli.supervisor import on_stop

    if kind == "instrument" and config:  # first, since anything else that is read may be wrong
        log.configure(name or kind)
        switch_off_before_start(config, name)
    file = read_lab_with_flags(config, url, key)
    running = launcher_of(kind, file).make(name)
    if config and isinstance(running, Agent):
        running.remember_database_in(file.data)
    log.configure(running.name)
    pulse.only_while(getattr(running, "is_answering", lambda: True))
    pulse.ready_when(getattr(running, "is_ready", lambda: True))
    on_stop(running.stopping.set)
    running.run()
