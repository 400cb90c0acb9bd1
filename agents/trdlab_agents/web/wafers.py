"""A lot's wafer maps, as the page draws them."""

from trdlab import errors
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import wafer_maps
from trdlab_agents.web.documents import Document


def maps(outcome: Outcome, wafer: str, figure: str) -> Document:
    """The maps of all wafers, or of the one whose place in the lot is `wafer`; by `figure` if a die has it, or bin."""
    wafers = wafer_maps.dies_by_wafer(outcome)
    chosen = {name: wafers[name] for place, name in enumerate(wafers, 1) if wafer in ("", str(place))}
    if wafer and not chosen:
        raise errors.NotFound(f"The lot has {len(wafers)} wafer(s), and no number {wafer}.")
    shown = wafer_maps.lay_out(outcome, chosen)
    figures = wafer_maps.figures_by_name(outcome, lambda name, _: name == figure)
    if mapped := figures.get(figure):
        view = wafer_maps.by_figure(outcome, shown, mapped)
    else:
        figure, view = "", wafer_maps.by_bin(outcome, shown)
    return {
        "lot": outcome.record.id,
        "name": outcome.record.name,
        "plan": outcome.record.plan.name,
        "wafers": list(wafers),
        "figures": list(figures),
        "figure": figure,
        "maps": shown,
        "view": view,
        "states": {serial: wafer_maps.state(outcome, serial) for serial in view.marks},
    }


def die(outcome: Outcome, serial: str) -> Document:
    """What a click on a die opens: its figures in words, and the ids of its measurements by bias point."""
    if serial not in outcome.parts:
        raise errors.NotFound(f"The lot has no die {serial!r}.")
    result = outcome.final.get(serial)
    return {
        "place": outcome.parts[serial].place,
        "state": wafer_maps.state(outcome, serial),
        "facts": wafer_maps.facts(outcome, serial),
        "measurements": list(result.measurements.items()) if result else [],
    }
