"""A very short soak, and the checker against evidence that has been spoilt in one way at a time."""

import copy
import itertools

import pytest
from msgspec.structs import replace

from tests.shared import soak_only
from tests.soak import checker, lots
from tests.soak.faults import Fault, schedule
from trdlab_schemas import codec
from trdlab_schemas.services import Record

pytestmark = soak_only

FAULTS = [
    Fault("panel", "one", None, 0, 0),
    Fault("drift", "one", 0.1, 0, 0),
    Fault("clock", "sequencer", -60, 0, 0),
    Fault("partition", "storage", None, 0.2, 0),
    Fault("freeze", "calibration", None, 0.2, 0),
    Fault("instrument", "one", "zeros", 0, 0),
    Fault("abort", "sequencer", None, 0.2, 0.1),
    Fault("kill", "one", None, 0, 0.2),
    Fault("restore", "storage", None, 0, 0),
]


@pytest.fixture(scope="module")
def evidence(tmp_path_factory):
    return lots.run(tmp_path_factory.mktemp("soak"), 0, len(FAULTS), stations=["one"], faults=FAULTS)


def test_no_rule_is_broken(evidence):
    breaches, looked_at = checker.check(evidence)
    assert breaches == []
    assert set(evidence["faults"]) == {fault.kind for fault in FAULTS}
    assert looked_at["clean passes"] and looked_at["times under bias"]


def test_a_seed_gives_the_same_faults():
    first, again, other = (list(itertools.islice(schedule(seed, ["one"]), 50)) for seed in (3, 3, 4))
    assert first == again != other


def chips(evidence):
    return [sweep for sweep in evidence["benches"]["one"]["sweeps"] if sweep["serial"]]


def another_analyzer(evidence):
    for sweep in chips(evidence):
        sweep["analyzer"] = "another"


def another_chip(evidence):
    for sweep in chips(evidence):
        sweep["serial"] = "another"


def lose(evidence, is_lost):
    for rows in evidence["databases"]:
        for id in [id for id, data in rows.items() if is_lost(codec.unpack(Record, data))]:
            del rows[id]


def never_verified(evidence):
    lose(evidence, lambda record: record.measurement and record.measurement.verification)


def left_on(evidence):
    evidence["benches"]["one"]["volts"][-1] |= {"gate": -0.5, "drain": 5.0}


def no_results(evidence):
    lose(evidence, lambda record: record.part)


def no_calibrations(evidence):
    lose(evidence, lambda record: record.calibration)


def rewritten(evidence):
    rows = dict(evidence["databases"][-1])
    part = next(filter(None, (codec.unpack(Record, data).part for data in rows.values())))
    rows[part.id] = codec.pack(Record(part=replace(part, reason="rewritten")))
    evidence["databases"].append(rows)


def two_owners(evidence):
    rows = evidence["databases"][-1]
    part = next(filter(None, (codec.unpack(Record, data).part for data in rows.values())))
    rows["twin"] = codec.pack(Record(part=replace(part, id="twin")))


@pytest.mark.parametrize(
    ("spoil", "rule", "words"),
    [
        (another_analyzer, 1, "from another analyzer"),
        (another_chip, 1, "in the fixture"),
        (never_verified, 1, "no verification after"),
        (left_on, 2, "left on"),
        (no_results, 3, "never stored"),
        (no_calibrations, 3, "its database lacks"),
        (rewritten, 3, "changed"),
        (two_owners, 4, "2 items numbered"),
        (lambda evidence: evidence["exit_codes"].update(one=3), 5, "code 3"),
    ],
)
def test_the_checker_notices(evidence, spoil, rule, words):
    spoilt = copy.deepcopy(evidence)
    spoil(spoilt)
    assert [x for x in checker.check(spoilt)[0] if x.startswith(f"Rule {rule}") and words in x]


def test_the_checker_fails_without_a_safeguard(tmp_path):
    evidence = lots.run(tmp_path, 0, 1, stations=["one"], faults=FAULTS, without="confirm-off")
    assert [x for x in checker.check(evidence)[0] if x.startswith("Rule 2") and "with an output on" in x]
