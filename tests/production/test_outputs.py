"""Each output is read back by somebody else's parser, and held against numbers worked out by hand."""

import csv
import io
import math
import re
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pytest
from pystdf.IO import Parser

from trdlab.errors import InputError, NotFound
from trdlab.production import limits
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import FORMATS, html, render, traces
from trdlab_agents.simulator.bench import chip
from trdlab_schemas.production import Limit, LotNote, LotRecord, PartResult, PlanSpec
from trdlab_schemas.records import Trace

START = datetime(2025, 3, 1, 8, tzinfo=UTC)
F = np.linspace(26.5e9, 40e9, 201)
GAIN = Limit("gain", "check", min=8.0, max=14.0, margin=1.5)
HOSTILE = [
    "<script>alert(1)</script>]]>&amp;",
    "=cmd|' /C calc'!A0",
    'a,"b"\t\r\n=1',
    "\x1b[2J\x07\uffff",
    "$x^$ 晶片 µ",
]
HOSTILE += ["é" * 199 + "1", "é" * 199 + "2", " {{ 7 }} ", "x" * 200]


class Lot(Outcome):
    def __init__(self, serials, *rules, name="amp", **plan):
        spec = PlanSpec(name, list(rules), **plan)
        super().__init__(LotRecord(id="lot1", time=START, plan=spec, plan_version="v1", serials=serials, version="1"))
        self.sweeps = {}

    def next(self):
        n = len(self.results) + len(self.notes) + 1
        return {"id": f"r{n}", "lot": "lot1", "seq": n, "time": START + timedelta(seconds=n)}

    def part(self, serial, station, figures=(), verdict=None, **more):
        more = {"operator": "ann", "calibration": "cal1", "measurements": {"": f"m{len(self.results)}"}} | more
        more |= {"attempt": 1 + sum(x.serial == serial for x in self.results), "seconds": 0.5, "plan_version": "v1"}
        verdict = verdict or limits.verdict(figures)
        self.add(PartResult(**self.next(), serial=serial, station=station, figures=figures, verdict=verdict, **more))

    def gain(self, serial, station, value):
        self.part(serial, station, [limits.figure(GAIN, "", value, GAIN.min, GAIN.max)])

    def sweep(self, serial, station, s, f=F, **more):
        id = f"m{len(self.results)}"
        self.sweeps[id] = Trace(f, s)
        self.part(serial, station, [y for x in self.record.plan.limits for y in limits.judge(x, "", f, s, [])], **more)

    def trace(self, id):
        if id not in self.sweeps:
            raise NotFound(id)
        return self.sweeps[id]

    def junit(self):
        return ElementTree.fromstring(render("junit", self, self.trace))[0]

    def csv(self):
        return list(csv.DictReader(io.StringIO(render("csv", self, self.trace).decode(), newline="")))

    def html(self):
        return render("html", self, self.trace).decode()

    def stdf(self, kind=None):
        found = read_stdf(render("stdf", self, self.trace))
        return [x for x in found if kind in (None, x["kind"])]


def read_stdf(data):
    found = []

    class Sink:
        def after_send(self, _, data):
            found.append(
                {"kind": type(data[0]).__name__.upper(), **dict(zip(data[0].fieldNames, data[1], strict=True))}
            )

    parser = Parser(inp=io.BytesIO(data))
    parser.addSink(Sink())
    parser.parse()
    return found


def pick(rows, *names):
    return [tuple(x[name] for name in names) for x in rows]


def part_properties(case):
    lines, _, _ = case.findtext("system-out").partition("\n\n")
    return dict(line.split("=", 1) for line in lines.split("\n"))


@contextmanager
def time_zone(name):
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", name)
            time.tzset()
            yield
    finally:
        time.tzset()


def table(page, section):
    rows = re.findall(r"(?s)<tr.*?</tr>", re.search(rf'(?s)id="{section}".*?</section>', page)[0])
    return [
        [" ".join(unescape(re.sub("<.*?>", " ", x)).split()) for x in re.findall(r"(?s)<td.*?</td>", y)] for y in rows
    ][1:]


