"""One lab of replay stations and its client, for `benchmarks.storing`. It runs on today's code and on the release.

For each number of seconds on stdin, every station measures flat out for that long. One line of JSON then gives the
measurements that were stored, the seconds that they took, and the CPU seconds of each kind of process.
"""

import json
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from tests.rack import Rack


def cpu_seconds(kinds):
    seconds = Counter(client=time.process_time())
    for pid, kind in kinds.items():
        times = psutil.Process(pid).cpu_times()
        seconds[kind] += times.user + times.system
    return seconds


def turn(stations, kinds, seconds):
    def work(station):
        done = 0
        while time.monotonic() < start + seconds:
            station.measure()
            done += 1
        return done

    before, start = cpu_seconds(kinds), time.monotonic()
    with ThreadPoolExecutor(len(stations)) as pool:
        stored = sum(pool.map(work, stations))
    return {"stored": stored, "seconds": time.monotonic() - start, "cpu": cpu_seconds(kinds) - before}


def main(folder):
    tables = (folder / "stations.toml").read_text()
    with Rack(folder, 0, lambda lab: lab + tables) as rack:
        rack.start().calibrate()
        stations = [rack.lab.station(station.name) for station in rack.file.station]
        kinds = {agent.pid: agent.kind for agent in rack.lab.agents()}
        for line in sys.stdin:
            print(json.dumps(turn(stations, kinds, float(line))), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
