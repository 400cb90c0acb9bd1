"""Production lots with bias on drifting fixtures, under a seeded mix of faults. `make soak` runs the long form."""

import argparse
import contextlib
import itertools
import pickle
import runpy
import shutil
import sys
import tempfile
import threading
import time
from pathlib import Path

from tests import postgres
from tests.soak import checker, production
from tests.soak.faults import Injector, schedule
from tests.soak.site import Site
from trdlab import log

FAULTS_IN_A_BURST = 24  # they overlap; after each burst the lab must judge a part again
BURSTS_BETWEEN_BACKUPS = 2
PATIENCE = 150.0  # seconds with no fault and no verdict; a station rests for 30 after three errors


def run(folder, seed, count, *, stations=("one", "two"), database=None, without="", faults=None, say=print):
    """Bring about `count` faults, and give the evidence. `faults` takes the place of the seed's own."""
    faults = iter(faults or schedule(seed, stations))
    stuck = []
    with Site(folder, stations, database, without) as site:
        site.start()
        operator = production.Operator(site.url, stations)
        site.callback(operator.lab.close)
        site.callback(operator.finishing.set)
        injector = Injector(site, operator)
        site.callback(injector.wait_until_all_have_ended)
        operator.start()

        def wait(condition, what):
            deadline = time.monotonic() + PATIENCE
            while not stuck and not condition():
                if time.monotonic() > deadline:
                    stuck.append(f"{what} within {PATIENCE:.0f} s. The lab last said: {operator.last_word}")
                time.sleep(0.05)

        for burst in itertools.count():
            calm_since = time.monotonic()
            wait(lambda since=calm_since: site.serials_inserted(since) & operator.judged, "no part was judged")
            left = count - injector.counts.total()
            if stuck or left <= 0:
                break
            if burst % BURSTS_BETWEEN_BACKUPS == 0:
                site.back_up()
            for fault in itertools.islice(faults, min(FAULTS_IN_A_BURST, left)):
                time.sleep(fault.pause)
                if injector.inject(fault):
                    say(f"{time.monotonic():.1f} s, fault {injector.counts.total()}: {' '.join(map(str, fault[:4]))}")
            injector.wait_until_all_have_ended()
        wait(operator.orders.empty, "an abort was not taken")
        operator.finishing.set()
        wait(lambda: not operator.is_alive(), "the last lot did not end")
        closing = threading.Thread(target=_see_all_lots_through, args=[operator], daemon=True)
        if not stuck:
            closing.start()
        wait(lambda: not closing.is_alive(), "an earlier lot did not end, or a spool did not empty")
    evidence = {
        "benches": {name: bench.log() for name, bench in site.benches.items()},
        "databases": [*site.earlier_databases, site.rows()],
        "acknowledged": set(operator.acknowledged),
        "outcomes": operator.outcomes,
        "aborts": operator.aborts,
        "restores": injector.restores,
        "stuck": stuck,
        "exit_codes": site.exit_codes,
        "band": production.BAND,
        "least_gain": production.LEAST_GAIN_DB,
        "faults": injector.counts,
        "resumes": operator.resumes,
    }
    (folder / "evidence.pickle").write_bytes(pickle.dumps(evidence))
    return evidence


def _see_all_lots_through(operator):
    """Also those whose submission got no answer, and those that a restore brought back."""
    while True:
        with operator.told():
            for entry in operator.lab.history(kind="lot", limit=None):
                operator.see_through(entry.id)
            if not any(operator.lab.station(name).status().unstored for name in operator.stations):
                return


def report(evidence):
    breaches, looked_at = checker.check(evidence)
    print(f"{evidence['faults'].total()} faults: {dict(evidence['faults'].most_common())}")
    print(f"{evidence['resumes']} resumes. Checked: {dict(looked_at)}")
    print("\n".join(breaches) or "No rule was broken.")
    return bool(breaches)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--postgres", action="store_true", help="in place of SQLite")
    parser.add_argument("--without", choices=["confirm-off", "suspects"], default="", help="remove this safeguard")
    parser.add_argument("--check", type=Path, metavar="FOLDER", help="only judge what an earlier run of yours left")
    flags = parser.parse_args()
    if flags.check:
        return report(pickle.loads((flags.check / "evidence.pickle").read_bytes()))
    log.configure("soak")
    sys.stdout.reconfigure(line_buffering=True)
    runpy.run_path(Path(__file__).parent / "startup/sitecustomize.py")["remove"](flags.without, ["sequencer"])
    folder = Path(tempfile.mkdtemp(prefix="trdlab-soak-"))
    print(f"Seed {flags.seed}. The logs are in {folder}.")
    began = time.monotonic()
    with contextlib.ExitStack() as stack:
        database = stack.enter_context(postgres.server())[0] + "/postgres" if flags.postgres else None
        evidence = run(folder, flags.seed, flags.faults, database=database, without=flags.without)
    print(f"It took {time.monotonic() - began:.0f} s.")
    if report(evidence):
        print(f"To replay: python -m tests.soak.lots {' '.join(sys.argv[1:])}. The evidence stays in {folder}.")
        return True
    shutil.rmtree(folder)
    return False


if __name__ == "__main__":
    sys.exit(main())
