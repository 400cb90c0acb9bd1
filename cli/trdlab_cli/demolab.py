"""What `trdlab demo` does, and the account that it gives."""

import contextlib
import contextvars
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

import trdlab
from trdlab import errors, log, units, wording
from trdlab.bus import client, ports
from trdlab.bus.sockets import DEFAULT_URL, split_url
from trdlab.files import disk, overwriting
from trdlab.lab.measurement import Measurement
from trdlab.rf import switch
from trdlab.rf.calibration import Calibration
from trdlab.rf.sweep import db
from trdlab_agents.config import read_lab
from trdlab_agents.simulator.bench import CHIP_LENGTH, chip
from trdlab_agents.web.settings import DEFAULT_PORT as DEFAULT_WEB_PORT
from trdlab_cli import demofiles, demowafer, output
from trdlab_cli.supervisor import Supervisor, lab_commands, on_stop

T = TypeVar("T")
TOLERANCE = 0.02  # the largest |dS| from the simulator's truth with which the demo passes
POLL_INTERVAL = 0.05  # seconds; short enough that nobody sees the wait
# Generous, since a busy machine takes long over the imports of many processes.
START_TIMEOUT = 60.0
START_TIMEOUT_PER_PROCESS = 1.0
RAW_SWEEPS = ("thru", "reflect", "delay", "dut", "switch-terms")  # the files that it writes in raw/
# The comments by which it knows the files of an earlier run.
RAW_MARK = "Simulated raw "
TRUTH_MARK = "The simulator's own chip, at its edges"


def run(
    folder: Path, serve: bool, stations: int, port: int | None, web_port: int | None, fast: bool, wafer: bool = False
) -> None:
    """Start a simulated lab in `folder`, calibrate it and measure a chip. The arguments are the command's flags."""
    _check_no_sweep_is_lost(folder)
    port, web_port = _choose_ports(serve, port, web_port)
    path = demofiles.write_lab(folder, stations, port, web_port, fast or wafer, wafer)
    file = read_lab(path)
    commands = lab_commands(file, path)
    names = [station.name for station in file.station]
    log.configure("demo")
    stopping = threading.Event()
    on_stop(stopping.set)
    with Supervisor(commands, disk.make_folder(folder / "logs")) as supervisor:
        supervisor.start_missing()
        with trdlab.Lab(file.lab.url, operator="demo") as lab:
            _supervise_during(lambda: _wait_for_agents(lab, len(commands), stopping, folder), supervisor, stopping)
            output.say(f"Started {len(commands)} processes at {file.lab.url}. Every instrument here is simulated.")
            job = partial(_demonstrate, lab, names, folder, stopping)
            if wafer:
                job = partial(demowafer.demonstrate, lab, folder)
            with ThreadPoolExecutor(1) as pool:  # the made-up week is written while the stations sweep
                history = pool.submit(_write_history, file.database) if serve else None
                difference = _supervise_during(job, supervisor, stopping)
            if history:
                history.result()
                output.say("The trend pages also show a made-up week, under names that end in (simulated).")
            if serve and not fast and not wafer:
                lab.station(names[0]).live(length=CHIP_LENGTH)
        if serve:
            output.say(
                f"ready: the lab is at {file.lab.url}, and its page at http://127.0.0.1:{web_port} (Ctrl-C stops it)"
            )
            supervisor.run(stopping)
        elif not difference <= TOLERANCE:  # written so that NaN fails
            sys.exit(1)


def _write_history(database: str) -> None:
    from trdlab_cli import demohistory  # slow to import, and only for a lab that stays up

    demohistory.write(database)


def _check_no_sweep_is_lost(folder: Path) -> None:
    raw = [f"raw/{name}" for name in RAW_SWEEPS]
    for name in ("dut", "truth", *raw):
        overwriting.check(folder / f"{name}.s2p", own=[RAW_MARK, TRUTH_MARK], advice="choose another --dir")


def _choose_ports(serve: bool, port: int | None, web_port: int | None) -> tuple[int, int | None]:
    """The broker's port, and the web page's if the lab stays up. Such a lab is where clients look by default."""
    if not port:
        port = split_url(DEFAULT_URL)[1] if serve else next(ports.free_ports())
    for number, flag in ((port, "--port"), (web_port, "--web-port")):
        if number and not ports.is_free(number):
            raise errors.InputError(
                f"Port {number} is in use, perhaps by another lab: stop it, or give another {flag}."
            )
    if not serve:
        return port, None
    if not web_port:
        web_port = DEFAULT_WEB_PORT if ports.is_free(DEFAULT_WEB_PORT) else next(ports.free_ports())
    return port, web_port


