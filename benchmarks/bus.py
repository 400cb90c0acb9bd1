"""The bus beside bare blocking pyzmq over the same two hops, and a whole lab under load."""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

import zmq

import trdlab
from benchmarks.peers import GetSweep
from benchmarks.timing import once, report
from tests.rack import Rack, free_port, until
from tests.truth import Bench
from trdlab.bus.client import Client
from trdlab.bus.sockets import Address
from trdlab_agents.storage import table
from trdlab_agents.storage.database import Database
from trdlab_schemas.records import now


def medians(ours, peer, calls):
    """Short turns, so that both see the same machine."""
    times = [], []
    for _ in range(20):
        for side, function in zip(times, (ours, peer), strict=True):
            side += [once(function) for _ in range(calls)]
    return map(statistics.median, times)


def hops(folder):
    url = f"tcp://127.0.0.1:{free_port()}"
    with Rack(folder) as rack, contextlib.ExitStack() as stack, zmq.Context.instance().socket(zmq.DEALER) as socket:
        station = rack.start().calibrate().lab.station("sim1")
        for arguments in (("bare_broker", url), ("bare_worker", url), ("source", rack.url)):
            command = [sys.executable, "-m", "benchmarks.peers", *arguments]
            stack.callback(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).kill)
        client = stack.enter_context(contextlib.closing(Client(Address.of(rack.url))))
        until(lambda: client.call("source", GetSweep()))
        socket.linger = 0
        socket.connect(url)

        def bare(what):
            socket.send_multipart([b"worker", what])
            return socket.recv_multipart(copy=False)

        until(lambda: socket.send_multipart([b"worker", b"ping"]) or socket.poll(1000))
        socket.recv_multipart()
        ours, peer = medians(station.status, lambda: bare(b"ping"), 200)
        text = f"{ours * 1e6:.0f} us, bare pyzmq {peer * 1e6:.0f} us: {ours / peer:.2f} times as long"
        report("small request (a station's status)", text, ours / peer <= 2.5)
        ours, peer = medians(lambda: client.call("source", GetSweep()), lambda: bare(b"sweep"), 30)
        report(
            "20001-point sweeps", f"{1 / ours:.0f} a second, {peer / ours:.0%} of bare pyzmq's rate", peer / ours >= 0.7
        )


def write_replay_files(folder, count):
    """Gives the tables of stations whose sweeps take no time, so that what is left is our own cost."""
    bench = Bench(0, noise=1e-4, switch=0)
    parts = {
        "thru": bench.thru(),
        "reflect": bench.reflect(),
        "delay": bench.delay(bench.length(90)),
        "device": bench.device(),
    }
    for name, sweep in parts.items():
        trdlab.write(folder / f"{name}.s2p", sweep)
    (folder / "kit.toml").write_text(f'[[delay]]\nlength = "{bench.length(90)}m"')
    files = "".join(f'files.{name} = "{name}.s2p"\n' for name in parts)
    return "".join(f'[[station]]\nname = "s{n}"\ndriver = "replay"\nkit = "kit.toml"\n{files}' for n in range(count))


def replayed(folder, count):
    tables = write_replay_files(folder, count)
    return Rack(folder, 0, lambda lab: lab + tables)


def load(rack, count, pause):
    """Measurements a second, and the delay from each sweep to a subscriber."""
    stop, delays = threading.Event(), []

    def work(n):
        station, done = rack.lab.station(f"s{n}"), 0
        stop.wait(pause * n / count)
        while not stop.is_set():
            done += bool(station.measure())
            stop.wait(pause)
        return done

    with rack.lab.events("frame/") as events, ThreadPoolExecutor(count) as pool:
        start, workers = time.monotonic(), [pool.submit(work, n) for n in range(count)]
        while time.monotonic() < start + 5:
            if (event := events.get(0.1)) and not event.snapshot:
                delays.append((now() - event.body.time).total_seconds())
        stop.set()
        total = sum(worker.result() for worker in workers)
    return total / (time.monotonic() - start), statistics.median(delays)


def stations(folder):
    with replayed(folder, 32) as rack:
        rack.start().calibrate()
        for count in (1, 8, 32):
            (rate, busy), (_, paced) = load(rack, count, 0), load(rack, count, 1.0)
            text = f"{rate:.0f} stored a second; sweep to subscriber {busy * 1e3:.1f} ms flat out, "
            text += f"{paced * 1e3:.1f} ms at one a second each"
            report(f"{count} station(s), 201 points, SQLite", text)


def history(folder):
    with replayed(folder, 1) as rack:
        m = rack.start().calibrate().lab.station("s0").measure()
        with contextlib.closing(Database(rack.file.database)) as database:
            row, done = table.row(database.fetch(m.id)), 0
            for size in (10_000, 100_000):
                for start in range(done, size, 1000):
                    changes = (
                        {
                            "id": f"{n:016x}",
                            "serial": f"A{n}",
                            "station": f"s{n % 32}",
                            "time": row["time"] - timedelta(seconds=n),
                        }
                        for n in range(start, start + 1000)
                    )
                    database.add_rows([row | change for change in changes])
                done, middle = size, f"{size // 2:016x}"
                lookups = {
                    "by serial": lambda: rack.lab.history(serial="A5000"),
                    "a deep page": lambda middle=middle: rack.lab.history(station="s7", before=middle),
                    "one record": lambda middle=middle: rack.lab.measurement(middle),
                }
                times = {name: statistics.median(once(call) for _ in range(50)) for name, call in lookups.items()}
                report(
                    f"history of {size:,} records", ", ".join(f"{name} {t * 1e3:.1f} ms" for name, t in times.items())
                )


def main():
    for part in (hops, stations, history):
        with tempfile.TemporaryDirectory() as folder:
            part(Path(folder))
