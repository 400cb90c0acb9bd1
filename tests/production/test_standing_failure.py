"""Each run of a lot asks whether its calibration's last verification failed, and that must not fetch them all."""

import random
from types import SimpleNamespace

import pytest

from tests.production.test_outputs import START
from trdlab.errors import InputError
from trdlab.lab.verifications import last_verification, standing_failure
from trdlab_schemas.records import Entry
from trdlab_schemas.services import History, Page

INFO = SimpleNamespace(id="c1", station="s1")


class Storage:
    """Holds verifications, each given as its calibration, its sequence number and whether it passed, oldest first."""

    def __init__(self, verifications, is_old=False):
        self.fetches = 0
        self._is_old = is_old
        self._records = {
            f"v{n}": SimpleNamespace(
                id=f"v{n}",
                calibration=calibration,
                raw=SimpleNamespace(sequence=sequence),
                verification=SimpleNamespace(passed=passed),
            )
            for n, (calibration, sequence, passed) in enumerate(verifications)
        }

    def call(self, to, request):
        if not isinstance(request, History):
            self.fetches += 1
            return SimpleNamespace(measurement=self._records[request.id])
        if request.calibration and self._is_old:
            raise InputError("It has no such field.")
        found = [x for x in reversed(self._records.values()) if request.calibration in (None, x.calibration)]
        return Page([entry_of(x) for x in found], None)


def entry_of(record):
    summary = "passed, |dS| 0" if record.verification.passed else "FAILED, |dS| 1"
    return Entry(id=record.id, kind="verification", time=START, station="s1", summary=summary)


@pytest.mark.parametrize(("failed", "fetches"), [((), 0), ((7,), 2), ((7, 400), 3)])
def test_the_verifications_that_passed_are_not_all_fetched(failed, fetches):
    storage = Storage([("c1", n, n not in failed) for n in range(1, 500)])
    assert standing_failure(storage, INFO) is None
    assert storage.fetches == fetches


@pytest.mark.parametrize("is_old", [False, True])
def test_it_is_the_last_verification_whatever_the_clocks_say(is_old):
    rng = random.Random(1)
    failures = 0
    for _ in range(300):
        verifications = [(rng.choice(["c1", "c2"]), rng.randrange(4), rng.random() < 0.6) for _ in range(6)]
        storage = Storage(verifications, is_old)
        last = last_verification(storage, INFO)
        expected = last if last and not last.verification.passed else None
        assert standing_failure(storage, INFO) is expected
        failures += expected is not None
    assert 50 < failures < 250
