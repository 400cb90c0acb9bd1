"""Lots of dies on two simulated stations."""

import pytest

import trdlab
from tests.rack import Rack
from trdlab import Limit, Part, Plan

PLAN = Plan("dies", [Limit("gain", "db", "S21", stop=35e9, min=8.0)], 1.5e-3)


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    with Rack(tmp_path_factory.mktemp("lab"), 2) as rack:
        yield rack.start().calibrate()


def test_each_result_has_its_part_also_in_an_open_lot(rack):
    die = Part(wafer="W1", x=3, y=-2, columns={"Reticle": "B"})
    lot = rack.lab.run(PLAN, name="F7731.1")
    lot.add(die)
    lot.add("loose")
    with pytest.raises(trdlab.InputError, match="both at wafer W1, x 3, y -2"):
        lot.add(Part("other", "W1", 3, -2))
    with pytest.raises(trdlab.InputError, match="cannot be at wafer W1, x 0, y 0"):
        lot.add(Part(die.serial, "W1", 0, 0))
    lot.add(die.serial)  # scanned again, it is still the same die
    lot.close()
    outcome = lot.wait()
    assert {serial: x.part for serial, x in outcome.final.items()} == {"W1_X3_Y-2": die, "loose": None}
    assert outcome.record.name == lot.status().lot_name == "F7731.1"
    assert rack.lab.run(PLAN, [die]).wait().final[die.serial].part == die


def test_a_lot_is_found_by_the_factorys_name(rack):
    first, second = (rack.lab.run(PLAN, [serial], name=name) for serial, name in (("a", "Q_1.a"), ("b", "Q_1.b")))
    first.wait()
    second.wait()
    assert [x.serial for x in rack.lab.history(lot="Q_1.a")] == ["a"]
    assert [x.serial for x in rack.lab.history(lot=second.id, kind="part")] == ["b"]
    assert [x.id for x in rack.lab.history(lot="Q_1*", kind="lot")] == [second.id, first.id]
    assert not rack.lab.history(lot="Q_1") and not rack.lab.history(serial="Q_1*", kind=None)
