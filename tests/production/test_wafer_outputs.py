"""Wafers in a lot's files. pystdf reads the STDF back."""

from msgspec.structs import replace

from tests.production.test_outputs import GAIN, Lot, part_properties, pick
from trdlab import Part


def lot_of(parts, *rules, **plan):
    lot = Lot([part.serial for part in parts], *rules, **plan)
    lot.record = replace(lot.record, name="F7731.1", parts=parts)
    lot.__post_init__()
    return lot


def two_wafers():
    """Two stations take turns at both wafers. b is retested, e is never tested, and one part is on no wafer."""
    dies = [
        Part("a", "W1", -1, 0, {"verdict": "=1+1"}),
        Part("b", "W1", 0, 0),
        Part("c", "W2", 0, 0),
        Part("d", "W2", 32767, -32767),
        Part("e", "W2", 1, 0),
        Part("loose"),
    ]
    lot = lot_of(dies, GAIN)
    for n, (serial, gain) in enumerate([("a", 11), ("c", 7), ("loose", 11), ("b", 7), ("d", 11), ("b", 11)]):
        lot.gain(serial, f"s{n % 2 + 1}", gain)
    return lot


def test_a_wafers_parts_lie_between_its_wir_and_wrr():
    records = two_wafers().stdf()
    wafer, found = None, []
    for x in records:
        if x["kind"] == "WIR":
            assert wafer is None
            wafer = x["WAFER_ID"]
        elif x["kind"] == "WRR":
            assert x["WAFER_ID"] == wafer
            wafer = None
        elif x["kind"] == "PRR":
            found.append((wafer, x["PART_ID"], x["X_COORD"], x["Y_COORD"], x["SITE_NUM"], x["HARD_BIN"]))
    assert found == [
        ("W1", "a", -1, 0, 1, 1),
        ("W1", "b", 0, 0, 2, 2),
        ("W1", "b", 0, 0, 2, 1),
        ("W2", "c", 0, 0, 2, 2),
        ("W2", "d", 32767, -32767, 1, 1),
        (None, "loose", -32768, -32768, 1, 1),
    ]
    kinds = [x["kind"] for x in records]
    assert kinds.count("WCR") == 1 and kinds.index("SDR") < kinds.index("WCR") < kinds.index("WIR")
    summaries = [x for x in records if x["kind"] == "WRR"]
    assert pick(summaries, "PART_CNT", "RTST_CNT", "GOOD_CNT") == [(2, 1, 2), (2, 0, 1)]
    assert records[1]["LOT_ID"] == "F7731.1"
    assert {"lot=lot1", "part.verdict==1+1"} <= {x.get("TEXT_DAT") for x in records}


def test_the_csv_and_junit_have_each_parts_place_and_columns():
    lot = two_wafers()
    rows = {x["serial"]: x for x in lot.csv()}
    names = ("lot_name", "wafer", "x", "y", "verdict", "part.verdict")
    assert pick([rows["a"], rows["e"], rows["loose"]], *names) == [
        ("F7731.1", "W1", "-1", "0", "PASS", "'=1+1"),
        ("F7731.1", "W2", "1", "0", "UNTESTED", ""),
        ("F7731.1", "", "", "", "PASS", ""),
    ]
    assert pick([part_properties(lot.junit().find("testcase"))], *names) == [
        ("F7731.1", "W1", "-1", "0", "PASS", "=1+1")
    ]
