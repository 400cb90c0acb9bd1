"""What is shown of a TRL calibration."""

import numpy as np

from trdlab import units
from trdlab.rf import definitions, grid, lines
from trdlab.rf.method import Panel, Report, Solved
from trdlab.rf.sweep import db, span
from trdlab_schemas.kit import Kit

MARGIN_AXIS = (0, 92)  # degrees, with a little room above the best possible margin


def describe_kit(kit: Kit) -> dict[str, str]:
    """The declared dimensions, by heading."""
    return {
        "Lines": _lengths(kit, list(kit.lengths())),
        "Reflect": f"{kit.reflect_kind}, offset {units.length(kit.reflect_offset)}",
        **definitions.describe(kit, {"load"} & set(kit.definitions)),
    }


def report(solved: Solved) -> Report:
    """The lines and the reflect, as they were solved."""
    assert solved.gamma is not None
    kit, usable = solved.standards.kit, solved.usable
    reflect, margin = solved.results["reflect"], solved.results["phase_margin"]
    ereff = lines.effective_permittivity(solved.standards.f, solved.gamma)
    loss_db_per_m = lines.loss_db_per_m(solved.gamma)
    loss_db_per_mm = loss_db_per_m / 1e3

    at_its_own_plane = reflect * np.exp(2 * solved.gamma * kit.reflect_offset)
    over_nominal = -at_its_own_plane if kit.reflect_kind == "short" else at_its_own_plane

    rows = {
        "Lines": _lengths(kit, solved.standards.lines),
        "Effective permittivity": span(ereff[usable], 3),
        "Loss": f"{span(loss_db_per_mm[usable], 4)} dB/mm",
        "Phase margin": f"{span(margin, 1)} degrees",
        "Reflect": f"{kit.reflect_kind}, magnitude {span(np.abs(reflect[usable]), 3)}",
    }
    data = {
        "ereff": ereff,
        "loss_db_per_m": loss_db_per_m,
        "phase_margin_deg": margin,
        "reflect": {"re": reflect.real, "im": reflect.imag},
    }
    if "from_load" in solved.results:
        rows["Solved with the load"] = units.bands(grid.bands(solved.standards.f, solved.results["from_load"].real > 0))
    panels = (
        Panel("Effective permittivity", {"": ereff}),
        Panel("Line loss, dB/mm", {"": loss_db_per_mm}),
        Panel(
            "Phase margin, degrees", {"": margin}, only_usable=False, threshold=lines.MIN_MARGIN, y_range=MARGIN_AXIS
        ),
        Panel("Solved reflect, degrees from nominal", {"": np.angle(over_nominal, deg=True)}),
        Panel("Solved reflect, dB", {"": db(reflect)}),
    )
    return Report(rows, data, panels)


def _lengths(kit: Kit, names: list[str]) -> str:
    lengths = kit.lengths()
    return ", ".join(f"{name} {units.length(lengths[name])}" for name in names)
