"""The rules behind test_calibrations.py, where a lab of processes cannot easily be made to show them."""

import time
from datetime import timedelta
from types import SimpleNamespace

import pytest

from trdlab import wording
from trdlab.analyzer_identity import may_be_swapped, same_analyzer
from trdlab_agents.instrument.clock import Clock, Moment
from trdlab_schemas.records import now

HOUR = 3600


@pytest.mark.parametrize(
    ("first", "second", "same", "doubtful"),
    [
        ("Agilent Technologies,N5227A,US1,A.09.90", "Keysight Technologies,N5227A,US1,A.10.49", True, False),
        ("Keysight Technologies,N5227A,US1,A.10.49", "Keysight Technologies,N5227A,US2,A.10.49", False, False),
        ("CMT, C1209, 08080188, 22.2/01", "CMT, C2220, 08080188, 22.2/01", False, False),
        ("HP8510C.07.10: May 30 1995 ", "HP8510C.07.14: Aug 26  1998 ", True, True),
        ("HP8510C.07.14: Aug 26  1998 ", "HP8510C.07.14: Aug 26  1998", True, False),
        ("HP8510B.05.00", "HP8510C.07.14: Aug 26  1998 ", False, True),
        ("HEWLETT PACKARD,8753D,0,5.34", "HEWLETT PACKARD,8753D,0,6.14", True, True),
        ("acme 1", "acme 2", False, True),
    ],
)
def test_an_analyzer_is_its_model_and_serial_number(first, second, same, doubtful):
    assert (same_analyzer(first, second), may_be_swapped(first, second)) == (same, doubtful)


@pytest.mark.parametrize(
    ("own_step", "lab_step", "hours"), [(0, 0, 2), (-8, 0, 2), (0, -8, 2), (8, 0, 10), (-8, -8, None)]
)
def test_after_a_reboot_no_one_clock_can_make_a_calibration_younger(own_step, lab_step, hours):
    lab_skew = 5 * HOUR
    clock = Clock(lambda: time.time() + lab_skew - time.monotonic())
    then = time.time() - 2 * HOUR
    age = clock.since(Moment(then - own_step * HOUR, then + lab_skew - lab_step * HOUR, "an earlier boot", 1.0))
    assert age == (hours and pytest.approx(hours * HOUR, abs=60))


@pytest.mark.parametrize(("swept", "solved", "hours"), [(-2, -1, 2), (7, -1, None), (-1, -9, None)])
def test_a_station_that_gives_no_age_is_believed_only_if_its_times_can_be_true(swept, solved, hours):
    info = SimpleNamespace(time=now() + timedelta(hours=swept), solved=now() + timedelta(hours=solved))
    age = wording.calibration_seconds(SimpleNamespace(calibration=info, calibration_age=None))
    assert age == (hours and pytest.approx(hours * HOUR, abs=60))
