"""Finding a current, and the limit on dissipation, on the simulated models of real supplies."""

import pytest

from tests.drivers.bias import biased_bench, is_live, never_cancelled
from tests.shared import SOAK
from trdlab import BiasCurrent
from trdlab.errors import OverDissipation
from trdlab_agents.instrument.bias_point import BiasPoint
from trdlab_agents.simulator.bench import fet
from trdlab_agents.simulator.supply import SUPPLY_MODELS

QUICK = ("e3631a", "unknown")


@pytest.mark.parametrize("model", SUPPLY_MODELS if SOAK else QUICK)
def test_a_current_is_found_and_a_dissipation_is_held(model):
    with biased_bench(model, fast=not SOAK) as (sim, bias):

        def true_amps(entry):
            return fet.drain_current(entry["gate"], entry["drain"])

        with BiasPoint({"gate": -1.0, "drain": 5.0}, BiasCurrent("drain", 0.04, "gate")).applied(bias, never_cancelled):
            assert bias.readings[1].amps == pytest.approx(0.04, rel=0.05)
            found = true_amps(sim.bias_log()[-1])
        assert max(map(true_amps, sim.bias_log())) <= 1.05 * found

        start = len(sim.bias_log())
        too_hot = BiasPoint({"gate": 0.0, "drain": 5.0}, max_watts=0.3)  # it would take 0.55 W
        with pytest.raises(OverDissipation), too_hot.applied(bias, never_cancelled):
            pass
        log = sim.bias_log()[start:]
        assert max(entry["drain"] * true_amps(entry) for entry in log) <= 0.3
        assert not is_live(log[-1])
