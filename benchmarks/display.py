"""Live frames to browsers: their delay, and what viewers cost a station."""

import contextlib
import json
import statistics
import tempfile
import threading
import time
from datetime import datetime
from pathlib import Path

from websockets.sync.client import connect

from benchmarks.timing import report
from tests.rack import Rack
from trdlab_schemas.records import now


def rate(station, seconds):
    """From one change of the count to another, so that no part of a sweep is rounded away."""

    def edge():
        count = station.status().sweeps
        while (later := station.status().sweeps) == count:
            time.sleep(0.002)
        return later, time.perf_counter()

    first, start = edge()
    time.sleep(seconds)
    last, end = edge()
    return (last - first) / (end - start)


def main():
    def edit(text):
        return text.replace("fast = true", 'fast = true\nsweep_time = "19ms"')  # with the transfers, 10 a second

    with tempfile.TemporaryDirectory() as folder, Rack(Path(folder), edit=edit, web=True) as rack:
        station = rack.start().calibrate().lab.station("sim1")
        station.live()

        def viewer():
            url = f"ws://127.0.0.1:{rack.web_port}/ws?station=sim1"
            return connect(url, proxy=None, close_timeout=0.1, max_queue=1, ping_interval=None)

        delays = []
        with viewer() as socket:
            while len(delays) < 100:
                text, arrived = socket.recv(), now()
                if (message := json.loads(text))["type"] == "frame":
                    delays.append((arrived - datetime.fromisoformat(message["time"])).total_seconds())
        delay = statistics.median(delays)
        report("201-point transfer to a WebSocket client", f"{delay * 1e3:.1f} ms at the median", delay < 0.020)

        def watch(socket):
            with contextlib.suppress(Exception):
                while socket.recv():
                    pass

        alone, watched = [], []
        for _ in range(3):
            alone.append(rate(station, 4))
            with contextlib.ExitStack() as stack:
                _stalled, *others = (stack.enter_context(viewer()) for _ in range(20))
                for socket in others:
                    threading.Thread(target=watch, args=(socket,), daemon=True).start()
                watched.append(rate(station, 10))
        before, after = statistics.mean(alone), statistics.mean(watched)
        text = f"{before:.2f} sweeps a second alone, {after:.2f} watched: {1 - after / before:.1%} slower"
        report("20 viewers, one of them stalled", text, after > 0.95 * before)
