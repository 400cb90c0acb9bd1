"""Calibration and de-embedding of two-port sweeps, by thru-reflect-delay (TRL), with or without a lab.

With files, start at `read`, `solve` and `write`. With a lab, start at `Lab` or `AsyncLab`. `design` sizes a fixture
and its kit. Quantities are in SI units, and every error that is raised on purpose is an `Error`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trdlab.version import __version__ as __version__

if TYPE_CHECKING:
    from trdlab import design
    from trdlab.batch.files import deembed_files
    from trdlab.errors import Error, InputError, LabError, Refused
    from trdlab.files.formats import read, read_all, write
    from trdlab.lab.aio import AsyncLab
    from trdlab.lab.lab import Lab
    from trdlab.production.part_list import read_parts
    from trdlab.production.plan import Plan
    from trdlab.production.serials import read_serials
    from trdlab.rf.calibration import Calibration
    from trdlab.rf.compare import compare
    from trdlab.rf.family import Family
    from trdlab.rf.join import join
    from trdlab.rf.one_path import merge
    from trdlab.rf.solver import solve
    from trdlab.rf.stacking import stack
    from trdlab.rf.sweep import Sweep
    from trdlab.rf.switch import switch_terms_from
    from trdlab.solving import solve_kit
    from trdlab_schemas.power import PlanPower, PowerSteps
    from trdlab_schemas.production import GradeLimit, Limit, Part
    from trdlab_schemas.records import BiasCurrent

__all__ = [
    "AsyncLab",
    "BiasCurrent",
    "Calibration",
    "Error",
    "Family",
    "GradeLimit",
    "InputError",
    "Lab",
    "LabError",
    "Limit",
    "Part",
    "Plan",
    "PlanPower",
    "PowerSteps",
    "Refused",
    "Sweep",
    "compare",
    "deembed_files",
    "design",
    "join",
    "merge",
    "read",
    "read_all",
    "read_parts",
    "read_serials",
    "solve",
    "solve_kit",
    "stack",
    "switch_terms_from",
    "write",
]

# Names load on first use, so that `trdlab --help` imports neither numpy nor ZeroMQ.
_NAMES_BY_MODULE = {
    "batch.files": ("deembed_files",),
    "bias": ("BiasCurrent",),
    "errors": ("Error", "InputError", "LabError", "Refused"),
    "files.formats": ("read", "read_all", "write"),
    "lab.aio": ("AsyncLab",),
    "lab.lab": ("Lab",),
    "production.part_list": ("read_parts",),
    "production.parts": ("Part",),
    "production.plan": ("GradeLimit", "Limit", "Plan"),
    "production.power_limits": ("PlanPower", "PowerSteps"),
    "production.serials": ("read_serials",),
    "rf.calibration": ("Calibration",),
    "rf.compare": ("compare",),
    "rf.family": ("Family",),
    "rf.join": ("join",),
    "rf.one_path": ("merge",),
    "rf.solver": ("solve",),
    "rf.stacking": ("stack",),
    "rf.sweep": ("Sweep",),
    "rf.switch": ("switch_terms_from",),
    "solving": ("solve_kit",),
}


def __getattr__(name: str) -> Any:
    if name == "design":
        return import_module("trdlab.design")
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"trdlab.{module}"), name)
    raise AttributeError(f"module 'trdlab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
