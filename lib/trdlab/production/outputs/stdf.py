"""STDF V4. Each station is a site of head 1. Bins and part counts are of final results; TSRs, of every attempt.

A head has one wafer open at a time, so parts are written wafer by wafer, however the stations took turns.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from trdlab.errors import InputError
from trdlab.production.bins import Bin, all_bins, bin_of
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import FetchTrace, lot_summary
from trdlab.production.outputs.figure_text import FigureText
from trdlab.production.outputs.stdf_records import fits, record
from trdlab_schemas.production import Figure, Part, PartResult

MARGINAL_BIN = 6  # soft
FAIL_BINS = 100  # soft: add the number of the first test that failed
ALL = {"HEAD_NUM": 255, "SITE_NUM": 255}  # marks a summary over every site
MAX_SITES = 255  # a site's number is one byte
NO_SITE_GROUP = 255
NO_COORDINATE = -32768
NO_BURN_IN_TIME = 65535
MAX_UINT32 = 2**32 - 1  # which, as a count, means that it is not known

# A PRR's PART_FLG
SUPERSEDES = 0x01
ABNORMAL_END = 0x04
PART_FAILED = 0x08
PART_UNJUDGED = 0x10
# A PTR's TEST_FLG
INVALID = 0x02
UNRELIABLE = 0x04
UNJUDGED = 0x40
FAILED = 0x80
# A PTR's PARM_FLG
HIGH = 0x08
LOW = 0x10
EQUAL_PASSES = 0xC0
# A PTR's OPT_FLAG
NO_SPEC_LIMITS = 0x0E  # with bit 1, which is always set
NO_LOW = 0x40
NO_HIGH = 0x80
# A TSR's OPT_FLAG
NO_TIME = 0xCC  # with bits 3, 6 and 7, which are always set
NO_RANGE = 0x03
NO_SUMS = 0x30

PART_FLAGS = {
    "PASS": 0,
    "FAIL": PART_FAILED,
    "ERROR": ABNORMAL_END | PART_UNJUDGED,
    "ABORTED": ABNORMAL_END | PART_UNJUDGED,
    "SUSPECT": PART_UNJUDGED,
}


def stream(outcome: Outcome, trace: FetchTrace) -> Iterator[bytes]:
    sites = {name: number for number, name in enumerate(lot_summary.stations(outcome), 1)}
    if len(sites) > MAX_SITES:
        raise InputError(f"STDF holds {MAX_SITES} sites, and this lot ran on {len(sites)} stations: use the CSV.")
    tests = {name: number for number, name in enumerate(lot_summary.figure_units(outcome), 1)}
    text = FigureText(outcome.record.plan)
    seen: set[str] = set()

    def parts(results: list[PartResult]) -> Iterator[bytes]:
        for result in map(outcome.with_figures, results):
            yield from _part(outcome, result, sites[result.station], tests, text, again=result.serial in seen)
            seen.add(result.serial)

    yield from _opening(outcome, sites)
    for wafer, results in _by_wafer(outcome).items():
        yield from _wafer(outcome, wafer, results, parts(results)) if wafer else parts(results)
    yield from _synopses(outcome, tests)
    yield from _closing(outcome, tests)


def _by_wafer(outcome: Outcome) -> dict[str, list[PartResult]]:
    """Every attempt, in order, by its wafer's name. Those of parts that have no wafer are under ""."""
    wafers: dict[str, list[PartResult]] = {}
    for result in outcome.results:
        wafers.setdefault(lot_summary.part_of(outcome, result.serial).wafer, []).append(result)
    return wafers


def _wafer(outcome: Outcome, name: str, results: list[PartResult], parts: Iterator[bytes]) -> Iterator[bytes]:
    """The records of its `parts`, between those that open and close it."""
    wafer = {"HEAD_NUM": 1, "SITE_GRP": NO_SITE_GROUP, "WAFER_ID": name}
    start = min(x.time for x in results)
    finish = max(x.time + timedelta(seconds=x.seconds if math.isfinite(x.seconds) else 0) for x in results)
    yield record("WIR", **wafer, START_T=_local_seconds(start))
    yield from parts
    yield record("WRR", **wafer, FINISH_T=_local_seconds(finish), **_part_counts(outcome, results))


