"""The checks of a plan that run in the user's script."""

from msgspec.structs import replace

from trdlab.production import limits, stand_ins
from trdlab_schemas.production import CHECK, Judge, LotRecord, PartResult, Wait

NOT_A_NUMBER = "A figure is not a number."
NAMES_SHOWN = 5  # of checks, in one sentence


def judged(record: LotRecord, result: PartResult, answer: Judge) -> PartResult:
    """`result` with the script's answer. That must have one value for each check, and the plan's limits judge it."""
    expected = {
        (limit.name, bias): limit
        for bias in result.measurements
        for limit in record.plan.limits
        if limit.measure == CHECK and limit.holds_at(bias)
    }
    values = {(figure.limit, figure.bias): figure.value for figure in answer.figures}
    figures = list(result.figures)
    missing = []
    for (name, bias), limit in expected.items():
        if (name, bias) in values:
            figures.append(limits.figure(limit, bias, values[name, bias], limit.min, limit.max))
        else:
            missing.append(f"{name} at {bias}" if bias else name)
    if missing:
        problem = f"The script gave no figure for {_listed(missing)}: run it with this lot's own plan."
    elif len(answer.figures) > len(expected):
        problem = "The script gave more figures than the plan has checks: run it with this lot's own plan."
    else:
        verdict = limits.verdict(figures)
        reason = (answer.reason or NOT_A_NUMBER) if verdict == "ERROR" else ""
        result = replace(result, figures=figures, verdict=verdict, reason=reason)
        stand_ins.excuse(result)
        return result
    return replace(result, figures=figures, verdict="ERROR", reason=f"{problem} {answer.reason}".strip())


def wait_for_script(record: LotRecord, parts: int) -> Wait:
    """What to say while so many `parts` wait for a script that does not answer."""
    names = [limit.name for limit in record.plan.limits if limit.measure == CHECK]
    who = record.operator or record.user or "whoever started the lot"
    return Wait(
        "checks",
        f"{parts} part(s) wait for the plan's own checks ({_listed(names)}), which run in the script of {who}. "
        f'If that has ended, call lab.lot("{record.id}", plan).wait() with the same plan, or abort the lot.',
    )


def _listed(names: list[str]) -> str:
    more = len(names) - NAMES_SHOWN
    return ", ".join(names[:NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
