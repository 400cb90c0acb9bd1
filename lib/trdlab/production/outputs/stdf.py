"""STDF V4. Each station is a site of head 1. Bins and part counts are of final results; TSRs, of every attempt."""

from collections import Counter
from collections.abc import Iterator

from trdlab.errors import InputError
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import lot_summary
from trdlab.production.outputs.stdf_records import fits, record
from trdlab_schemas.production import Figure, PartResult

HARD_BINS = {"PASS": 1, "FAIL": 2, "ERROR": 3, "ABORTED": 4, "SUSPECT": 5}
MARGINAL_BIN = 6  # soft
FAIL_BINS = 100  # soft: add the number of the first test that failed
ALL = {"HEAD_NUM": 255, "SITE_NUM": 255}
NO_COORDINATE = -32768

SUPERSEDES, ABNORMAL_END, PART_FAILED, PART_UNJUDGED = 0x01, 0x04, 0x08, 0x10  # PART_FLG
INVALID, UNRELIABLE, UNJUDGED, FAILED = 0x02, 0x04, 0x40, 0x80  # TEST_FLG
HIGH, LOW, EQUAL_PASSES = 0x08, 0x10, 0xC0  # PARM_FLG
NO_SPEC_LIMITS, NO_LOW, NO_HIGH = 0x0E, 0x40, 0x80  # a PTR's OPT_FLAG, whose bit 1 is always set
NO_TIME, NO_RANGE, NO_SUMS = 0xCC, 0x03, 0x30  # a TSR's OPT_FLAG, whose bits 3, 6 and 7 are always set
PART_FLAGS = {
    "PASS": 0,
    "FAIL": PART_FAILED,
    "ERROR": ABNORMAL_END | PART_UNJUDGED,
    "ABORTED": ABNORMAL_END | PART_UNJUDGED,
    "SUSPECT": PART_UNJUDGED,
}


def render(outcome: Outcome) -> bytes:
    sites = {name: n for n, name in enumerate(lot_summary.stations(outcome), 1)}
    if len(sites) > 255:
        raise InputError(f"STDF holds 255 sites, and this lot ran on {len(sites)} stations: use the CSV.")
    tests = {name: n for n, name in enumerate(lot_summary.figure_units(outcome), 1)}
    records = list(_opening(outcome, sites))
    seen: set[str] = set()
    for result in outcome.results:
        records += _part(outcome, result, sites[result.station], tests, again=result.serial in seen)
        seen.add(result.serial)
    return b"".join([*records, *_synopses(outcome, tests), *_closing(outcome, tests)])


