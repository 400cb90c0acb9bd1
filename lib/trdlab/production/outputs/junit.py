"""JUnit XML: a lot is a suite, and each serial a test case."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from trdlab.production.outcome import Outcome
from trdlab.production.outputs import lot_summary
from trdlab_schemas.production import PartResult

TAGS = {"FAIL": "failure", "ERROR": "error", "ABORTED": "skipped"}


def render(outcome: Outcome) -> bytes:
    record = outcome.record
    suite = Element("testsuite", name=record.plan.name, timestamp=lot_summary.stamp(record.time).removesuffix("Z"))
    _properties(
        suite,
        {
            "lot": record.id,
            "plan_version": record.plan_version,
            "operator": record.operator,
            "trdlab": record.version,
            "first_pass_yield": outcome.first_pass_yield,
            "final_yield": outcome.final_yield,
        },
    )
    suite.extend([_case(outcome, serial, tries) for serial, tries in lot_summary.attempts(outcome).items()])
    paths = {"tests": "", "failures": "/failure", "errors": "/error", "skipped": "/skipped"}
    totals = {name: str(len(suite.findall(f"testcase{path}"))) for name, path in paths.items()}
    totals["time"] = f"{sum(x.seconds for x in outcome.final.values()):.3f}"
    suite.attrib |= totals
    root = Element("testsuites", totals)
    root.append(suite)
    indent(root)
    # ElementTree escapes markup, but lets through the control codes that XML forbids.
    return lot_summary.printable(
        f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'
    ).encode()


def _case(outcome: Outcome, serial: str, tries: list[PartResult]) -> Element:
    seconds = tries[-1].seconds if tries else 0
    case = Element("testcase", name=serial, classname=outcome.record.plan.name, time=f"{seconds:.3f}")
    if not tries:
        SubElement(case, "skipped", type="UNTESTED", message="UNTESTED")
        return case
    last = tries[-1]
    suspect = last.id in outcome.suspect
    flags = {"marginal": str(lot_summary.marginal(last)).lower(), "suspect": str(suspect).lower()}
    _properties(case, {"verdict": last.verdict, "attempt": last.attempt, **flags, **lot_summary.provenance(last)})
    why = [*lot_summary.findings(last), *[f"suspect: {lot_summary.SUSPECT}"] * suspect]
    if last.verdict != "PASS" or suspect:
        kind = "suspect" if last.verdict == "PASS" else last.verdict
        message = "; ".join([last.verdict, *why])
        SubElement(case, TAGS.get(last.verdict, "error"), type=kind, message=message).text = "\n".join(why)
    SubElement(case, "system-out").text = "\n".join(_log(x, x.id in outcome.suspect) for x in tries)
    return case


def _log(x: PartResult, suspect: bool) -> str:
    lines = [
        f"Attempt {x.attempt}: {x.verdict}{' (suspect)' * suspect} {x.reason}".strip(),
        *(f"{name}: {value}" for name, value in lot_summary.provenance(x).items() if value),
        *(f"[{y.outcome}] {lot_summary.describe(y)}" for y in x.figures),
    ]
    return "\n  ".join(lines)


def _properties(parent: Element, values: Mapping[str, object]) -> None:
    properties = SubElement(parent, "properties")
    for name, value in values.items():
        SubElement(properties, "property", name=name, value="" if value is None else str(value))
