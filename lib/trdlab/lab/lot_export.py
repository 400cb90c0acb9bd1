"""The sweeps of a lot's parts, as files."""

from collections.abc import Callable, Container
from functools import partial

from trdlab.lab.export import file_name
from trdlab.measurement import Measurement
from trdlab.production.outcome import Outcome
from trdlab.rf.sweep import Sweep
from trdlab_schemas.lots import PartResult


def part_files(
    outcome: Outcome, fetch: Callable[[str], Measurement], raw: bool = False, without: Container[str] = ()
) -> dict[str, Callable[[], Sweep]]:
    """By file name, what fetches each bias point of each part's last attempt.

    A sweep's comments give the lot and the verdict. The results whose ids are in `without` are left out.
    """
    record = outcome.record

    def sweep_of(result: PartResult, bias: str) -> Sweep:
        verdict = f"{result.verdict}, SUSPECT" if result.id in outcome.suspect else result.verdict
        facts = {
            "Lot": f"{record.name} {record.id}".strip(),
            "Place": result.part.place if result.part else "",
            "Plan": f"{record.plan.name} {result.plan_version}",
            "Verdict": f"{verdict} {result.reason}".strip(),
            "Bias point": bias,
        }
        measurement = fetch(result.measurements[bias])
        sweep = measurement.raw if raw else measurement.sweep
        sweep.comments = (*sweep.comments, *(f"{name}: {text}" for name, text in facts.items() if text))
        return sweep

    files: dict[str, Callable[[], Sweep]] = {}
    for result in outcome.final.values():
        if result.id in without:
            continue
        for bias, id in result.measurements.items():
            label = f"{result.serial}-{bias}" if len(record.plan.bias) > 1 else result.serial
            files[file_name(label, id, "-raw.s2p" if raw else ".s2p")] = partial(sweep_of, result, bias)
    return files