def _part_counts(outcome: Outcome, results: list[PartResult]) -> dict[str, int]:
    """The fields that a wafer's summary and the lot's share."""
    attempts = Counter(x.serial for x in results)
    states = Counter(bin_of(outcome, outcome.final[serial]).state for serial in attempts)
    return {
        "PART_CNT": len(attempts),
        "RTST_CNT": sum(count > 1 for count in attempts.values()),
        "ABRT_CNT": states["ERROR"] + states["ABORTED"],
        "GOOD_CNT": states["PASS"],
        "FUNC_CNT": MAX_UINT32,
    }


def _flag(bits: int, condition: bool) -> int:
    return bits if condition else 0


def _local_seconds(time: datetime) -> int:
    """STDF counts seconds from the start of 1970 on the local clock, and not on UTC's."""
    wall_clock = time.astimezone()
    return int(wall_clock.replace(tzinfo=UTC).timestamp())


def _opening(outcome: Outcome, sites: dict[str, int]) -> Iterator[bytes]:
    """The start of the lot, and its sites."""
    lot = outcome.record
    yield record("FAR", CPU_TYPE=2, STDF_VER=4)
    yield record(
        "MIR",
        SETUP_T=_local_seconds(lot.time),
        START_T=_local_seconds(min((x.time for x in outcome.results), default=lot.time)),
        STAT_NUM=1,
        MODE_COD="P",
        BURN_TIM=NO_BURN_IN_TIME,
        LOT_ID=lot.name or lot.id,
        PART_TYP=lot.plan.name,
        NODE_NAM="sequencer",
        TSTR_TYP="trdlab",
        JOB_NAM=lot.plan.name,
        JOB_REV=lot.plan_version,
        OPER_NAM=lot.operator,
        EXEC_TYP="trdlab",
        EXEC_VER=lot.version,
    )
    for name, site in sites.items():
        yield record("SDR", HEAD_NUM=1, SITE_GRP=site, SITE_CNT=1, SITE_NUM=site, HAND_TYP="station", HAND_ID=name)
    for amendment in lot_summary.amendments(outcome):
        yield record("DTR", TEXT_DAT=f"amendment={amendment}")
    if lot.name:
        yield record("DTR", TEXT_DAT=f"lot={lot.id}")
    if any(part.wafer for part in outcome.parts.values()):  # a list of dies gives no size, flat or direction
        yield record("WCR", CENTER_X=NO_COORDINATE, CENTER_Y=NO_COORDINATE)


def _soft_bin(hard: Bin, result: PartResult, tests: dict[str, int]) -> tuple[int, str]:
    """Its number and its name."""
    failed = [(FAIL_BINS + tests[x.name], x.name) for x in result.figures if x.outcome == "fail"]
    if hard.name == "FAIL" and failed:
        return min(failed)
    if hard.name == "PASS" and result.is_marginal:
        return MARGINAL_BIN, "MARGINAL"
    return hard.number, hard.name


def _provenance(result: PartResult, part: Part) -> Iterator[bytes]:
    """No field of a part holds these. Each has a record of its own, as a text ends at 255 bytes."""
    notes = lot_summary.provenance(result)
    del notes["measurements"]
    notes |= {f"measurement {bias}".strip(): id for bias, id in result.measurements.items()}
    notes |= lot_summary.further_columns(part)
    for name, value in notes.items():
        if value:
            yield record("DTR", TEXT_DAT=f"{name}={value}")


def _remarks(result: PartResult, suspect: bool) -> str:
    remarks: list[str] = [result.verdict]
    if result.is_marginal:
        remarks.append("marginal")
    if suspect:
        remarks.append("suspect")
    if result.reason:
        remarks.append(result.reason)
    return "; ".join(remarks)


def _part(
    outcome: Outcome, result: PartResult, site: int, tests: dict[str, int], text: FigureText, again: bool
) -> Iterator[bytes]:
    """The records of one attempt."""
    hard = bin_of(outcome, result)
    part = lot_summary.part_of(outcome, result.serial)
    x, y = part.position or (NO_COORDINATE, NO_COORDINATE)
    suspect = result.id in outcome.suspect
    milliseconds = round(min(result.seconds * 1000, MAX_UINT32)) if result.seconds > 0 else 0
    yield record("PIR", HEAD_NUM=1, SITE_NUM=site)
    yield from _provenance(result, part)
    for figure in result.figures:
        yield _test(figure, tests[figure.name], site, text.scale(figure).power, suspect)
    yield record(
        "PRR",
        HEAD_NUM=1,
        SITE_NUM=site,
        PART_FLG=PART_FLAGS[hard.state] | _flag(SUPERSEDES, again),
        NUM_TEST=len(result.figures),
        HARD_BIN=hard.number,
        SOFT_BIN=_soft_bin(hard, result, tests)[0],
        X_COORD=x,
        Y_COORD=y,
        TEST_T=milliseconds,
        PART_ID=result.serial,
        PART_TXT=_remarks(result, suspect),
    )


