"""A site of several machines, each a `trdlab up` with a clock of its own and a link that can be cut."""

import contextlib
import os
import subprocess
import threading
from pathlib import Path

import psutil
import sqlalchemy as sa

from tests.rack import TRDLAB, free_port
from tests.shared import need
from tests.soak.bench import LoggedBench
from tests.soak.proxy import Proxy
from trdlab.bus.sockets import Address
from trdlab_agents.simulator.handler import Handler
from trdlab_agents.storage import transfer
from trdlab_cli import demofiles
from trdlab_cli.supervisor import SUPERVISED

FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
STARTUP = Path(__file__).with_name("startup")
STATION = """
[[station]]
name = "{name}"
driver = "hp8753"
resource = "{bench.resource}"
kit = "../kit.toml"
handler = true
timeout = "2s"

[station.supply]
resource = "{bench.supply_resource}"
rail = [
  {{ name = "gate", channel = 1, min = "-2V", max = "0V", limit = "5mA" }},
  {{ name = "drain", channel = 2, min = "0V", max = "6V", limit = "150mA" }},
]
"""
MACHINE_OF = {"calibration": "broker"}  # every other process is on the machine of its own name


class Site(contextlib.ExitStack):
    def __init__(self, folder, stations, database=None, without=""):
        super().__init__()
        need(FAKETIME, "libfaketime is not installed")
        self.folder = folder
        self.without = without
        self.port = free_port()
        self.url = f"tcp://127.0.0.1:{self.port}"
        self.database = database or str(folder / "trdlab.sqlite")
        self.benches = {name: self.enter_context(LoggedBench(n)) for n, name in enumerate(stations, 1)}
        self.links = {}
        self.supervisors = {}
        self.exit_codes = {}
        self.earlier_databases = []  # the rows of each that a restore replaced
        self._backups = []

    def start(self):
        (self.folder / "kit.toml").write_text(demofiles.KIT.replace("201", "51"))
        tables = {
            "broker": "[broker]\n[calibration]\n",
            "storage": f'[storage]\nurl = "{self.database}"\n',
            "sequencer": "[sequencer]\n",
        }
        tables |= {name: STATION.format(name=name, bench=bench) for name, bench in self.benches.items()}
        for machine, text in tables.items():
            port = self.port
            if machine != "broker":
                self.links[machine] = self.enter_context(contextlib.closing(Proxy(self.port)))
                port = self.links[machine].port
            (self.folder / machine).mkdir()
            (self.folder / machine / "lab.toml").write_text(f'[lab]\nurl = "tcp://127.0.0.1:{port}"\n{text}')
            self.set_clock(machine, 0)
            self.supervisors[machine] = self.spawn(machine, "up", "lab.toml")
            self.callback(self._stop, machine)
        for name, bench in self.benches.items():
            handler = Handler(name, Address.of(self.url), bench)
            thread = threading.Thread(target=handler.run, daemon=True)
            thread.start()
            self.callback(thread.join)
            self.callback(handler.stopping.set)

    def spawn(self, machine, *arguments):
        env = {
            **os.environ,
            SUPERVISED: "1",  # so that it ends with us, however we end
            "LD_PRELOAD": str(FAKETIME),
            "FAKETIME_TIMESTAMP_FILE": str(self.folder / machine / "clock"),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "TRDLAB_SOAK_WITHOUT": self.without,
            "PYTHONPATH": os.pathsep.join(filter(None, [str(STARTUP), os.environ.get("PYTHONPATH")])),
        }
        with (self.folder / f"{machine}.log").open("ab") as log:
            command = [*TRDLAB, *arguments]
            return subprocess.Popen(
                command, cwd=self.folder / machine, stdin=subprocess.PIPE, stdout=log, stderr=log, env=env
            )

    def _stop(self, machine):
        self.supervisors[machine].communicate(timeout=120)
        self.exit_codes[machine] = self.supervisors[machine].returncode

    def process(self, name):
        """The broker, or the agent of that kind or station. None while it is not running."""
        with contextlib.suppress(psutil.Error):
            for child in psutil.Process(self.supervisors[MACHINE_OF.get(name, name)].pid).children():
                words = child.cmdline()
                if name in words and "bias-off" not in words:
                    return child
        return None

    def serials_inserted(self, since):
        return {x["serial"] for bench in self.benches.values() for x in bench.inserts if x["time"] > since}

    def set_clock(self, machine, offset):
        scratch = self.folder / machine / "clock.new"
        scratch.write_text(f"{offset:+d}\n")
        scratch.replace(scratch.with_suffix(""))

    @contextlib.contextmanager
    def _connection(self):
        is_server = "://" in self.database
        url = self.database.replace("://", "+psycopg://") if is_server else f"sqlite:///{self.database}"
        with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
            yield connection

    def rows(self):
        """The packed records by id, read past the storage agent."""
        with self._connection() as connection:
            return {id: bytes(data) for id, data in connection.execute(sa.text("SELECT id, payload FROM records"))}

    def back_up(self):
        path = self.folder / f"backup-{len(self._backups)}.sqlite"
        transfer.backup(self.database, path)
        if self._backups:
            self._backups[-1].unlink()
        self._backups.append(path)

    def restore(self):
        """Lose the database, and put the last backup in its place. Storage is down meanwhile."""
        supervisor = psutil.Process(self.supervisors["storage"].pid)
        supervisor.suspend()
        try:
            for child in supervisor.children():
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.kill()
                    while child.status() != psutil.STATUS_ZOMBIE or child.num_threads() > 1:
                        threading.Event().wait(0.01)
            self.earlier_databases.append(self.rows())
            if "://" in self.database:
                with self._connection() as connection:
                    connection.execute(sa.text("DROP SCHEMA public CASCADE; CREATE SCHEMA public"))
            else:
                for path in self.folder.glob("trdlab.sqlite*"):
                    path.unlink()
            transfer.copy(str(self._backups[-1]), self.database)
        finally:
            supervisor.resume()
