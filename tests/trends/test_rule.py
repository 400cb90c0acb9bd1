"""The rule's false-alarm rate, against scipy and by trial; and a simulated week."""

from contextlib import closing

import numpy as np
import pytest
from scipy.stats import hypergeom

from tests.shared import SOAK
from tests.trends import week
from trdlab.trends import rule
from trdlab_agents.storage.database import Database

ANY_STEP = rule.Step(0, 0)


def test_each_threshold_is_the_lowest_that_keeps_to_the_rate():
    for n in range(rule.MIN_REFERENCE, rule.REFERENCE + 1):
        rank = rule.threshold_rank(n)
        kept, broken = (hypergeom.sf(5, n + 8, 8, x + 5) for x in (rank, rank + 1))
        assert rule.chance(n, rank) == pytest.approx(kept)
        assert kept <= 1e-4 < broken


def test_the_chance_is_that_of_the_comparison_whatever_the_distribution(monkeypatch):
    """At a rank where alarms are common enough to be counted."""
    monkeypatch.setattr(rule, "threshold_rank", lambda _: 7)
    rng = np.random.default_rng(0)
    expected = 4000 * rule.chance(20, 7)
    for draw in (rng.standard_cauchy, rng.standard_exponential):
        alarms = sum(rule.against_past(row, ANY_STEP) is not None for row in draw((4000, 28)).tolist())
        assert abs(alarms - expected) < 4 * expected**0.5 < expected / 2


def test_a_fall_counts_only_where_both_ways_do():
    readings = [7.7] * 20 + [7.5] * 8
    assert rule.against_past(readings, rule.Step(0.005, 0)) is None
    move = rule.against_past(readings, rule.Step(0.005, 0, both_ways=True))
    assert (move.value, move.usual, move.threshold) == pytest.approx((7.5, 7.7, 7.7 * 0.995))


@pytest.mark.timeout(900)  # a week of twelve stations, on a busy machine
@pytest.mark.parametrize("seed", range(0, 700, 100) if SOAK else [0])
def test_wear_is_flagged_before_a_verification_fails_and_sound_stations_are_not(tmp_path, seed):
    worn, sound = week.lab(seed, healthy=10 if SOAK else 1)
    with closing(Database(str(tmp_path / "lab"))) as database:
        week.run(database, worn + sound)
    print("week", seed, [(x.name, x.flagged_at, x.failed_at) for x in worn + sound if x.flagged_hours or x.failed_at])
    for station in worn:
        assert week.WEAR_BEGINS < station.flagged_at < station.failed_at
    assert [(x.flagged_hours, x.failed_at) for x in sound] == [([], None)] * len(sound)
