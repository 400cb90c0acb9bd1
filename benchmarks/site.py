"""A hundred replay stations under `trdlab up`, each storing at a steady pace on PostgreSQL, with the web page open.

`python -m benchmarks.site --help` lists what can be changed for a shorter run.
"""

import argparse
import contextlib
import json
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import psycopg

import trdlab
from benchmarks.bus import replayed
from benchmarks.timing import missed, once, report
from tests import postgres
from tests.rack import TRDLAB, free_port, until
from tests.web.browser import chromium

IDLE_SECONDS = 5  # many heartbeats, and long enough for the 10 ms steps of the CPU clock
START_TIMEOUT = 900  # seconds; it only keeps a failure from hanging
CALIBRATED_AT_ONCE = 4  # enough to keep two cores busy
LIVE_TILES = ".station .badge:text-matches('^(idle|busy)$')"  # one whose agent has gone says "stale"


class Attempt(NamedTuple):
    """One request. `lateness` is from when it was due until it was sent, and `delay` from then until the reply."""

    station: str
    serial: str
    id: str  # empty if it failed
    lateness: float
    delay: float


class Site:
    """The running lab. Only the broker is outside `trdlab up`, so that its messages can be counted."""

    def __init__(self, stack, folder, count):
        self.names = [f"s{n}" for n in range(count)]
        url = stack.enter_context(postgres.server())[0] + "/postgres"
        self.database = stack.enter_context(psycopg.connect(url, autocommit=True))
        self.rack = stack.enter_context(replayed(folder, count))
        self.web_port = free_port()
        text = self.rack.path.read_text().replace("[broker]", f"[web]\nport = {self.web_port}\n[alerts]")
        self.rack.path.write_text(text.replace("[storage]", f'[storage]\nurl = "{url}"'))
        self.log = folder / "up.log"
        log = stack.enter_context(self.log.open("wb"))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-m", "benchmarks.counting_broker", self.rack.url]
        self.broker = stack.enter_context(subprocess.Popen(command, stderr=log, **pipes))
        self.up = stack.enter_context(subprocess.Popen([*TRDLAB, "up", self.rack.path], stdout=log, stderr=log))
        stack.callback(self.up.terminate)

    def is_up(self):
        assert self.up.poll() is None, self.log.read_text()[-2000:]
        well = [agent for agent in self.rack.lab.agents() if agent.state != "fault"]
        return {*self.names, "storage", "calibration", "web"} <= {x for each in well for x in (each.name, each.kind)}

    def calibrate(self):
        with ThreadPoolExecutor(CALIBRATED_AT_ONCE) as pool:
            list(pool.map(lambda name: self.rack.lab.station(name).calibrate(), self.names))

    def stop(self):
        self.up.terminate()
        self.up.wait()

    def value(self, query):
        return self.database.execute(query).fetchone()[0]

    def messages(self):
        """How many the broker has been sent, by type."""
        print(file=self.broker.stdin, flush=True)
        return Counter(json.loads(self.broker.stdout.readline()))

    def disk_bytes(self):
        """Of the tables with their indexes, and of the write-ahead log, whose files are reused."""
        queries = ("SELECT pg_database_size(current_database())", "SELECT pg_current_wal_lsn() - '0/0'")
        return np.array([float(self.value(query)) for query in queries])

    def logged(self, event):
        return self.log.read_text().count(f'"{event}"')

    def processes(self):
        """Every process that takes part, by its kind."""
        kinds = {agent.pid: agent.kind for agent in self.rack.lab.agents()} | {self.up.pid: "trdlab up"}
        server = psutil.Process(self.value("SELECT pg_backend_pid()")).parent()
        found = defaultdict(list, {"PostgreSQL": [server, *server.children()], "the clients": [psutil.Process()]})
        for process in psutil.Process().children(recursive=True):
            if process not in found["PostgreSQL"]:
                found[kinds.get(process.pid, "Chromium and its driver")].append(process)
        return found


def total(processes, figure):
    """The sum of a figure over those of the processes that still run."""
    result = 0
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            result += figure(process)
    return result


def cpu_seconds(processes):
    return {kind: total(group, lambda process: sum(process.cpu_times()[:2])) for kind, group in processes.items()}


def watch(site, job):
    """Do a job. Gives its result, the cores that each kind of process used meanwhile, and the broker's messages."""
    processes = site.processes()
    cpu_before, messages_before, start = cpu_seconds(processes), site.messages(), time.monotonic()
    result = job()
    seconds = time.monotonic() - start
    cores = {kind: (used - cpu_before[kind]) / seconds for kind, used in cpu_seconds(processes).items()}
    return result, cores, site.messages() - messages_before


def keep_pace(station, first_due, count, period):
    """A request that is late does not put off the later ones, so a station that falls behind shows it."""
    attempts = []
    for number in range(count):
        due, serial, id = first_due + number * period, f"{station.name}-{number}", ""
        time.sleep(max(0, due - time.monotonic()))
        sent = time.monotonic()
        try:
            id = station.measure(serial).id
        except trdlab.Error as error:
            print(f"{serial}: {error}", file=sys.stderr)
        attempts.append(Attempt(station.name, serial, id, sent - due, time.monotonic() - sent))
    return attempts