@pytest.fixture
def lot():
    """First verdicts: A, C, D and E pass, B and F fail: 4/6. Final: only F fails: 5/6.

    The final gains are 9, 10, 11, 12, 11 and 7. Their mean is 10, and the squares about it sum to 16, so sigma is
    sqrt(16 / 5) = 1.789. The nearer limit is 8, so Cpk is 2 / (3 * 1.789) = 0.373.
    """
    lot = Lot(list("ABCDEFGHI"), GAIN)
    lot.gain("A", "s1", 9.0)
    lot.gain("B", "s1", 15.0)
    lot.gain("B", "s1", 10.0)
    lot.part("C", "s2", reason="the station died", measurements={})
    lot.gain("C", "s1", 11.0)
    lot.gain("D", "s2", 12.0)
    lot.add(LotNote(**lot.next(), action="verified", station="s2"))
    lot.gain("E", "s2", 11.0)
    lot.add(LotNote(**lot.next(), action="verification failed", station="s2"))
    lot.gain("F", "s1", 7.0)
    lot.gain("G", "s1", math.nan)
    lot.part("H", "s1", verdict="ABORTED", reason="stopped")
    return lot


def test_the_report_matches_a_calculation_by_hand(lot):
    page = lot.html()
    assert '"first-pass-yield">66.7 %' in page and '"final-yield">83.3 %' in page
    assert table(page, "figures") == [["gain", "6", "10", "1.79", "8", "14", "0.37", "1", "1"]]
    assert table(page, "pareto") == [["gain", "1", "", "100.0 %", "100.0 %"]]
    s1, s2, _, gain1, gain2 = table(page, "stations")
    assert s1[:8] == ["s1", "7", "3", "2", "1", "1", "0", "50.0 %"]
    assert s2[:8] == ["s2", "3", "2", "0", "1", "0", "1", "100.0 %"]
    assert (gain1[:4], gain2[:4]) == (["s1", "4", "9.25", "1.71"], ["s2", "2", "11.5", "0.707"])
    assert table(page, "verifications")[0][:3] == ["s2", "1", "1"]
    parts = {x[0]: x for x in table(page, "parts")}
    verdicts = ["PASS marginal", "PASS", "PASS", "PASS", "PASS suspect", "FAIL", "ERROR", "ABORTED", "UNTESTED"]
    assert [x[2] for x in parts.values()] == verdicts
    assert parts["A"][4:] == ["s1, ann 2025-03-01 08:00:01", "m0 cal cal1"]
    assert "1 final result is suspect" in page


def test_junit_names_each_serial_and_keeps_the_verdicts_apart(lot):
    suite = lot.junit()
    cases = {x.get("name"): x for x in suite.iter("testcase")}
    assert list(cases) == list("ABCDEFGHI")
    assert {name: (y.tag, y.get("type")) for name, x in cases.items() for y in x if y.get("type")} == {
        "E": ("error", "suspect"),
        "F": ("failure", "FAIL"),
        "G": ("error", "ERROR"),
        "H": ("skipped", "ABORTED"),
        "I": ("skipped", "UNTESTED"),
    }
    assert pick([suite.attrib], "tests", "failures", "errors", "skipped") == [("9", "1", "2", "2")]
    assert cases["F"].findtext("failure") == "gain: 7 (min 8, max 14)"
    assert "Attempt 1: ERROR the station died" in cases["C"].findtext("system-out")
    said = {x.get("name"): x.get("value") for x in suite[0]} | part_properties(cases["A"])
    assert (float(said["first_pass_yield"]), float(said["final_yield"])) == (4 / 6, 5 / 6)
    assert pick([said], "marginal", "measurements", "calibration", "station") == [("true", "m0", "cal1", "s1")]


def test_pystdf_reads_the_parts_and_their_totals(lot):
    order = " ".join(x["kind"] for x in lot.stdf() if x["kind"] != "DTR")
    assert re.fullmatch(r"FAR MIR SDR SDR (PIR (PTR )?PRR ){10}TSR (HBR )+(SBR )+PCR MRR", order)
    with time_zone("UTC0"):
        assert pick(lot.stdf("MIR"), "LOT_ID", "JOB_REV", "SETUP_T") == [("lot1", "v1", START.timestamp())]
    assert pick(lot.stdf("SDR"), "SITE_NUM", "HAND_ID") == [([1], "s1"), ([2], "s2")]
    assert pick(lot.stdf("PRR"), "PART_ID", "SITE_NUM", "PART_FLG", "HARD_BIN", "SOFT_BIN") == [
        ("A", 1, 0b00000, 1, 6),
        ("B", 1, 0b01000, 2, 101),
        ("B", 1, 0b00001, 1, 1),
        ("C", 2, 0b10100, 3, 3),
        ("C", 1, 0b00001, 1, 1),
        ("D", 2, 0b00000, 1, 1),
        ("E", 2, 0b10000, 5, 5),
        ("F", 1, 0b01000, 2, 101),
        ("G", 1, 0b10100, 3, 3),
        ("H", 1, 0b10100, 4, 4),
    ]
    assert pick(lot.stdf("HBR"), "HBIN_CNT", "HBIN_PF") == [(4, "P"), (1, "F"), (1, " "), (1, " "), (1, " ")]
    assert dict(pick(lot.stdf("SBR"), "SBIN_NUM", "SBIN_CNT")) == {1: 3, 3: 1, 4: 1, 5: 1, 6: 1, 101: 1}
    assert pick(lot.stdf("PCR"), "PART_CNT", "RTST_CNT", "ABRT_CNT", "GOOD_CNT") == [(8, 2, 2, 4)]
    assert {"untested=I", "measurement=m0", "calibration=cal1"} <= {x["TEXT_DAT"] for x in lot.stdf("DTR")}


