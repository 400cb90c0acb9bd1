"""A user's own test, on a leased station: `pytest examples/test_amplifier.py` beside `trdlab demo --serve`."""


def test_it_amplifies(trdlab_station):
    m = trdlab_station.measure("A17", length=1.5e-3, bias={"gate": -0.5, "drain": 5.0})
    assert abs(m.sweep.s[:, 1, 0]).min() > 2
