"""Which results are suspect, against a model that knows only the true order of events at each station."""

from datetime import UTC, datetime, timedelta

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from trdlab.production.outcome import Outcome
from trdlab_schemas.production import LotNote, LotRecord, PartResult, PlanSpec

START = datetime(2025, 3, 1, tzinfo=UTC)
PLACES = st.sampled_from([("s1", "old"), ("s1", "new"), ("s2", "other")])
CLOCKS = st.integers(-100, 100).map(lambda seconds: START + timedelta(seconds=seconds))


class Verdicts(RuleBasedStateMachine):
    @initialize(verifies=st.booleans())
    def begin(self, verifies):
        plan = PlanSpec("plan", verify_every=int(verifies))
        self.outcome = Outcome(LotRecord(id="lot", time=START, plan=plan, plan_version="", serials=[], version=""))
        self.verifies = verifies
        self.seq = 0
        self.events = []  # (place, True or False) for a verification, and (place, id) for a sweep
        self.held = []  # swept, and waiting for a script
        self.judged = set()

    def add(self, item):
        item.seq = self.seq
        self.seq += 1
        self.outcome.add(item)

    @rule(place=PLACES, good=st.booleans(), time=CLOCKS)
    def verify(self, place, good, time):
        action = "verified" if good else "verification failed"
        self.events.append((place, good))
        self.add(LotNote(id="n", lot="lot", seq=0, time=time, action=action, station=place[0], calibration=place[1]))

    @rule(action=st.sampled_from(["aborted", "resumed", "done"]), time=CLOCKS)
    def control(self, action, time):
        self.add(LotNote(id="n", lot="lot", seq=0, time=time, action=action))

    @rule(place=PLACES, verdict=st.sampled_from(["PASS", "FAIL", "ERROR"]), time=CLOCKS, late=st.booleans())
    def sweep(self, place, verdict, time, late):
        id = f"r{len(self.events)}"
        self.events.append((place, id))
        fields = {"id": id, "lot": "lot", "seq": 0, "seconds": 0, "serial": id, "attempt": 1, "plan_version": ""}
        fields |= {"station": place[0], "calibration": place[1], "swept_at": self.seq}
        self.held.append(PartResult(**fields, time=time, verdict=verdict))
        if not late:
            self.record(-1)

    @precondition(lambda self: self.held)
    @rule(which=st.sampled_from([0, -1]))
    def record(self, which):
        result = self.held.pop(which)
        self.add(result)
        if result.verdict != "ERROR":
            self.judged.add(result.id)

    def is_clean(self, index):
        place = self.events[index][0]
        before = [what for where, what in self.events[:index] if where == place and isinstance(what, bool)]
        after = [what for where, what in self.events[index:] if where == place and isinstance(what, bool)]
        if self.verifies:
            return before[-1:] == after[:1] == [True]
        return after[:1] != [False]

    @invariant()
    def suspects_agree(self):
        expected = {id for n, (_, id) in enumerate(self.events) if id in self.judged and not self.is_clean(n)}
        assert self.outcome.suspect == expected


TestVerdicts = Verdicts.TestCase
TestVerdicts.settings = settings(max_examples=60, stateful_step_count=25)