def _test(figure: Figure, number: int, site: int, scale: int, suspect: bool) -> bytes:
    """Every PTR carries its limits: on a sloped mask they differ from part to part.

    `scale` is the power of ten by which a viewer shows it. The value stays in base units.
    """
    judged = {"fail": FAILED, "error": UNJUDGED}.get(figure.outcome, 0) if figure.has_limit else UNJUDGED
    too_high = figure.high is not None and figure.value > figure.high
    too_low = figure.low is not None and figure.value < figure.low
    return record(
        "PTR",
        TEST_NUM=number,
        HEAD_NUM=1,
        SITE_NUM=site,
        TEST_FLG=judged | _flag(INVALID, not fits(figure.value)) | _flag(UNRELIABLE, suspect),
        PARM_FLG=EQUAL_PASSES | _flag(HIGH, too_high) | _flag(LOW, too_low),
        RESULT=figure.value,
        TEST_TXT=figure.name,
        OPT_FLAG=NO_SPEC_LIMITS | _flag(NO_LOW, figure.low is None) | _flag(NO_HIGH, figure.high is None),
        RES_SCAL=scale,
        LLM_SCAL=scale,
        HLM_SCAL=scale,
        LO_LIMIT=figure.low,
        HI_LIMIT=figure.high,
        UNITS=figure.unit,
    )


@dataclass
class _Synopsis:
    """One test over every attempt. Its range and its sums are of the values that a record can hold."""

    runs: int = 0
    failures: int = 0
    values: int = 0
    lowest: float = math.inf
    highest: float = -math.inf
    total: float = 0.0
    squares: float = 0.0

    def add(self, figure: Figure) -> None:
        self.runs += 1
        self.failures += figure.outcome == "fail"
        if fits(value := figure.value):
            self.values += 1
            self.lowest = min(self.lowest, value)
            self.highest = max(self.highest, value)
            self.total += value
            self.squares += value * value


def _synopses(outcome: Outcome, tests: dict[str, int]) -> Iterator[bytes]:
    """A TSR for each test."""
    synopses = {name: _Synopsis() for name in tests}
    for result in lot_summary.every_attempt(outcome):
        for figure in result.figures:
            synopses[figure.name].add(figure)
    for name, test in synopses.items():
        # A reader divides the sums by EXEC_CNT, so they are of no use with a value left out.
        sums_are_whole = test.values == test.runs and fits(test.squares)
        yield record(
            "TSR",
            **ALL,
            TEST_TYP="P",
            TEST_NUM=tests[name],
            EXEC_CNT=test.runs,
            FAIL_CNT=test.failures,
            TEST_NAM=name,
            OPT_FLAG=NO_TIME | _flag(NO_RANGE, not test.values) | _flag(NO_SUMS, not sums_are_whole),
            TEST_MIN=test.lowest if test.values else 0,
            TEST_MAX=test.highest if test.values else 0,
            TST_SUMS=test.total,
            TST_SQRS=test.squares,
        )


def _closing(outcome: Outcome, tests: dict[str, int]) -> Iterator[bytes]:
    """The counts of bins and parts, the untested serials, and the end of the lot."""
    hard = Counter[Bin]()
    soft = Counter[tuple[int, str, str]]()
    for result in map(outcome.with_figures, outcome.final.values()):
        each = bin_of(outcome, result)
        hard[each] += 1
        soft[*_soft_bin(each, result, tests), each.state] += 1
    letters = {"PASS": "P", "FAIL": "F"}
    for each in all_bins(outcome.record.plan).values():
        letter = letters.get(each.state)
        yield record("HBR", **ALL, BIN_NUM=each.number, BIN_CNT=hard[each], BIN_PF=letter, BIN_NAM=each.name)
    for (number, name, state), count in sorted(soft.items()):
        yield record("SBR", **ALL, BIN_NUM=number, BIN_CNT=count, BIN_PF=letters.get(state), BIN_NAM=name)
    yield record("PCR", **ALL, **_part_counts(outcome, outcome.results))
    untested = lot_summary.untested(outcome)
    for serial in untested:
        yield record("DTR", TEXT_DAT=f"untested={serial}")
    remark = f"{len(untested)} untested" if untested else ""
    yield record("MRR", FINISH_T=_local_seconds(lot_summary.finished(outcome)), EXC_DESC=remark)
