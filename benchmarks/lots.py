"""A lot of 50,000 parts against one of 5,000, listed and scanned: each part's cost, answers meanwhile, and reports.

The broker, the storage agent and the sequencer are real processes, on SQLite. The station is a stand-in that answers at
once with sweeps that the simulator made earlier, so all that is timed is the lot's own work: judging a part, storing
its result, verifying, and keeping count. Sweeps are not stored again, so the database is smaller than a real lot's.

Testing 110,000 parts takes too long for `make bench`. So each lot is first written into the database, and a fresh
sequencer reads it, resumes it, and tests a window of further parts. `python -m benchmarks.lots --full` really tests
every part, and times the last window.
"""

import argparse
import contextlib
import multiprocessing
import statistics
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

import psutil

import trdlab
from benchmarks.lots_lab import STATION, die, large_lots
from benchmarks.timing import missed, once, report

SIZES = (5_000, 50_000)
KINDS = ("listed", "scanned")
WINDOW = 750  # parts: several seconds, so that a tick of the CPU's clock or one garbage collection hardly counts
FLAT = 1.5  # times the cost of a part in the small lot; work that grew with the lot would tend to ten
# Times the memory of writing the small lot's report. Summaries grow with the lot, but the rest of the process does not.
REPORT_MEMORY = 2.5
ANSWER_SECONDS = 1.0  # the worst for `status` and `abort`; a console calls the sequencer silent after three
ASK_PAUSE = 0.1  # seconds between questions, as from two or three displays
IDLE_ABORTS = 3
SUFFIXES = (".csv", ".xml", ".stdf", ".html")
MIB = 2**20


class Cost(NamedTuple):
    """Of one lot. The first three are for each part."""

    seconds: float
    cpu_seconds: float  # of the sequencer and storage
    bytes: float  # that the sequencer has grown by
    status: float  # the worst, in seconds
    abort: float


class FileCost(NamedTuple):
    """Of one report."""

    seconds: float
    cpu_seconds: float  # of the process that writes it; unlike `seconds`, other work on the machine hardly changes this
    memory: int  # that process's peak, in bytes
    size: int


@contextlib.contextmanager
def sampling(function, pause):
    """Gives a list, which gains a value of `function` after each `pause` while the block runs."""
    values, over = [function()], threading.Event()

    def sample():
        while not over.wait(pause):
            values.append(function())

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield values
    finally:
        over.set()
        thread.join()


def asking(lot):
    return sampling(lambda: once(lot.status), ASK_PAUSE)


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def tested(lot):
    status = lot.status()
    assert status.state == "running", status
    return status.parts - status.left


def run_until(lot, total, scanned):
    """Give how many parts have been tested, once that is at least `total`."""
    if scanned:
        for number in range(lot.status().parts, total):
            lot.add(die(number), STATION)
    while (count := tested(lot)) < total:
        time.sleep(ASK_PAUSE)
    return count


def take_up(lots, id, size, scanned):
    """Read and resume a stored lot. Gives it, and the seconds that another lot's abort took during the reading."""
    doomed, aborts = lots.small_lot(), []
    abort = threading.Timer(ASK_PAUSE, lambda: aborts.append(once(doomed.abort)))
    abort.start()
    began = time.perf_counter()
    lot = lots.lab.lot(id)
    reading = time.perf_counter() - began
    abort.join()
    resuming = once(lot.resume)
    first = once(lambda: run_until(lot, size + 1, scanned))
    report(f"  {size:,}: read, resumed, next part tested", f"{reading:.1f} s, {resuming:.1f} s and {first:.1f} s")
    return lot, aborts[0]


def run(lots, size, scanned, full):
    """The lot's id and its `Cost`."""
    lots.restart_sequencer()
    sequencer, storage = (psutil.Process(lots.rack.processes[name].pid) for name in ("sequencer1", "storage1"))
    id = None if full else lots.store_lot(size, 3 * WINDOW, scanned)
    bystander = lots.small_lot(holds_station=False)
    at_first = sequencer.memory_info().rss
    with asking(bystander) as others:
        if full:
            serials = None if scanned else [f"L{n:06}" for n in range(size + 3 * WINDOW)]
            lot, other_abort = lots.lab.run(lots.plan, serials), 0
        else:
            lot, other_abort = take_up(lots, id, size, scanned)
        with asking(lot) as own:
            before = run_until(lot, size, scanned)
            began, cpu_before = time.perf_counter(), cpu_seconds([sequencer, storage])
            after = run_until(lot, before + WINDOW, scanned)
            seconds, cpu = time.perf_counter() - began, cpu_seconds([sequencer, storage]) - cpu_before
            grown = sequencer.memory_info().rss - at_first
            worst_abort = max(once(lot.abort), other_abort)
    bystander.abort()
    count = after - before
    return lot.id, Cost(seconds / count, cpu / count, grown / after, max(own + others), worst_abort)


