"""The sweeps of a lot's parts, as files."""

from collections.abc import Callable, Container

from trdlab.lab.export import file_name
from trdlab.measurement import Measurement
from trdlab.production.outcome import Outcome
from trdlab.rf.sweep import Sweep


def part_files(
    outcome: Outcome, fetch: Callable[[str], Measurement], raw: bool = False, without: Container[str] = ()
) -> dict[str, Sweep]:
    """By file name, each bias point of each part's last attempt. Its comments give the lot and the verdict.

    The results whose ids are in `without` are left out.
    """
    record = outcome.record
    files = {}
    for result in outcome.final.values():
        if result.id in without:
            continue
        verdict = f"{result.verdict}, SUSPECT" if result.id in outcome.suspect else result.verdict
        facts = {
            "Lot": f"{record.name} {record.id}".strip(),
            "Place": result.part.place if result.part else "",
            "Plan": f"{record.plan.name} {result.plan_version}",
            "Verdict": f"{verdict} {result.reason}".strip(),
        }
        for bias, id in result.measurements.items():
            measurement = fetch(id)
            sweep = measurement.raw if raw else measurement.sweep
            said = facts | {"Bias point": bias}
            sweep.comments = (*sweep.comments, *(f"{name}: {text}" for name, text in said.items() if text))
            label = f"{result.serial}-{bias}" if len(record.plan.bias) > 1 else result.serial
            files[file_name(label, id, "-raw.s2p" if raw else ".s2p")] = sweep
    return files
