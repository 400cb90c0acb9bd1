from tests.shared import soak_only
from tests.soak import kills


@soak_only
def test_every_kind_of_process_is_killed_and_nothing_is_lost_or_done_twice(tmp_path):
    with kills.lab(tmp_path) as run:
        run.run(seed=1, kills=len(run.rack.commands), measurements=50, calm=6)
        assert set(run.restarts) == set(run.rack.commands)
        assert len(run.acknowledged) > 40