def test_pystdf_reads_the_figures(lot):
    tests = lot.stdf("PTR")
    assert set(pick(tests, "TEST_TXT", "LO_LIMIT", "HI_LIMIT", "OPT_FLAG")) == {("gain", 8, 14, 0x0E)}
    assert [x["RESULT"] for x in tests] == [9, 15, 10, 11, 12, 11, 7, 0]
    assert [x["TEST_FLG"] for x in tests] == [0, 0x80, 0, 0, 0, 0x04, 0x80, 0x42]
    assert [x["PARM_FLG"] for x in tests] == [0xC0, 0xC8, 0xC0, 0xC0, 0xC0, 0xC0, 0xD0, 0xC0]
    assert pick(lot.stdf("TSR"), "EXEC_CNT", "FAIL_CNT", "TEST_MIN", "TEST_MAX") == [(8, 2, 7, 15)]


def test_csv_has_each_attempt_and_one_final_row_a_serial(lot):
    rows = lot.csv()
    assert "".join(x["serial"] for x in rows) == "ABBCCDEFGHI"
    final = [x for x in rows if x["final"] == "1"]
    assert [x["verdict"] for x in final] == ["PASS"] * 5 + ["FAIL", "ERROR", "ABORTED", "UNTESTED"]
    assert [x["gain"] for x in final] == ["9.0", "10.0", "11.0", "12.0", "11.0", "7.0", "nan", "", ""]
    assert [[x["serial"] for x in rows if x[flag] == "1"] for flag in ("marginal", "suspect")] == [["A"], ["E"]]
    assert pick(rows, "measurements", "calibration", "plan_version", "operator")[0] == ("m0", "cal1", "v1", "ann")


def test_units_and_one_sided_limits():
    lot = Lot(["A"], Limit("delay", "group_delay", "S21", max=1e-10), Limit("serial", "k", min=1.0))
    lot.sweep("A", "s1", chip(F))
    assert pick(lot.stdf("PTR"), "UNITS", "RES_SCAL", "OPT_FLAG") == [("s", 12, 0x4E), ("", 0, 0x8E)]
    (row,) = lot.csv()
    assert row["serial"] == "A" and float(row["delay [s]"]) == lot.results[0].figures[0].value


def test_hostile_text_stays_text():
    name = "".join(HOSTILE[:5])
    lot = Lot(HOSTILE, Limit(name, "db", "S21", min=20.0), name=name)
    for text in HOSTILE:
        lot.sweep(text, text, chip(F), operator=text, reason=text + "\0\ud800")
    shown = [r"\x1b[2J\x07\uffff" if x.startswith("\x1b") else x for x in HOSTILE]
    assert [x.get("name") for x in lot.junit().iter("testcase")] == shown
    ids = [x["PART_ID"] for x in lot.stdf("PRR")]
    assert len(set(ids)) == len(HOSTILE) and ids[4] == r"$x^$ \u6676\u7247 \xb5"
    assert all(x in ids for x in HOSTILE if x.isascii() and x.isprintable())
    rows = lot.csv()
    assert [x["serial"].replace("'", "") for x in rows] == [x.replace("'", "") for x in shown]  # defused by quotes
    assert not any(cell.startswith("=") for x in rows for cell in [*x, *x.values()])
    page = lot.html()
    assert "<script" not in page and "\x1b" not in page and "\0" not in page
    assert [x[0] for x in table(page, "parts")] == [" ".join(x.split()) for x in shown]


