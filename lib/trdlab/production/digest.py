"""A plan's digest, which depends on all that the plan says and on nothing else.

Results of different lots are compared by it, so the form below must never change.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import FieldInfo

from trdlab_schemas.production import PlanSpec

DIGEST_LENGTH = 12  # hexadecimal digits: short enough to read out, and 48 bits are plenty for one site's plans
# A float keeps any decimal of this many digits. Further ones are the rounding of arithmetic such as 70 * 1e-3.
SIGNIFICANT_DIGITS = 15


def plan_digest(plan: PlanSpec) -> str:
    """Twelve hexadecimal digits, which are the same for two plans that say the same."""
    said = _stated_fields(plan)
    said.pop("default_name", None)
    if plan.name == plan.default_name:
        del said["name"]
    if plan.stations:
        said["stations"] = sorted(set(plan.stations))
    if plan.bias:
        said["bias"] = list(said["bias"].items())  # the one table whose order matters: it is that of measuring
    text = json.dumps(said, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:DIGEST_LENGTH]


def plan_version(plan: PlanSpec) -> str:
    """What each result records: the plan's own version, if it has one, and then its digest."""
    return f"{plan.version} {plan_digest(plan)}".strip()


def _stated_fields(struct: msgspec.Struct) -> dict[str, Any]:
    """Fields at their defaults are left out, so that adding one to a struct changes no digest."""
    stated = {}
    for field in msgspec.structs.fields(struct):
        value = _canonical(getattr(struct, field.name))
        if field.required or value != _canonical(_default(field)):
            stated[field.name] = value
    return stated


def _default(field: FieldInfo) -> object:
    return field.default_factory() if field.default is msgspec.NODEFAULT else field.default


def _canonical(value: object) -> object:
    """`value` in JSON's types, with one spelling for each number."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, msgspec.Struct):
        return _stated_fields(value)
    if isinstance(value, Mapping):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if isinstance(value, int | float) and not isinstance(value, bool):
        rounded = float(f"{value:.{SIGNIFICANT_DIGITS}g}")
        return rounded + 0.0  # which turns -0.0 into 0.0
    return value
