"""JUnit XML, as junit-10.xsd allows it: a lot is a suite, and each serial a test case."""

from collections import Counter
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from trdlab.production.outcome import Outcome
from trdlab.production.outputs import FetchTrace, lot_summary
from trdlab.production.outputs.figure_text import FigureText
from trdlab_schemas.production import PartResult

TAGS = {"FAIL": "failure", "ERROR": "error", "ABORTED": "skipped"}
_INDENT = "  "
_ESCAPED_LINE_ENDS = str.maketrans({"\n": r"\n", "\r": r"\r"})


def stream(outcome: Outcome, trace: FetchTrace) -> Iterator[bytes]:
    # ElementTree escapes markup, but lets through the control codes that XML forbids.
    return (lot_summary.printable(text).encode() for text in _document(outcome))


def _document(outcome: Outcome) -> Iterator[str]:
    """The suite is made with no test cases, and they are written one at a time before its end."""
    parts = lot_summary.attempts(outcome)
    tags = Counter(_tag(outcome, attempts[-1]) if attempts else "skipped" for attempts in parts.values())
    totals = {
        "tests": str(len(parts)),
        "failures": str(tags["failure"]),
        "errors": str(tags["error"]),
        "skipped": str(tags["skipped"]),
        "time": f"{sum(x.seconds for x in outcome.final.values()):.3f}",
    }
    suite = _empty_suite(outcome)
    suite.attrib |= totals
    del totals["skipped"]  # the schema allows it on a suite only
    root = Element("testsuites", totals)
    root.append(suite)
    indent(root, _INDENT)
    opening, suite_end, root_end = tostring(root, encoding="unicode").rpartition(f"\n{_INDENT}</testsuite>")
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n{opening}'
    text = FigureText(outcome.record.plan)
    for serial, attempts in parts.items():
        case = _case(outcome, serial, [outcome.with_figures(x) for x in attempts], text)
        indent(case, _INDENT, level=2)
        yield f"\n{2 * _INDENT}{tostring(case, encoding='unicode')}"
    yield f"{suite_end}{root_end}\n"


def _tag(outcome: Outcome, last: PartResult) -> str:
    """Empty for a good part. A suspect pass is an error, so that no build goes green on it."""
    return TAGS.get(last.verdict, "error" if last.id in outcome.suspect else "")


def _empty_suite(outcome: Outcome) -> Element:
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
    return suite


def _case(outcome: Outcome, serial: str, attempts: list[PartResult], text: FigureText) -> Element:
    seconds = attempts[-1].seconds if attempts else 0
    case = Element("testcase", name=serial, classname=outcome.record.plan.name, time=f"{seconds:.3f}")
    if not attempts:
        SubElement(case, "skipped", type="UNTESTED", message="UNTESTED")
        return case
    last = attempts[-1]
    suspect = last.id in outcome.suspect
    flags = {"marginal": str(last.is_marginal).lower(), "suspect": str(suspect).lower()}
    properties = {"verdict": last.verdict, "attempt": last.attempt, **flags, **lot_summary.provenance(last)}
    if outcome.record.plan.grades:
        properties["grade"] = outcome.grade(last)
    properties.update(lot_summary.part_facts(outcome, serial))
    if tag := _tag(outcome, last):
        case.append(_problem(tag, last, lot_summary.why_suspect(outcome, last) if suspect else "", text))
    logs = [_log(x, x.id in outcome.suspect, text) for x in attempts]
    SubElement(case, "system-out").text = "\n".join([*_property_lines(properties), "", *logs])
    return case


def _property_lines(values: Mapping[str, object]) -> list[str]:
    """The schema gives a test case no properties, so they open its output, each as name=value on one line."""
    return [f"{name}={value}".translate(_ESCAPED_LINE_ENDS) for name, value in values.items()]


def _problem(tag: str, result: PartResult, why_suspect: str, text: FigureText) -> Element:
    """Why a part is not a good one."""
    reasons = text.findings(result)
    if why_suspect:
        reasons.append(f"suspect: {why_suspect}")
    kind = "suspect" if result.verdict == "PASS" else result.verdict
    problem = Element(tag, type=kind, message="; ".join([result.verdict, *reasons]))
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
