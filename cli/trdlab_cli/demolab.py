"""What `trdlab demo` does, and the account that it gives."""

import contextlib
import contextvars
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

import numpy as np

import trdlab
from trdlab import errors, log, units, wording
from trdlab.bus import client
from trdlab.bus.sockets import DEFAULT_URL, split_url
from trdlab.files import disk
from trdlab.lab.measurement import Measurement
from trdlab.rf import switch
from trdlab.rf.sweep import db
from trdlab_agents.config import Web, read_lab
from trdlab_agents.simulator.bench import CHIP_LENGTH, chip
from trdlab_cli import demofiles, output
from trdlab_cli.supervisor import Supervisor, commands, on_stop

T = TypeVar("T")
TOLERANCE = 0.02


def run(folder: Path, serve: bool, stations: int, port: int | None, web_port: int | None, fast: bool) -> None:
    port = port or (split_url(DEFAULT_URL)[1] if serve else next(demofiles.free_ports()))
    for number, flag in ((port, "--port"), (web_port, "--web-port")):
        if number and not demofiles.is_free(number):
            raise errors.InputError(
                f"Port {number} is in use, perhaps by another lab: stop it, or give another {flag}."
            )
    if serve and not web_port:
        web_port = Web().port if demofiles.is_free(Web().port) else next(demofiles.free_ports())
    path = demofiles.write_lab(folder, stations, port, web_port if serve else None, fast)
    file, stopping = read_lab(path), threading.Event()
    children = commands(file, path)
    log.configure("demo")
    on_stop(stopping.set)
    with Supervisor(children, disk.make_folder(folder / "logs")) as supervisor:

        def tended(job: Callable[[], T]) -> T:
            """Do a job while this thread looks after the processes and the signals."""
            context = contextvars.Context()
            context.run(client.abort.set, stopping)
            with ThreadPoolExecutor(1) as pool:
                future = pool.submit(context.run, job)
                try:
                    while not wait([future], 0.05).done:
                        supervisor.tend()
                except errors.Error:
                    stopping.set()
                    raise
            if stopping.is_set():
                raise KeyboardInterrupt
            return future.result()

        supervisor.tend()
        with trdlab.Lab(file.lab.url, operator="demo") as lab:
            names = [station.name for station in file.station]
            tended(lambda: _await(lab, len(children), stopping, folder))
            output.say(f"Started {len(children)} processes at {file.lab.url}. Every instrument here is simulated.")
            error = tended(lambda: _job(lab, names, folder, stopping))
            if serve and not fast:
                lab.station(names[0]).live(length=CHIP_LENGTH)
        if serve:
            output.say(
                f"ready: the lab is at {file.lab.url}, and its page at http://127.0.0.1:{web_port} (Ctrl-C stops it)"
            )
            supervisor.run(stopping)
        elif not error <= TOLERANCE:
            sys.exit(1)


def _await(lab: trdlab.Lab, count: int, stopping: threading.Event, folder: Path) -> None:
    until = time.monotonic() + 60 + count
    while not stopping.wait(0.05):
        with contextlib.suppress(errors.Unavailable):
            if len([agent for agent in lab.agents() if agent.state != "fault"]) >= count:
                return
        if time.monotonic() > until:
            raise errors.LabError(f"The lab did not come up: see {folder / 'logs'}.")


def _job(lab: trdlab.Lab, names: list[str], folder: Path, stopping: threading.Event) -> float:
    def one(name: str) -> tuple[Measurement, Measurement]:
        client.abort.set(stopping)
        station = lab.station(name)
        with station.lease("demo", takeover=True):
            station.live(False)
            station.calibrate()
            return station.verify(), station.measure("demo", CHIP_LENGTH)

    with ThreadPoolExecutor(len(names)) as pool:
        results = pool.map(one, names)
        from trdlab import plots  # while the stations sweep

        (thru, m), *_ = results
    cal, f = lab.calibration(m.calibration), m.sweep.f
    truth = trdlab.Sweep(f, chip(f), comments=("The simulator's own chip, at its edges",))
    trdlab.write(folder / "dut.s2p", m.sweep)
    trdlab.write(folder / "truth.s2p", truth)
    raws = {name: trdlab.Sweep(f, cal.standards.mean(name)) for name in cal.standards.raw} | {"dut": m.raw}
    if cal.standards.switch is not None:
        raws["switch-terms"] = switch.as_two_port(f, cal.standards.switch)
    for name, sweep in raws.items():
        sweep.comments = (f"Simulated raw {name}",)
        trdlab.write(disk.make_folder(folder / "raw") / f"{name}.s2p", sweep)
    plots.plot_sweeps(
        folder / "demo.png", {"de-embedded": m.sweep, "raw": m.raw, "truth": truth}, "A simulated 30 GHz amplifier chip"
    )
    raw, error = (float(np.abs(x.s - truth.s).max()) for x in (m.raw, m.sweep))
    peak = np.abs(m.sweep.s[:, 1, 0]).argmax()
    assert thru.verification
    output.say(f"Calibrated {', '.join(names)} with a thru, a short and a delay, usable {units.bands(cal.usable_hz)}.")
    output.findings(cal.findings)
    output.say(f"The thru, put back: {wording.verification(thru.verification)[0]}")
    output.say(
        f"A {units.length(CHIP_LENGTH)} chip, with the planes at its edges: "
        f"{db(m.sweep.s[peak, 1, 0]):.2f} dB of gain at {units.frequency(f[peak])}."
    )
    output.say(f"Largest |dS| from the simulator's truth: {raw:.2f} raw, {error:.4f} de-embedded (limit {TOLERANCE}).")
    output.say(f"Wrote dut.s2p, truth.s2p, demo.png and the raw sweeps in {folder}.")
    return error