def _opening(outcome: Outcome, sites: dict[str, int]) -> Iterator[bytes]:
    lot = outcome.record
    yield record("FAR", CPU_TYPE=2, STDF_VER=4)
    yield record(
        "MIR",
        SETUP_T=int(lot.time.timestamp()),
        START_T=int(min((x.time for x in outcome.results), default=lot.time).timestamp()),
        STAT_NUM=1,
        MODE_COD="P",
        BURN_TIM=65535,
        LOT_ID=lot.id,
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


def _grade(outcome: Outcome, result: PartResult) -> str:
    """A suspect pass stays out of the good bin, so that nothing downstream ships it."""
    return "SUSPECT" if result.verdict == "PASS" and result.id in outcome.suspect else result.verdict


def _soft_bin(grade: str, result: PartResult, tests: dict[str, int]) -> tuple[int, str]:
    if grade == "FAIL" and (
        failed := [(FAIL_BINS + tests[x.name], x.name) for x in result.figures if x.outcome == "fail"]
    ):
        return min(failed)
    return (MARGINAL_BIN, "MARGINAL") if grade == "PASS" and lot_summary.marginal(result) else (HARD_BINS[grade], grade)


def _part(outcome: Outcome, result: PartResult, site: int, tests: dict[str, int], again: bool) -> Iterator[bytes]:
    grade, suspect = _grade(outcome, result), result.id in outcome.suspect
    yield record("PIR", HEAD_NUM=1, SITE_NUM=site)
    # No field of a part holds these. One record to each, as a text ends at 255 bytes.
    notes = {name: value for name, value in lot_summary.provenance(result).items() if name != "measurements"}
    notes |= {f"measurement {bias}".strip(): id for bias, id in result.measurements.items()}
    yield from (record("DTR", TEXT_DAT=f"{name}={value}") for name, value in notes.items() if value)
    yield from (_test(x, tests[x.name], site, suspect) for x in result.figures)
    remarks = [result.verdict, "marginal" * lot_summary.marginal(result), "suspect" * suspect, result.reason]
    yield record(
        "PRR",
        HEAD_NUM=1,
        SITE_NUM=site,
        PART_FLG=PART_FLAGS[grade] | SUPERSEDES * again,
        NUM_TEST=len(result.figures),
        HARD_BIN=HARD_BINS[grade],
        SOFT_BIN=_soft_bin(grade, result, tests)[0],
        X_COORD=NO_COORDINATE,
        Y_COORD=NO_COORDINATE,
        TEST_T=round(min(result.seconds * 1000, 2**32 - 1)) if result.seconds > 0 else 0,
        PART_ID=result.serial,
        PART_TXT="; ".join(filter(None, remarks)),
    )


def _test(x: Figure, number: int, site: int, suspect: bool) -> bytes:
    """Every PTR carries its limits: on a sloped mask they differ from part to part."""
    judged = {"fail": FAILED, "error": UNJUDGED}.get(x.outcome, 0)
    scale = lot_summary.SCALED.get(x.unit, (0,))[0]  # how a viewer shows it; the value stays in base units
    return record(
        "PTR",
        TEST_NUM=number,
        HEAD_NUM=1,
        SITE_NUM=site,
        TEST_FLG=judged | INVALID * (not fits(x.value)) | UNRELIABLE * suspect,
        PARM_FLG=EQUAL_PASSES
        | (HIGH if x.high is not None and x.value > x.high else 0)
        | (LOW if x.low is not None and x.value < x.low else 0),
        RESULT=x.value,
        TEST_TXT=x.name,
        OPT_FLAG=NO_SPEC_LIMITS | NO_LOW * (x.low is None) | NO_HIGH * (x.high is None),
        RES_SCAL=scale,
        LLM_SCAL=scale,
        HLM_SCAL=scale,
        LO_LIMIT=x.low,
        HI_LIMIT=x.high,
        UNITS=x.unit,
    )


def _synopses(outcome: Outcome, tests: dict[str, int]) -> Iterator[bytes]:
    runs: dict[str, list[Figure]] = {name: [] for name in tests}
    for result in outcome.results:
        for figure in result.figures:
            runs[figure.name].append(figure)
    for name, figures in runs.items():
        values = [x.value for x in figures if fits(x.value)]
        squares = sum(x * x for x in values)
        # A reader divides the sums by EXEC_CNT, so they are of no use with a value left out.
        whole = len(values) == len(figures) and fits(squares)
        yield record(
            "TSR",
            **ALL,
            TEST_TYP="P",
            TEST_NUM=tests[name],
            EXEC_CNT=len(figures),
            FAIL_CNT=sum(x.outcome == "fail" for x in figures),
            TEST_NAM=name,
            OPT_FLAG=NO_TIME | NO_RANGE * (not values) | NO_SUMS * (not whole),
            TEST_MIN=min(values, default=0),
            TEST_MAX=max(values, default=0),
            TST_SUMS=sum(values),
            TST_SQRS=squares,
        )


def _closing(outcome: Outcome, tests: dict[str, int]) -> Iterator[bytes]:
    graded = [(_grade(outcome, x), x) for x in outcome.final.values()]
    hard = Counter(grade for grade, _ in graded)
    soft = Counter((*_soft_bin(grade, x, tests), grade) for grade, x in graded)
    letters = {"PASS": "P", "FAIL": "F"}
    for grade, number in HARD_BINS.items():
        yield record("HBR", **ALL, BIN_NUM=number, BIN_CNT=hard[grade], BIN_PF=letters.get(grade), BIN_NAM=grade)
    for (number, name, grade), count in sorted(soft.items()):
        yield record("SBR", **ALL, BIN_NUM=number, BIN_CNT=count, BIN_PF=letters.get(grade), BIN_NAM=name)
    yield record(
        "PCR",
        **ALL,
        PART_CNT=len(graded),
        RTST_CNT=sum(len(x) > 1 for x in lot_summary.attempts(outcome).values()),
        ABRT_CNT=hard["ERROR"] + hard["ABORTED"],
        GOOD_CNT=hard["PASS"],
        FUNC_CNT=2**32 - 1,  # unknown
    )
    left = lot_summary.untested(outcome)
    yield from (record("DTR", TEXT_DAT=f"untested={serial}") for serial in left)
    yield record(
        "MRR", FINISH_T=int(lot_summary.finished(outcome).timestamp()), EXC_DESC=f"{len(left)} untested" if left else ""
    )
