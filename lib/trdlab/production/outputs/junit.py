"""JUnit XML, as junit-10.xsd allows it: a lot is a suite, and each serial a test case."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from trdlab.production.outcome import Outcome
from trdlab.production.outputs import FetchTrace, lot_summary
from trdlab.production.outputs.figure_text import FigureText
from trdlab_schemas.production import PartResult

TAGS = {"FAIL": "failure", "ERROR": "error", "ABORTED": "skipped"}
_COUNTED = {
    "tests": "testcase",
    "failures": "testcase/failure",
    "errors": "testcase/error",
    "skipped": "testcase/skipped",
}
_ESCAPED_LINE_ENDS = str.maketrans({"\n": r"\n", "\r": r"\r"})


def render(outcome: Outcome, trace: FetchTrace) -> bytes:
    suite = _suite(outcome)
    totals = {name: str(len(suite.findall(path))) for name, path in _COUNTED.items()}
    totals["time"] = f"{sum(x.seconds for x in outcome.final.values()):.3f}"
    suite.attrib |= totals
    del totals["skipped"]  # the schema allows it on a suite only
    root = Element("testsuites", totals)
    root.append(suite)
    indent(root)
    document = f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'
    # ElementTree escapes markup, but lets through the control codes that XML forbids.
    return lot_summary.printable(document).encode()


def _suite(outcome: Outcome) -> Element:
    record = outcome.record
    suite = Element("testsuite", name=record.plan.name, timestamp=lot_summary.stamp(record.time).removesuffix("Z"))
    _add_properties(
        suite,
        {
            "lot": record.id,
            "plan_version": record.plan_version,
            "operator": record.operator,
            "trdlab": record.version,
            "first_pass_yield": outcome.first_pass_yield,
            "final_yield": outcome.final_yield,
            **{f"amendment {n}": text for n, text in enumerate(lot_summary.amendments(outcome), 1)},
            **({"lot_name": record.name} if record.name else {}),
            **{f"grade.{grade}": count for grade, count in outcome.grades.items()},
        },
    )
    text = FigureText(record.plan)
    for serial, attempts in lot_summary.attempts(outcome).items():
        suite.append(_case(outcome, serial, attempts, text))
    return suite


def _case(outcome: Outcome, serial: str, attempts: list[PartResult], text: FigureText) -> Element:
    seconds = attempts[-1].seconds if attempts else 0
    case = Element("testcase", name=serial, classname=outcome.record.plan.name, time=f"{seconds:.3f}")
    if not attempts:
        SubElement(case, "skipped", type="UNTESTED", message="UNTESTED")
        return case
    last = attempts[-1]
    suspect = last.id in outcome.suspect
    flags = {"marginal": str(lot_summary.marginal(last)).lower(), "suspect": str(suspect).lower()}
    properties = {"verdict": last.verdict, "attempt": last.attempt, **flags, **lot_summary.provenance(last)}
    if outcome.record.plan.grades:
        properties["grade"] = outcome.grade(last)
    properties.update(lot_summary.part_facts(outcome, serial))
    if last.verdict != "PASS" or suspect:
        case.append(_problem(last, lot_summary.why_suspect(outcome, last) if suspect else "", text))
    logs = [_log(x, x.id in outcome.suspect, text) for x in attempts]
    SubElement(case, "system-out").text = "\n".join([*_property_lines(properties), "", *logs])
    return case


def _property_lines(values: Mapping[str, object]) -> list[str]:
    """The schema gives a test case no properties, so they open its output, each as name=value on one line."""
    return [f"{name}={value}".translate(_ESCAPED_LINE_ENDS) for name, value in values.items()]


def _problem(result: PartResult, why_suspect: str, text: FigureText) -> Element:
    """Why a part is not a good one. A suspect pass is an error, so that no build goes green on it."""
    reasons = text.findings(result)
    if why_suspect:
        reasons.append(f"suspect: {why_suspect}")
    kind = "suspect" if result.verdict == "PASS" else result.verdict
    problem = Element(TAGS.get(result.verdict, "error"), type=kind, message="; ".join([result.verdict, *reasons]))
    problem.text = "\n".join(reasons)
    return problem


def _log(result: PartResult, suspect: bool, text: FigureText) -> str:
    verdict = f"{result.verdict} (suspect)" if suspect else result.verdict
    lines = [
        f"Attempt {result.attempt}: {verdict} {result.reason}".strip(),
        *(f"{name}: {value}" for name, value in lot_summary.provenance(result).items() if value),
        *(f"[{x.outcome if x.has_limit else 'recorded'}] {text.describe(x)}" for x in result.figures),
    ]
    return "\n  ".join(lines)


def _add_properties(parent: Element, values: Mapping[str, object]) -> None:
    properties = SubElement(parent, "properties")
    for name, value in values.items():
        SubElement(properties, "property", name=name, value="" if value is None else str(value))
