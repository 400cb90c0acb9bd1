"""A lot's work for one part does not grow with it, and its compact form says all that the whole one does."""

import gc
import random
import sys
import threading
import tracemalloc
from datetime import timedelta
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from tests.production.test_outputs import GAIN, START
from tests.production.test_wafer_outputs import two_wafers
from trdlab import GradeLimit, Part
from trdlab.errors import InputError, NotFound
from trdlab.files import scratch
from trdlab.production import limits, outputs
from trdlab.production.compact import CompactOutcome, summary_of, unpack
from trdlab.production.outcome import Outcome
from trdlab_agents.sequencer.journal import Journal
from trdlab_agents.sequencer.lot import Lot
from trdlab_agents.sequencer.lot_storage import Claim, LotStorage
from trdlab_agents.sequencer.wafer_handling import WaferHandling
from trdlab_agents.storage import lots, table
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.verification_counts import VerificationCounts
from trdlab_schemas import codec
from trdlab_schemas.ownership import FetchLotItems
from trdlab_schemas.production import LotNote, LotRecord, PartResult, PlanSpec, Tally
from trdlab_schemas.records import Amendment
from trdlab_schemas.services import Fetch, History, Record

GRADED = replace(GAIN, grade={"A": GradeLimit(min=11.0)})


def record_of(parts=(), serials=None, verify_every=0, **more):
    plan = PlanSpec("amp", [GRADED], grades=["A", "B"], verify_every=verify_every)
    serials = [part.serial for part in parts] if serials is None else serials
    fields = {"id": "lot", "time": START, "plan_version": "", "version": ""}
    return LotRecord(**fields, plan=plan, serials=serials, parts=list(parts), **more)


def result_of(seq, serial, gain=12.0, figures=1, **more):
    judged = [replace(limits.figure(GRADED, "", gain + n, 8.0, 99.0), name=f"gain {n}") for n in range(figures)]
    judged[0] = replace(judged[0], missed_grades=("A",) if gain < 11 else ())
    fields = {"id": f"r{seq}", "lot": "lot", "seq": seq, "time": START + timedelta(seconds=seq), "seconds": 1.0}
    fields |= {"serial": serial, "attempt": 1, "station": "s1", "calibration": "c1", "plan_version": ""}
    fields |= {"verdict": limits.verdict(judged), "measurements": {"": f"m{seq}"}, "swept_at": seq}
    return PartResult(**fields | more, figures=judged)


def lines_run(function):
    count = 0

    def trace(frame, event, argument):
        nonlocal count
        count += 1
        return trace

    before = sys.gettrace()
    gc.disable()  # a collection would run the finalisers of other tests' objects
    sys.settrace(trace)
    try:
        function()
    finally:
        gc.enable()
        sys.settrace(before)
    return count


def work_of_one_part(size, kind):
    """In lines of Python, when `size` parts have been tested, and as many wait for another station or wafer."""
    dies = [Part(f"p{n}", "W1" if n <= size else "W2", n, 0) for n in range(2 * size)]
    is_scanned = kind == "scanned"
    record = record_of([] if is_scanned else dies, verify_every=10 * size, open=is_scanned, probed=kind == "probed")
    lot = Lot(Journal(record, SimpleNamespace(append=lambda *_: None), Claim(), threading.Event()))
    lot.note_verification("s1", "c1", True, None)
    wafers = WaferHandling(lot, SimpleNamespace(name="s1", command=lambda _: None, report=lambda *_: None))
    if kind == "probed":
        wafers.begin("p0")
    for die in dies[size + 1 :] if is_scanned else ():
        lot.note("added", serials=[die.serial], parts=[die], station="s2")

    def test(die):
        if is_scanned:
            lot.places.check(die)
            lot.note("added", serials=[die.serial], parts=[die], station="s1")
        assert lot.next_for("s1", take=True) == die.serial
        lot.finish(result_of(lot.journal.next_seq, die.serial, part=die))
        wafers.write_bins()
        assert lot.status().unverified == lot.unverified("s1").total() == die.x + 1
        assert lot.stations_that_owe() == {"s1"}

    for die in dies[:size]:
        test(die)
    return lines_run(lambda: test(dies[size]))


@pytest.mark.parametrize("kind", ["listed", "scanned", "probed"])
def test_a_part_takes_the_same_work_in_a_larger_lot(kind):
    assert work_of_one_part(100, kind) == work_of_one_part(10, kind)


