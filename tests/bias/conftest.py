import re

import pytest

from tests.rack import Rack, until

GATE, DRAIN = 1, 2
LETTERS = {("on", GATE): "G", ("on", DRAIN): "D", ("off", DRAIN): "d", ("off", GATE): "g"}


@pytest.fixture(scope="package")
def rack(tmp_path_factory):
    with Rack(tmp_path_factory.mktemp("lab"), web=True) as rack:
        yield rack.start().calibrate()


@pytest.fixture
def supply(rack):
    """Gives the voltages at the chip during one test, whose rails must keep their order and range, and end off."""
    bench = rack.bench()
    first_switch, first_sample = len(bench.supply_log()), len(bench.bias_log()) - 1  # its last is the present

    def samples():
        return bench.bias_log()[first_sample:]

    yield samples
    until(lambda: not bench.supply_log()[-1]["on"])
    log = bench.supply_log()[first_switch:]
    switches = "".join(LETTERS[x["event"], x["channel"]] for x in log if x["channel"])
    assert re.fullmatch("(GDdg|Gg)+", switches) and "D" in switches  # a cancel may come before the drain does
    assert not [x for x in log if x["event"] == "insert" and x["on"]]
    assert all(-2 <= x["gate"] <= 0 and 0 <= x["drain"] <= 6 for x in samples())
