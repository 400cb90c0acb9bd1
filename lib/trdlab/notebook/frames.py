"""Sweeps, history and lots as pandas tables."""

from collections.abc import Iterable
from typing import Any

from msgspec.structs import asdict

from trdlab.errors import InputError
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import lot_summary
from trdlab.rf.curves import CURVES, column_name, derived
from trdlab.rf.family import Family
from trdlab.rf.sweep import Sweep
from trdlab_schemas.records import Entry

try:
    import pandas as pd
except ImportError:
    raise InputError("to_dataframe() needs pandas: pip install pandas.") from None


def of_sweep(sweep: Sweep) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for name, index in sweep.parameters().items():
        key = name.lower()
        columns[key] = sweep.s[:, *index]
        for form in (key, f"{key}_phase"):
            columns[column_name(form)] = CURVES[form].of(sweep)
    columns |= {column_name(name): curve.of(sweep) for name, curve in derived(sweep).items()}
    columns["usable"] = sweep.usable
    return pd.DataFrame(columns, index=pd.Index(sweep.f, name="frequency_hz"))


def of_family(family: Family) -> pd.DataFrame:
    frames = []
    for sweep in family:
        frame = of_sweep(sweep).reset_index()
        variables = _beside(frame.columns, sweep.variables, "variable")
        frames.append(pd.concat([pd.DataFrame(variables, index=frame.index), frame], axis="columns"))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def of_history(entries: Iterable[Entry]) -> pd.DataFrame:
    return pd.DataFrame([asdict(entry) for entry in entries], columns=list(Entry.__struct_fields__))


def of_outcome(outcome: Outcome) -> pd.DataFrame:
    headings = ["serial", "verdict", "suspect", "reason", "station", "time"]
    rows = []
    for result in outcome.final.values():
        is_suspect = result.id in outcome.suspect
        facts = [result.serial, result.verdict, is_suspect, result.reason, result.station, result.time]
        figures = {figure.name: figure.value for figure in result.figures}
        row = dict(zip(headings, facts, strict=True)) | lot_summary.part_facts(outcome, result.serial)
        if outcome.record.plan.grades:
            row["grade"] = outcome.grade(result)
        rows.append(row | _beside(row, figures, "figure"))
    return pd.DataFrame(rows, columns=None if rows else headings)


def _beside(taken: Iterable[str], values: dict[str, Any], kind: str) -> dict[str, Any]:
    """A user's name that is also one of our headings gets a prefix, so that neither column hides the other."""
    ours = set(taken)
    return {f"{kind} {name}" if name in ours else name: value for name, value in values.items()}