def _supervise_during(job: Callable[[], T], supervisor: Supervisor, stopping: threading.Event) -> T:
    """Do a job on another thread, while this one looks after the processes and the signals."""
    context = contextvars.Context()
    context.run(client.abort.set, stopping)
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(context.run, job)
        try:
            while not wait([future], POLL_INTERVAL).done:
                supervisor.start_missing()
        except errors.Error:
            stopping.set()
            raise
    if stopping.is_set():
        raise KeyboardInterrupt
    return future.result()


def _wait_for_agents(lab: trdlab.Lab, count: int, stopping: threading.Event, folder: Path) -> None:
    deadline = time.monotonic() + START_TIMEOUT + START_TIMEOUT_PER_PROCESS * count
    while not stopping.wait(POLL_INTERVAL):
        with contextlib.suppress(errors.Unavailable):
            healthy = [agent for agent in lab.agents() if agent.state != "fault"]
            if len(healthy) >= count:
                return
        if time.monotonic() > deadline:
            raise errors.LabError(f"The lab did not come up: see {folder / 'logs'}.")


def _demonstrate(lab: trdlab.Lab, names: list[str], folder: Path, stopping: threading.Event) -> float:
    """Calibrate and measure at every station, report on the first, and give its largest |dS| from the truth."""

    def calibrate_and_measure(name: str) -> tuple[Measurement, Measurement]:
        client.abort.set(stopping)
        station = lab.station(name)
        with station.lease("demo", takeover=True):
            station.live(False)
            station.calibrate()
            return station.verify(), station.measure("demo", CHIP_LENGTH)

    with ThreadPoolExecutor(len(names)) as pool:
        pending = pool.map(calibrate_and_measure, names)
        from trdlab import plots  # slow to import, so it is done while the stations sweep

        results = list(pending)
    thru, device = results[0]
    calibration = lab.calibration(device.calibration)
    f = device.sweep.f
    truth = trdlab.Sweep(f, chip(f), comments=(TRUTH_MARK,))
    trdlab.write(folder / "dut.s2p", device.sweep)
    trdlab.write(folder / "truth.s2p", truth)
    _write_raw_sweeps(disk.make_folder(folder / "raw"), calibration, device)
    curves = {"de-embedded": device.sweep, "raw": device.raw, "truth": truth}
    plots.plot_sweeps(folder / "demo.png", curves, "A simulated 30 GHz amplifier chip")

    _report_calibration(names, calibration, thru)
    _report_device(device, truth)
    place = "this folder" if folder == Path() else folder
    output.say(f"Wrote dut.s2p, truth.s2p, demo.png and the raw sweeps in {place}.")
    return _largest_difference(device.sweep, truth)


def _write_raw_sweeps(folder: Path, calibration: Calibration, device: Measurement) -> None:
    """All that `trdlab solve` and `trdlab deembed` need to repeat the work from files."""
    f = device.sweep.f
    standards = calibration.standards
    sweeps = {name: trdlab.Sweep(f, standards.mean(name)) for name in standards.raw}
    sweeps["dut"] = device.raw
    if standards.switch is not None:
        sweeps["switch-terms"] = switch.as_two_port(f, standards.switch)
    for name, sweep in sweeps.items():
        sweep.comments = (f"{RAW_MARK}{name}",)
        trdlab.write(folder / f"{name}.s2p", sweep)


def _report_calibration(names: list[str], calibration: Calibration, thru: Measurement) -> None:
    usable = units.bands(calibration.usable_hz)
    output.say(f"Calibrated {', '.join(names)} with a thru, a short and a delay, usable {usable}.")
    output.findings(calibration.findings)
    assert thru.verification
    output.say(f"The thru, put back: {wording.verification(thru.verification)[0]}")


def _report_device(device: Measurement, truth: trdlab.Sweep) -> None:
    s21 = device.sweep.s[:, 1, 0]
    peak = np.abs(s21).argmax()
    output.say(
        f"A {units.length(CHIP_LENGTH)} chip, with the planes at its edges: "
        f"{db(s21[peak]):.2f} dB of gain at {units.frequency(device.sweep.f[peak])}."
    )
    output.say(
        f"Largest |dS| from the simulator's truth: {_largest_difference(device.raw, truth):.2f} raw, "
        f"{_largest_difference(device.sweep, truth):.4f} de-embedded (limit {TOLERANCE})."
    )


def _largest_difference(sweep: trdlab.Sweep, truth: trdlab.Sweep) -> float:
    return float(np.abs(sweep.s - truth.s).max())