def test_values_that_are_not_finite():
    lot = Lot(list("ABCD"), Limit("gain", "db", "S21", min=5.0), Limit("match", "vswr", "S11", max=2.0))
    lot.sweep("A", "s1", np.tile(np.eye(2, dtype=complex), (F.size, 1, 1)))
    lot.sweep("B", "s2", chip(F) * np.nan)
    lot.gain("C", "s1", -math.inf)
    lot.gain("D", "s2", 1e300)
    assert lot.junit().get("failures") == "3"
    assert [x["TEST_FLG"] for x in lot.stdf("PTR")][1:] == [0x82, 0x42, 0x42, 0x82, 0x82]
    assert all(math.isfinite(x["RESULT"]) for x in lot.stdf("PTR"))
    assert "'-inf" in lot.csv()[2].values()
    assert "Sweeps not found in storage: 2." in lot.html()


def test_an_empty_lot():
    lot = Lot([], GAIN)
    assert lot.junit().get("tests") == "0" and lot.csv() == [] and "no parts" in lot.html()
    assert lot.stdf("PCR")[0]["PART_CNT"] == 0 and lot.stdf()[-1]["kind"] == "MRR"
    with pytest.raises(InputError, match=", ".join(FORMATS)):
        render("facts", lot, lot.trace)


def test_a_large_lot_draws_its_failures_and_stays_small(monkeypatch):
    monkeypatch.setattr(html, "MAX_ROWS", 210)
    serials = [f"W{n}" for n in range(230)]
    lot = Lot(serials, Limit("gain", "db", "S21", 28e9, 36e9, min=(8.0, 7.0)), Limit("match", "vswr", "S11", max=2.0))
    for serial in serials:
        lot.sweep(serial, "s1", chip(F, serial))
    page, failed = lot.html(), dict(lot.pareto())
    assert re.findall(r"(\d+) of 200 fail", page) == [str(failed["gain"]), str(failed["match"])]
    assert "Only 200 of 230 parts are drawn" in page and "Only 210 of 230 parts are listed" in page
    assert sum(x[2] == "FAIL" for x in table(page, "parts")) == lot.counts["FAIL"]
    assert len(page) < 400_000
    assert all(x.startswith(("#", "data:")) for x in re.findall(r'(?:href="|src="|url\()(.{5})', page))


def test_a_long_sweep_keeps_its_one_bad_point():
    f = np.linspace(26.5e9, 40e9, 20_001)
    s = chip(f)
    s[12_345, 1, 0] = 0.1
    lot = Lot(["A"], Limit("gain", "db", "S21", min=0.0))
    lot.sweep("A", "s1", s, f)
    (curve,) = traces.draw(lot, lot.trace).panels[0].curves["fail"]
    assert len(curve) < 1000 and curve[:, 1].min() == pytest.approx(-20)


def test_each_bias_point_has_its_own_traces():
    rule = Limit("gain", "db", "S21", min=5.0)
    lot = Lot(["A"], rule, bias={"low": {"drain": 2.0}, "high": {"drain": 4.0}})
    lot.sweeps = {"m1": Trace(F, chip(F) / 4), "m2": Trace(F, chip(F))}
    ids = {"low": "m1", "high": "m2"}
    figures = [x for bias, id in ids.items() for x in limits.judge(rule, bias, F, lot.sweeps[id].s, [])]
    lot.part("A", "s1", figures, measurements=ids)
    assert re.findall(r"<h3>gain at (\w+) .*?(\d) of 1 fail", lot.html()) == [("low", "1"), ("high", "0")]
    assert lot.csv()[0]["measurements"] == "low=m1 high=m2"


def test_the_statistics_of_a_sloped_mask_are_of_the_margin():
    """The parts are 0.1, 0.2 and 0.3 dB above the mask, at frequencies where it is 9, 7 and 8 dB."""
    lot = Lot(list("ABC"), Limit("gain", "db", "S21", min=(9.0, 7.0)))
    for serial, index, gain in (("A", 0, 9.1), ("B", 200, 7.2), ("C", 100, 8.3)):
        s = np.full((F.size, 2, 2), 10.0 + 0j)
        s[index, 1, 0] = 10 ** (gain / 20)
        lot.sweep(serial, "s1", s)
    assert table(lot.html(), "figures")[0][:7] == ["gain, margin", "3", "0.2 dB", "0.1 dB", "7 dB to 9 dB", "–", "0.67"]
