"""The bench's short, open, load and thru, against published values and the solver's own reading of a definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trdlab.errors import InputError
from trdlab.rf import definitions
from trdlab_agents.simulator.bench import PARTS, Insertion, chip
from trdlab_agents.simulator.control import Control
from trdlab_agents.simulator.server import Simulator
from trdlab_schemas.kit import Definition, Kit

F = np.array([1e9, 9e9])
KEYSIGHT_85033E = {
    "open": Definition(
        c=(49.433e-15, -310.13e-27, 23.168e-36, -0.15966e-45), offset_delay=29.243e-12, offset_loss=2.2e9
    ),
    "short": Definition(
        l=(2.0765e-12, -108.54e-24, 2.1705e-33, -0.01e-42), offset_delay=31.785e-12, offset_loss=2.36e9
    ),
}


def part(name, kit):
    return PARTS.get(name)(F, Insertion(name, kit=kit))


@pytest.mark.parametrize(
    ("name", "sizes", "degrees"),
    [("open", (0.999963, 0.995334), (-22.8262, 154.6524)), ("short", (0.997034, 0.996071), (156.9168, -26.3572))],
)
def test_a_coaxial_standard_has_the_values_that_scikit_rf_gives(name, sizes, degrees):
    """The bench's offset is the exact line, which is within 2e-5 of the low-loss form that gave these."""
    expected = np.array(sizes) * np.exp(1j * np.radians(degrees))
    assert_allclose(part(name, Kit(method="solt", definitions=KEYSIGHT_85033E))[:, 0, 0], expected, atol=3e-5)


def test_tables_other_impedances_and_a_part_for_each_port_agree_with_the_solver():
    defined = {
        "load": Definition(resistance=70, l=(20e-12,), c=(15e-15,), offset_delay=5e-12, offset_z0=60),
        "load.port2": Definition(data=((1e9, 0.1, 0.02), (9e9, -0.05, 0.1)), data_z0=75),
        "thru": Definition(data=tuple((f, 0.1, 0, 0.7, 0.3, 0.7, 0.3, 0, -0.2) for f in F), data_z0=75),
    }
    kit = Kit(method="solt", definitions=defined)
    assert_allclose(np.diagonal(part("load", kit), axis1=1, axis2=2).T, definitions.reflections(kit, "load", F))
    assert_allclose(part("thru", kit), definitions.thru(kit, F))


def test_what_a_method_is_to_find_is_not_ideal():
    assert_allclose(part("thru", Kit(method="solt")), [[[0, 1], [1, 0]]] * 2)
    assert_allclose(part("thru", Kit(method="solr")), part("adapter", None))
    assert (np.abs(part("adapter", None)[:, 1, 0]) < 1).all()
    assert (part("load", Kit(method="lrrm"))[:, 0, 0].imag < 0).all()
    assert_allclose(part("device", Kit(method="solt")), chip(F))


def test_the_control_port_takes_a_kit():
    kit = Kit(method="solt", definitions=KEYSIGHT_85033E)
    with Simulator() as simulator:
        Control(simulator.control_port).use_kit(kit)
        assert simulator.bench.kit == kit
        with pytest.raises(InputError, match="not a kit"):
            simulator.use_kit({"definitions": 3})
