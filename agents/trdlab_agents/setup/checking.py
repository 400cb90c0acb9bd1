"""Validating lab, kit and plan files with the readers that a lab uses. Nothing is contacted, and nothing is written."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, TypeAlias

from msgspec import Struct

from trdlab import stimulus, units
from trdlab.errors import FileWarning, InputError, PlanWarning
from trdlab.files import config, disk, kitfile
from trdlab.production import planfile
from trdlab.production.plan import Plan
from trdlab.rf import methods
from trdlab_agents.config import LabFile, read_lab
from trdlab_agents.launcher import launchers_in
from trdlab_agents.registry import AGENTS
from trdlab_agents.sequencer import readiness
from trdlab_agents.setup import kit_checks, lab_checks
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit

Kind: TypeAlias = Literal["lab", "kit", "plan"]


class Checked(Struct):
    """What `check` made of one file.

    Attributes:
        path: The file, as it was named.
        kind: "lab", "kit" or "plan"; None if it is none of them, or cannot be read.
        ok: No finding is an error.
        summary: What was understood, in a line. It is empty if the file could not be read.
        findings: Each error and warning, with its cause and its fix.
    """

    path: str
    kind: Kind | None = None
    ok: bool = True
    summary: str = ""
    findings: list[Finding] = []


def check(*paths: disk.PathLike) -> list[Checked]:
    """Validate lab, kit and plan files, and the files that they name, without a lab.

    A file's keys tell which kind it is. A plan that is given together with lab files is checked against their
    stations too.

    Args:
        *paths: The files.

    Returns:
        One result for each, in their order. A fault in a file is a finding, and is not raised.
    """
    results = [Checked(str(path)) for path in paths]
    labs: list[LabFile] = []
    plans: list[tuple[Checked, Plan]] = []
    for result in results:
        with _noting_faults(result):
            content = _read(result)
            if isinstance(content, LabFile):
                labs.append(content)
            elif isinstance(content, Plan):
                plans.append((result, content))
    for result, plan in plans:
        with _noting_faults(result):
            _check_plan(plan)
            result.findings += lab_checks.of_plan(plan, labs)
    return results


@contextmanager
def _noting_faults(result: Checked) -> Iterator[None]:
    """Turn what the readers raise, and what they warn of, into findings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PlanWarning)
        warnings.simplefilter("always", FileWarning)
        try:
            yield
        except InputError as error:
            result.findings.append(Finding("faulty-file", "error", str(error)))
    result.findings += [Finding("doubtful-file", "warning", str(warning.message)) for warning in caught]
    result.findings = list(dict.fromkeys(result.findings))
    result.ok = all(finding.severity != "error" for finding in result.findings)


def _read(result: Checked) -> LabFile | Kit | Plan:
    path = Path(result.path)
    result.kind = _kind_of(path)
    if result.kind == "lab":
        file = read_lab(path)
        result.summary = _lab_summary(file)
        result.findings += lab_checks.of_lab(file)
        return file
    if result.kind == "kit":
        kit = kitfile.read_kit(path)
        result.summary = _kit_summary(kit)
        result.findings += kit_checks.of_kit(kit)
        return kit
    plan = planfile.read_plan(path)
    result.summary = _plan_summary(plan)
    return plan


def _kind_of(path: Path) -> Kind:
    """The kind that knows most of the file's keys, so that a misspelt one does not mislead. Its name breaks a tie."""
    if kitfile.is_vendor_kit(path):
        return "kit"
    keys = config.parse_toml(path).keys()
    known: dict[Kind, set[str]] = {
        "lab": {*LabFile.__struct_fields__, *AGENTS.names()},
        "kit": set(kitfile.KEYS),
        "plan": set(planfile.KEYS),
    }
    scores = {kind: len(keys & own) for kind, own in known.items()}
    best = [kind for kind, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        best = [kind for kind in best if kind in path.stem.lower()]
    if len(best) != 1:
        raise InputError(
            f"{path} does not look like a lab, a kit or a plan file: a lab has [broker] or [[station]], a kit has a "
            "method or [[delay]], and a plan has [[limit]]. `trdlab init` writes one of each."
        )
    return best[0]


def _check_plan(plan: Plan) -> None:
    readiness.check_plan_alone(plan)
    if plan.kit:
        methods.check_takes_raw_data(plan.kit)
        methods.check_chip(plan.kit, plan.length)


def _counted(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'s' if number > 1 else ''}"


def _lab_summary(file: LabFile) -> str:
    services = ["broker"] if file.broker else []
    services += [launcher.kind for launcher in launchers_in(file) if launcher.kind != "instrument"]
    alike: dict[str, list[str]] = {}  # the names of the stations, by what they have
    for station in file.station:
        parts = [f"simulated {station.driver}" if file.simulator_of(station) else station.driver]
        if station.supply:
            parts.append("rails " + " then ".join(rail.name for rail in station.supply.rail))
        if station.prober:
            parts.append(f"{station.prober.driver} prober")
        alike.setdefault(", ".join(parts), []).append(station.name)
    groups = [f"{', '.join(names)} ({equipment})" for equipment, names in alike.items()]
    listed = _counted(len(file.station), "station") + (": " + " and ".join(groups) if groups else "")
    return f"{', '.join(services) or 'no services'}; {listed}"


def _kit_summary(kit: Kit) -> str:
    method = f"{kit.method} on {kit.first_tier.method}" if kit.first_tier else kit.method
    parts = [method, ", ".join(standard.name for standard in methods.standards_of(kit))]
    if kit.delays:
        parts.append(f"lines of {', '.join(map(units.length, (kit.thru_length, *kit.delays)))}")
    has_sweep = kit.stimulus and kit.stimulus.has_frequencies
    parts.append(stimulus.describe(kit.stimulus) if kit.stimulus and has_sweep else "the analyzer's own frequencies")
    return "; ".join(parts + (["for the simulator only"] if methods.is_simulated(kit) else []))


def _plan_summary(plan: Plan) -> str:
    parts = [
        f"{_counted(len(plan.limits), 'limit')} ({', '.join(limit.name for limit in plan.limits)})",
        f"a chip of {units.length(plan.length)}" if plan.length else "the calibration's own planes",
        f"a {plan.kit.method} kit" if plan.kit else "any kit",
    ]
    for name, volts in plan.bias.items():
        rails = [f"{rail} {value:g} V" for rail, value in volts.items()]
        if current := plan.bias_currents.get(name):
            rails.append(f"{current.adjust} adjusted for {current.amps * 1e3:g} mA in {current.rail}")
        parts.append(f"bias {name} ({', '.join(rails)})")
    if not plan.bias:
        parts.append("no bias")
    if plan.power:
        parts.append(f"a power sweep up to {plan.power.steps.stop_dbm:g} dBm")
    return "; ".join(parts)
