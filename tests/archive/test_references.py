"""What leaves, what stays, and what the archive holds copies of."""

from datetime import timedelta
from types import SimpleNamespace

import pytest

from tests.archive.history import (
    DATE,
    NEW,
    OLD,
    amendment,
    audit,
    calibration,
    family,
    ids,
    lot,
    measurement,
    part,
    raw,
)
from trdlab_agents.storage import table
from trdlab_agents.storage.archive.graph import Graph
from trdlab_schemas import codec

HOUR = timedelta(hours=1)
ACTIVE = calibration("active", NEW + HOUR)  # so that no other of its station is


def decide(rows, aborted_lots=False):
    """The commits in which records leave, the ids in the archive, and the reasons for what stays."""
    graph = Graph(DATE)
    graph.add(SimpleNamespace(bytes=1, **row) for row in rows)
    for row in rows:
        graph.link(row)
    graph.decide(aborted_lots)
    result = list(iter(graph.take, [])), {id for ids in graph.wanted() for id in ids}, graph.staying()
    graph.close()
    return result


def leaving(records, **options):
    commits, _, _ = decide([table.row(record) for record in records], **options)
    return {id for commit in commits for id in commit}


# Each gives records that must stay or leave together with one whose time is `t`.
TIES = {
    "measurement to calibration": lambda t: [calibration("c"), measurement("m", t, "c")],
    "calibration to standards": lambda t: [raw("std"), calibration("c", t, ["std"])],
    "calibration to first tier": lambda t: [
        raw("std"),
        calibration("1", OLD, ["std"]),
        calibration("2", t, first_tier="1"),
    ],
    "calibration to verifications": lambda t: [calibration("c", t), measurement("v", OLD, "c", passed=False)],
    "failed verification": lambda t: [measurement("v", passed=False), measurement("m", t, failed_verification="v")],
    "derived to source and its void": lambda t: [
        measurement("m"),
        amendment("a", "void", "m"),
        measurement("d", t, source="m"),
    ],
    "family to points": lambda t: [measurement("p", family="fam"), family("fam", ["p"], t)],
    "point to family": lambda t: [
        measurement("p", t, family="fam"),
        measurement("q", family="fam"),
        family("fam", "pq"),
    ],
    "void to target": lambda t: [measurement("m"), amendment("a", "void", "m", t)],
    "target to note": lambda t: [measurement("m", t), amendment("a", "note", "m")],
    "measurement to withdrawal": lambda t: [
        calibration("c"),
        amendment("a", "withdraw", "c"),
        measurement("m", t, "c"),
    ],
    "a lot across the date": lambda t: [*lot("L", "done", time=t), part("p", "L"), measurement("m", lot="L")],
    "part to lot, sweeps and calibration": lambda t: [
        *lot("L", "done"),
        *(calibration("c"), measurement("m"), family("fam", [])),
        part("p", "L", t, measurements={"": "m"}, power_sweeps={"": "fam"}, calibration="c"),
    ],
    "lot to verifications": lambda t: [
        *lot("L", "verified", "done", time=t, calibration="c"),
        *(calibration("c"), measurement("v", OLD, "c", passed=True)),
    ],
    "lot to its rejudging": lambda t: [
        *(*lot("L", "done", time=t), *lot("R", "done")),
        amendment("a", "rejudge", "L", lot="L", new_lot="R"),
    ],
    "rejudging to its lot": lambda t: [
        *(*lot("L", "done"), *lot("R", "done", time=t)),
        amendment("a", "rejudge", "L", lot="L", new_lot="R"),
    ],
    "audit to what it names": lambda t: [measurement("m"), audit("a", detail="m", time=t)],
}


@pytest.mark.parametrize("tie", TIES)
def test_one_new_record_keeps_all_that_it_needs(tie):
    others = [ACTIVE, raw("unrelated")]
    assert leaving([*TIES[tie](NEW), *others]) == {"unrelated"}
    assert leaving([*TIES[tie](OLD), *others]) == {"unrelated", *ids(TIES[tie](OLD))}


def test_the_archive_has_copies_of_what_its_records_need_even_if_that_is_new():
    stays = [raw("std"), calibration("c", OLD, ["std"]), amendment("w", "withdraw", "c", NEW)]
    records = [*stays, measurement("old", OLD, "c"), measurement("new", NEW, "c"), ACTIVE]
    assert decide([table.row(x) for x in records]) == ([["old"]], {"old", *ids(stays)}, {"referred_to": 2})


@pytest.mark.parametrize(
    ("actions", "reason"),
    [
        ((), "unfinished"),
        (("added", "closed"), "unfinished"),
        (("done", "resumed"), "unfinished"),
        (("aborted",), "aborted_lot"),
        (("done", "resumed", "aborted"), "aborted_lot"),
        (("aborted", "resumed", "done"), None),
    ],
)
def test_a_lot_that_may_go_on_stays_whole(actions, reason):
    rows = [table.row(x) for x in (*lot("L", *actions), part("p", "L"), measurement("m", lot="L"))]
    assert decide(rows)[2] == ({reason: len(rows)} if reason else {})
    assert decide(rows, aborted_lots=True)[2] == ({reason: len(rows)} if reason == "unfinished" else {})


def test_pieces_stay_while_their_own_record_is_still_to_come():
    assert leaving([part("p", "being-rejudged"), measurement("m", family="being-swept"), raw("r")]) == {"r"}


def test_each_station_keeps_its_newest_calibration_and_one_recalled_since():
    of_a = [calibration(f"a{n}", OLD + n * HOUR) for n in range(3)]
    of_a += [calibration("bad", OLD + 5 * HOUR, refused=True), audit("later", time=OLD + 6 * HOUR)]
    of_a += [audit(f"recall{n}", "calibration recalled", f"a{n}", OLD + (4 - n) * HOUR) for n in range(2)]
    of_b = [calibration(f"b{n}", OLD + 2 * n * HOUR, station="b") for n in range(2)]
    of_b.append(audit("outdated", "calibration recalled", "b0", OLD + HOUR, station="b"))
    assert leaving([*of_a, *of_b]) == {"a1", "recall1", "bad", "later", "b0", "outdated"}


def test_a_kind_from_a_later_release_and_a_damaged_record_stay_with_what_they_name():
    rows = [table.row(x) for x in (raw("named"), raw("free"), calibration("c"), ACTIVE)]
    future = {"wafer": {"id": "w", "dies": [{"sweeps": {"x": ["named"]}}]}}
    rows.append(table.row(raw("w")) | {"kind": "wafer", "payload": codec.pack(future)})
    rows.append(table.row(measurement("m", OLD, "c")) | {"payload": b"\x93\x01"})
    assert decide(rows) == ([["free"]], {"free"}, {"unreadable": 4})


def test_no_commit_leaves_a_record_without_what_it_needs(monkeypatch):
    monkeypatch.setattr("trdlab_agents.storage.archive.graph.BATCH_RECORDS", 1)
    own = [*lot("L", "done"), part("p", "L", measurements={"": "m"})]
    sweeps = [measurement("m", OLD, "c", lot="L"), amendment("void", "void", "x"), measurement("x", OLD + HOUR, "c")]
    basis = [raw("std"), calibration("c", OLD, ["std"]), measurement("v", OLD, "c", passed=True), ACTIVE]
    commits, _, _ = decide([table.row(x) for x in (*basis, *sweeps, *own)])
    assert [set(commit) for commit in commits] == [ids(own), {"m"}, {"x", "void"}, {"c", "v"}, {"std"}]