def idle_answers(lots):
    """The median seconds of `status` and of `abort`, with nothing else to do."""
    aborts = []
    for _ in range(IDLE_ABORTS):
        lot = lots.small_lot()
        status = statistics.median(once(lot.status) for _ in range(100))
        aborts.append(once(lot.abort))
    return status, statistics.median(aborts)


def write_reports(url, id, folder, pipe):
    """In a process of its own. The first file's time includes fetching the results."""
    with trdlab.Lab(url) as lab:
        lot = lab.lot(id)
        for suffix in SUFFIXES:
            began, cpu_before = time.perf_counter(), time.process_time()
            lot.write(Path(folder, f"lot{suffix}"))
            pipe.send((time.perf_counter() - began, time.process_time() - cpu_before))
            pipe.recv()


def reports(lots, id):
    """A `FileCost` by suffix, and the worst `status` meanwhile."""
    ours, theirs = multiprocessing.Pipe()
    folder = lots.rack.folder
    child = multiprocessing.get_context("spawn").Process(target=write_reports, args=(lots.rack.url, id, folder, theirs))
    child.start()
    theirs.close()
    process, costs = psutil.Process(child.pid), {}
    with asking(lots.lab.lot(id)) as answers:
        for suffix in SUFFIXES:
            with sampling(lambda: process.memory_info().rss, 0.02) as memory:
                seconds, cpu = ours.recv()
            costs[suffix] = FileCost(seconds, cpu, max(memory), (folder / f"lot{suffix}").stat().st_size)
            ours.send(None)
    child.join()
    return costs, max(answers)


def compare(label, small, large, unit, limit=FLAT):
    report(label, f"{small:.2f} and {large:.2f} {unit}: {large / small:.2f} times", large / small <= limit)


def answer(label, worst, idle):
    report(
        label, f"{1000 * worst:.0f} ms, {worst / idle:.0f} times an idle {1000 * idle:.1f} ms", worst <= ANSWER_SECONDS
    )


def compare_reports(lots, ids, counts, idle_status):
    """Of the small lot and the large one, which have tested about `counts` parts."""
    (of_large, worst), (of_small, _) = (reports(lots, id) for id in reversed(ids))  # the large one is in memory
    for suffix in SUFFIXES:
        small, large = of_small[suffix], of_large[suffix]
        each = (1000 * cost.cpu_seconds / count for cost, count in zip((small, large), counts, strict=True))
        compare(f"  {suffix}, CPU for each part", *each, "ms")
        compare(f"  {suffix}, peak memory", small.memory / MIB, large.memory / MIB, "MiB", REPORT_MEMORY)
        report(f"  {suffix}, time", f"{small.seconds:.1f} and {large.seconds:.1f} s")
        report(f"  {suffix}, size", f"{small.size / MIB:.1f} and {large.size / MIB:.1f} MiB")
    answer("  worst status during the reports", worst, idle_status)


def main(sizes=SIZES, full=False, only=None):
    with large_lots() as lots:
        idle_status, idle_abort = idle_answers(lots)
        for how in [only] if only else KINDS:
            print(f"{how.title()}, at {sizes[0]:,} and {sizes[1]:,} parts", flush=True)
            scanned = how == "scanned"
            ids, (small, large) = zip(*(run(lots, size, scanned, full) for size in sizes), strict=True)
            compare(f"  time for each part, {how}", 1000 * small.seconds, 1000 * large.seconds, "ms")
            compare(f"  CPU for each part, {how}", 1000 * small.cpu_seconds, 1000 * large.cpu_seconds, "ms")
            compare(f"  sequencer's memory for each, {how}", small.bytes / 1000, large.bytes / 1000, "kB")
            answer(f"  worst status meanwhile, {how}", large.status, idle_status)
            answer(f"  worst abort meanwhile, {how}", large.abort, idle_abort)
        print(f"Reports of the {how} lots, one after another", flush=True)
        compare_reports(lots, ids, [size + WINDOW for size in sizes], idle_status)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="really test every part")
    parser.add_argument("--sizes", type=int, nargs=2, default=SIZES)
    parser.add_argument("--only", choices=KINDS, help="leave out the other kind of lot")
    main(**vars(parser.parse_args()))
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
