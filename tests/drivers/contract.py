"""What the analyzers' contract runs over. It finds every model in the simulator's `MODELS` by itself.

`make test` runs a cover, with every model, link and quirk at least once. `make soak` runs the full product.
"""

from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pytest
from msgspec.structs import replace

from tests.shared import SOAK
from trdlab_agents.config import Station
from trdlab_agents.instrument.analyzer import Analyzer
from trdlab_agents.instrument.drivers import DRIVERS, hp8510, make_driver
from trdlab_agents.simulator.server import LINKS, MODELS, Simulator
from trdlab_schemas.kit import Stimulus

ON_EVERY_LINK = ("hp8510c", "hp8753", "pna")  # one for each way of waiting for a sweep


def traits(model):
    return MODELS[model].TRAITS


def plain(model, **changes):
    """A linear sweep that the model can make, with the source left as it is."""
    return replace(Stimulus(*traits(model).band, 101), **changes)


def quiet(_):
    pass


@contextmanager
def bench(model, transport=None, driver=None, max_power=None, **options):
    """A simulator with the device in its fixture, and the station's analyzer, not yet connected."""
    options = {"fast": True, "noise": False, **options}
    pause = 0.02 if "unpaced-arrays-lost" in options.get("quirks", ()) else 0
    with (
        Simulator(model, link=transport or _quickest_link(model), **options) as sim,
        mock.patch.object(hp8510, "TERM_PAUSE", pause),
    ):
        name = driver or MODELS[model].DRIVER
        settings = Station("test", name, sim.resource, adapter=sim.adapter, max_power=max_power)
        analyzer = Analyzer(make_driver(settings, Path()), quiet)
        sim.insert("device")
        try:
            yield sim, analyzer
        finally:
            analyzer.close()


def _quickest_link(model):
    return traits(model).links[0]


def _links(model, turn):
    """Every link of the model's, or in a cover the one whose turn it is."""
    links = traits(model).links
    return links if SOAK else [links[turn % len(links)]]


def _with_links(models):
    return [
        (model, link)
        for turn, model in enumerate(models)
        for link in (traits(model).links if model in ON_EVERY_LINK else _links(model, turn))
    ]


def _driver(model):
    return DRIVERS.get(MODELS[model].DRIVER)


def _first_of_each(cases, key):
    """In a cover, one case stands for all that have its key."""
    if SOAK:
        return cases
    firsts = {}
    for case in cases:
        firsts.setdefault(key(case), case)
    return list(firsts.values())


_MODELS = list(dict.fromkeys([*ON_EVERY_LINK, *MODELS]))
_FAMILIES = _first_of_each(_MODELS, _driver)
_QUIRKS = _first_of_each(
    [(model, quirk) for model in _MODELS for quirk in MODELS[model].QUIRKS], lambda case: (_driver(case[0]), case[1])
)[:: 1 if SOAK else 3]  # `make test` has time for a third of them

every_link = pytest.mark.parametrize("transport", list(LINKS))
every_model = pytest.mark.parametrize("model", _MODELS)
every_model_and_link = pytest.mark.parametrize(("model", "transport"), _with_links(_MODELS))
every_family_and_link = pytest.mark.parametrize(("model", "transport"), _with_links(_FAMILIES))
every_quirk = pytest.mark.parametrize(
    ("model", "transport", "quirk"),
    [(model, link, quirk) for turn, (model, quirk) in enumerate(_QUIRKS) for link in _links(model, turn)],
)