@pytest.mark.parametrize("seed", range(6))
def test_running_counts_are_those_of_counting_afresh(seed):
    rng = random.Random(seed)
    record = record_of(serials=list("abcdefgh"), verify_every=seed % 3)
    whole, compact = Outcome(record), CompactOutcome(record)
    for seq in range(120):
        place = {"station": rng.choice(["s1", "s2"]), "calibration": rng.choice(["c1", "c1", "c2"])}
        if rng.random() < 0.3:
            action = rng.choice(["verified", "verified", "verification failed"])
            item = LotNote(id=f"n{seq}", lot="lot", seq=seq, time=START, action=action, **place)
        else:
            gain = rng.choice([7.0, 9.0, 12.0, float("nan")])
            item = result_of(seq, rng.choice(record.serials), gain, swept_at=max(seq - rng.randrange(3), 0), **place)
        target = f"m{seq - rng.randrange(20)}"
        voids = [Amendment(id=f"a{seq}", time=START, change="void", target=target, reason="why")][: seq % 7 == 0]
        for outcome in (whole, compact):
            outcome.add(item)
            outcome.amend(voids)
        final = [x.id for x in whole.final.values()]
        assert (compact.counts, compact.grades, compact.suspect) == (whole.counts, whole.grades, whole.suspect)
        assert compact.final_suspect == sum(id in whole.suspect for id in final)
        assert compact.final_awaiting == sum(id in whole.awaiting for id in final)
        assert sorted(compact.awaiting_at.elements()) == sorted(whole.awaiting.values())


def no_trace(id):
    raise NotFound(id)


@pytest.mark.parametrize("format", outputs.FORMATS)
def test_the_compact_form_gives_the_same_file(format, monkeypatch):
    monkeypatch.setattr(scratch, "IN_MEMORY", 1)
    lot = two_wafers()
    whole, compact = Outcome(lot.record), CompactOutcome(lot.record, scratch.Scratch().keep)
    for result in codec.unpack(list[PartResult], codec.pack(lot.results)):  # as they come over the bus
        whole.add(result)
        compact.add(result)
    assert outputs.render(format, compact, no_trace) == outputs.render(format, whole, no_trace)
    with pytest.raises(TypeError, match="only the summary"):
        list(compact.results[0].figures)


@pytest.mark.parametrize("format", outputs.FORMATS)
def test_a_report_holds_no_figures_for_long(format, monkeypatch):
    monkeypatch.setattr(scratch, "IN_MEMORY", 1)
    monkeypatch.setattr(outputs, "CHUNK_BYTES", 1)

    def peak(parts):
        tracemalloc.start()
        try:
            outcome = CompactOutcome(record_of(serials=[f"p{n}" for n in range(parts)]), scratch.Scratch().keep)
            for n in range(parts):
                outcome.add(replace(sample, id=f"r{n}", serial=f"p{n}"))
            tracemalloc.reset_peak()
            assert sum(map(len, outputs.stream(format, outcome, no_trace)))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    figures = 60
    sample = result_of(0, "p0", figures=figures)
    outputs.render(format, two_wafers(), no_trace)  # which imports the writer
    bytes_for_each_part = (peak(30) - peak(10)) / 20
    assert bytes_for_each_part < figures * sys.getsizeof(sample.figures[0]) / 3


def test_a_full_temporary_folder_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(scratch, "IN_MEMORY", 1)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match="TMPDIR"):
        scratch.Scratch().keep(b"result")


@pytest.mark.parametrize("storage_is_old", [False, True])
def test_a_lot_is_read_back_in_pages_and_only_once(tmp_path, monkeypatch, storage_is_old):
    record = record_of(serials=["a"])
    results = [result_of(seq, "a", time=START - timedelta(seconds=seq)) for seq in range(10, 40)]
    rows = [table.row(Record(part=result)) for result in results]
    monkeypatch.setattr(lots, "PAGE_BYTES", 10 * len(rows[0]["payload"]))
    database = Database(str(tmp_path / "lab.sqlite"))
    database.add_rows(rows)
    fetches = []

    def call(to, request):
        if isinstance(request, History):
            return database.history(request)
        if isinstance(request, FetchLotItems) and storage_is_old:
            raise InputError("It does not serve that.")
        fetches.append(request)
        if isinstance(request, Fetch):
            return database.fetch(request.id)
        return lots.Lots(database, health=None).fetch(request, None)  # reading needs no health

    storage = LotStorage(SimpleNamespace(call=call))
    items = storage.items(record)
    assert list(map(unpack, items)) == results
    assert len(fetches) == (30 if storage_is_old else 3)
    fetches.clear()
    assert [summary_of(x).id for x in storage.items(record, known=items[:-1])] == [x.id for x in results]
    assert len(fetches) == 1
    database.close()


def test_a_verification_is_read_once_unless_another_comes_late(tmp_path, monkeypatch):
    database = Database(str(tmp_path / "lab.sqlite"))
    counts, query, read = VerificationCounts(database), database.rows, []
    monkeypatch.setattr(database, "rows", lambda select: read.append(query(select)) or read[-1])

    def after(second, summary, calibration="c1"):
        row = table.row(Record(part=result_of(second, "a")))
        row |= {"kind": "verification", "raw_id": row["id"], "calibration_id": calibration, "summary": summary}
        database.add_rows([row])
        return counts.tally("s1", "c1"), len(read[-1])

    assert after(10, "passed, |dS| 0") == (Tally(1, 0), 1)
    assert after(11, "FAILED, |dS| 1", "c2") == (Tally(1, 0), 1)
    assert after(12, "passed, |dS| 0") == (Tally(2, 0), 1)
    assert after(5, "FAILED, |dS| 1") == (Tally(2, 1), 4)
    assert after(13, "passed, |dS| 0") == (Tally(3, 1), 1)
    database.close()
