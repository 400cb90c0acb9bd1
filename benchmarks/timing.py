"""Timing two things side by side, and printing the verdicts."""

import time

missed = []
reported = []  # every (label, text, met)


def once(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def race(ours, peer, seconds=2.0):
    """The best time of each. They take turns, for equal time, so a busy machine slows both alike."""
    times, end = ([once(ours)], [once(peer)]), time.perf_counter() + seconds
    while time.perf_counter() < end or len(times[0]) < 3:
        side = sum(times[1]) < sum(times[0])
        times[side].append(once(peer if side else ours))
    return min(times[0]), min(times[1])


def report(label, text, met=None):
    reported.append((label, text, met))
    verdict = {None: "", True: "  ok", False: "  MISSED"}[met if met is None else bool(met)]
    print(f"{label:44} {text}{verdict}", flush=True)
    if met is not None and not met:
        missed.append(label)
