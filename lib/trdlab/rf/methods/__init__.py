"""The calibration methods, by name. Another package adds one through the entry point group `trdlab.methods`.

Everything outside this folder works from a kit's list of standards, and names none of them.
"""

import math
from collections.abc import Collection

from trdlab.errors import InputError
from trdlab.plugins import Registry
from trdlab.rf import definitions
from trdlab.rf.method import Method
from trdlab.spelling import suggest
from trdlab.stimulus import check_stimulus
from trdlab_schemas.kit import Kit, Standard

METHODS = Registry[type[Method]](
    "calibration method",
    "trdlab.methods",
    {
        "trl": f"{__name__}.trl.method:TRL",
        "trm": f"{__name__}.trm.method:TRM",
        "lrrm": f"{__name__}.lrrm.method:LRRM",
        "solt": f"{__name__}.solt.method:SOLT",
        "solr": f"{__name__}.solr.method:SOLR",
        "sol": f"{__name__}.sol.method:SOL",
        "open-short": f"{__name__}.open_short:OpenShort",
        "2x-thru": f"{__name__}.two_x_thru.method:TwoXThru",
    },
)

_FIELDS_OF_EVERY_METHOD = ("method", "name", "stimulus", "settings", "uncertainty", "first_tier", "simulated")
_BLANK_KIT = Kit()
# By kind, in SI units. The budget is of first order, which fails past these; and 1 for 1 % or 1 mm is far past them.
_MAX_DECLARED = {"fraction": (0.2, "20 %"), "length": (0.01, "10 mm")}


def method_of(kit: Kit) -> Method:
    """The method that `kit` names. Raises `InputError` if it is not installed on this machine."""
    method = METHODS.get(kit.method)()
    if not kit.first_tier:
        return method
    from trdlab.rf.methods.tiers import TwoTiers

    return TwoTiers(method_of(kit.first_tier), method)


def completed(kit: Kit, given: Collection[str] = ()) -> Kit:
    """`kit` as its method solves it, with the standards whose names are `given`. See `Method.completed`."""
    return method_of(kit).completed(kit, given)


def standards_of(kit: Kit) -> list[Standard]:
    """The standards of `kit`, in the order in which they are measured."""
    return method_of(kit).standards(kit)


def verification_standard(kit: Kit) -> Standard:
    """The standard that is put back to verify a calibration. Raises `InputError` if `kit` has none."""
    for standard in standards_of(kit):
        if standard.verifies:
            return standard
    raise InputError(f"A {kit.method} calibration has no standard to put back: verify it with a known device.")


def check_kit(kit: Kit) -> None:
    """Raise `InputError` if `kit` makes no sense, or sets something that its method would ignore."""
    method = method_of(kit)
    for name in kit.__struct_fields__:
        is_read = name in _FIELDS_OF_EVERY_METHOD or name in method.kit_fields
        if not is_read and getattr(kit, name) != getattr(_BLANK_KIT, name):
            what = f"{name} ({', '.join(kit.definitions)})" if name == "definitions" else name
            raise InputError(
                f"The method {kit.method} has no use for the kit's {what}: remove it if you meant that method."
            )
    for name, value in kit.settings.items():
        check_setting_name(kit.method, name)
        if not math.isfinite(value):
            raise InputError(f"The setting {name} must be a finite number, not {value!r}.")
    for name, size in kit.uncertainty.items():
        _check_declared_size(name, declared_kind(kit.method, name), size)
    if kit.stimulus:
        check_stimulus(kit.stimulus)
    definitions.check(kit)
    method.check_kit(kit)
    if kit.first_tier:
        check_kit(kit.first_tier)


def check_takes_raw_data(kit: Kit) -> None:
    """Raise `InputError` if no station could calibrate with `kit`, though it may serve for corrected files."""
    if method_of(kit).needs_corrected:
        raise InputError(
            f"The method {kit.method} needs corrected data, and a station's sweeps are raw: name the coaxial or "
            'probe-tip kit in this one, as in first_tier = "solt.toml".'
        )


def is_simulated(kit: Kit) -> bool:
    """Whether the standards of either tier were invented for the simulator."""
    return kit.simulated or (kit.first_tier is not None and kit.first_tier.simulated)


def check_setting_name(method: str, name: str) -> None:
    """Raise `InputError` unless the `method` reads a setting of that `name`."""
    known = METHODS.get(method).settings
    if name not in known:
        fix = suggest(name, known) if known else "remove it."
        raise InputError(f"The method {method} has no setting {name!r}: {fix}")


def declared_kind(method: str, name: str) -> str:
    """The kind of quantity of the declared uncertainty of that `name`. Raises `InputError` if the `method` has none."""
    known = METHODS.get(method).declared_terms
    if name not in known:
        fix = suggest(name, known) if known else "remove it, and results will say that they are without it."
        raise InputError(f"The method {method} has no term of uncertainty {name!r}: {fix}")
    return known[name]


def _check_declared_size(name: str, kind: str, size: float) -> None:
    most, in_words = _MAX_DECLARED.get(kind, (math.inf, "any finite size"))
    if not (math.isfinite(size) and 0 <= size <= most):
        raise InputError(f"The uncertainty {name} must be from 0 to {in_words}, and is {size!r} in SI units: check it.")


def check_chip(kit: Kit, length: float) -> None:
    """Raise `InputError` unless `kit` can move the planes to the edges of a chip of `length` metres."""
    if length:
        method_of(kit).check_chip(kit, length)


def same_standards(a: Kit, b: Kit) -> bool:
    """Whether two kits describe the same method and standards, whatever their names and stimuli."""
    if a.method != b.method or bool(a.first_tier) != bool(b.first_tier):
        return False
    method = method_of(a)
    return method.fingerprint(a) == method.fingerprint(b)
