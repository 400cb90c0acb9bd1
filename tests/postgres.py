"""A PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.rack import free_port
from tests.shared import need


@contextmanager
def server():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    need(found[-1], "PostgreSQL is not installed")
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(tool, *arguments):
            command = [Path(found[-1]).with_name(tool), "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        port = free_port()
        run("initdb", "--no-sync", "-A", "trust", "-U", "trdlab", "-E", "UTF8")

        def start():
            run("pg_ctl", "-w", "-l", f"{folder}/log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "start")

        def crash():
            run("pg_ctl", "-w", "-m", "immediate", "stop")

        start()
        try:
            yield f"postgresql://trdlab@127.0.0.1:{port}", crash, start
        finally:
            crash()
