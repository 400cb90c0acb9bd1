"""An analyzer's attenuators stay where they were calibrated."""

import numpy as np
import pytest
from msgspec.structs import replace

from tests.drivers.contract import bench, plain, quiet
from trdlab import InputError


@pytest.mark.parametrize("holds", [True, False])
def test_an_8753s_power_range_is_held(holds):
    with bench("hp8753") as (sim, analyzer):
        sim.insert("thru")
        calibrated = analyzer.adopt(plain("hp8753", power=-5.0))
        before = analyzer.two_port(calibrated, quiet)
        analyzer.driver.holds_range = holds
        after = analyzer.two_port(analyzer.adopt(replace(calibrated, power=-20.0)), quiet)
        assert np.allclose(before, after, atol=1e-4) == holds
        if holds:
            with pytest.raises(InputError, match="altered the power"):
                analyzer.adopt(replace(calibrated, power=5.0))
        analyzer.driver.holds_range = False
        assert np.allclose(before, analyzer.two_port(analyzer.adopt(calibrated), quiet), atol=1e-4)