def produce(site, each, period):
    """The stations' turns are spread evenly over the period."""
    stations = [site.rack.lab.station(name) for name in site.names]
    starts = time.monotonic() + np.arange(len(stations)) * period / len(stations)
    with ThreadPoolExecutor(len(stations)) as pool:
        by_station = pool.map(partial(keep_pace, count=each, period=period), stations, starts)
        return [attempt for attempts in by_station for attempt in attempts]


def spread(seconds):
    median, high, worst = np.percentile(seconds, [50, 99, 100]) * 1e3
    return f"median {median:.0f} ms, 99th percentile {high:.0f} ms, worst {worst:.0f} ms"


def report_records(site, attempts, each, period):
    """Each request has a serial of its own, so one that was swept twice would show as a row too many."""
    acknowledged = Counter((x.station, x.serial, x.id) for x in attempts if x.id)
    stored = Counter(site.database.execute("SELECT station, serial, id FROM records WHERE kind = 'measurement'"))
    lost, extra = (acknowledged - stored).total(), (stored - acknowledged).total()
    text = f"{acknowledged.total():,} acknowledged, {stored.total():,} in the database: {lost} lost, {extra} extra"
    report("measurements", text, not lost and not extra)
    in_time = Counter(x.station for x in attempts if x.id and x.lateness + x.delay < period)
    kept_pace = sum(in_time[name] == each for name in site.names)
    text = f"{kept_pace} of {len(site.names)} stations stored each of {each} before the next was due"
    report("pace", text, kept_pace == len(site.names))
    report("lateness of a request", spread([x.lateness for x in attempts]))
    report("from request to stored", spread([x.delay for x in attempts]))


def report_processes(site, idle, busy):
    """Memory is the proportional set size, which counts a shared page once among those that share it."""
    megabytes = 0
    for kind, group in sorted(site.processes().items(), key=lambda item: -busy.get(item[0], 0)):
        memory = total(group, lambda process: process.memory_full_info().pss) / 1e6
        megabytes += memory
        text = f"{busy.get(kind, 0):6.1%} of a core, {idle.get(kind, 0):5.1%} idle, {memory:5.0f} MB"
        report(f"  {kind} ({len(group)})", text)
    report("  all", f"{sum(busy.values()):6.1%} of a core, {sum(idle.values()):5.1%} idle, {megabytes:5.0f} MB")
    connections = site.value("SELECT count(*) - 1 FROM pg_stat_activity WHERE backend_type = 'client backend'")
    files = [psutil.Process(process.pid).num_fds() for process in (site.broker, site.up)]
    report("open files", f"broker {files[0]}, trdlab up {files[1]}; {connections} connections to PostgreSQL")


def report_messages(site, idle, busy, count):
    assert idle and busy, "the broker counted nothing"
    each = ", ".join(f"{name} {number / count:.1f}" for name, number in busy.most_common() if number >= count / 20)
    report("messages to the broker, each measurement", f"{busy.total() / count:.1f} with the heartbeats: {each}")
    report("messages to the broker, idle", f"{idle.total() / IDLE_SECONDS / len(site.names):.1f} a second a station")


def run(site, seconds, period, screenshot):
    count, each = len(site.names), round(seconds / period)
    report(f"{count} stations, 201 points, PostgreSQL", f"up in {once(lambda: until(site.is_up, START_TIMEOUT)):.0f} s")
    report("calibrating them all", f"{once(site.calibrate):.0f} s")
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.goto(f"http://127.0.0.1:{site.web_port}/")
        until(lambda: page.locator(LIVE_TILES).count() == count)
        _, idle_cores, idle_messages = watch(site, lambda: time.sleep(IDLE_SECONDS))
        disk_before = site.disk_bytes()
        attempts, busy_cores, busy_messages = watch(site, lambda: produce(site, each, period))
        live, flagged = page.locator(LIVE_TILES).count(), page.locator(".tiles p.warn").count()
        if screenshot:
            page.screenshot(path=screenshot, full_page=True)
        report_records(site, attempts, each, period)
        text = f"{live} live stations, {flagged} said to need attention"
        report("the web page at the end", text, live == count and not flagged)
        report_processes(site, idle_cores, busy_cores)
    report_messages(site, idle_messages, busy_messages, len(attempts))
    tables, log = (site.disk_bytes() - disk_before) / len(attempts) / 1e3
    report("disk for each measurement", f"{tables:.1f} kB in the database, and {log:.1f} kB through its log")
    report("trdlab status", f"{once(lambda: site.rack.cli('status')):.1f} s")
    restarts = site.logged("process ended, and is restarted")
    alerts = site.logged("alert")
    report("upsets", f"{restarts} processes restarted, {alerts} messages from the alerts agent", not restarts + alerts)
    report("shutdown", f"{once(site.stop):.1f} s, exit code {site.up.returncode}", site.up.returncode == 0)


def main(stations=100, seconds=300, period=2.0, screenshot=None):
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        run(Site(stack, Path(folder), stations), seconds, period, screenshot)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stations", type=int, default=100)
    parser.add_argument("--seconds", type=int, default=300, help="how long they measure")
    parser.add_argument(
        "--period", type=float, default=2.0, help="seconds from one of a station's requests to its next"
    )
    parser.add_argument("--screenshot", metavar="FILE.png", help="save the web page as it is at the end")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that PostgreSQL is stopped too
    main(**vars(parser.parse_args()))
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
