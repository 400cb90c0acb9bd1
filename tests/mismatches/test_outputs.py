"""JUnit and STDF files, held against their formats' own rules."""

import calendar
import re
from datetime import timedelta
from xml.etree import ElementTree

import pytest

from tests.production.test_outputs import GAIN, HOSTILE, Lot, part_properties, time_zone
from trdlab.production.outputs import render
from trdlab_schemas.production import PartResult

# What junit-10.xsd allows each element that trdlab writes: its required attributes, its optional ones, its children.
OUTCOME = ("", "type message", "")
JUNIT_RULES = {
    "testsuites": ("", "name time tests failures errors", "testsuite"),
    "testsuite": (
        "name tests failures errors",
        "group time skipped timestamp hostname id package file log url version",
        "testsuite properties testcase system-out system-err",
    ),
    "properties": ("", "", "property"),
    "property": ("name value", "", ""),
    "testcase": ("name", "time classname group", "skipped error failure system-out system-err"),
    "failure": OUTCOME,
    "error": OUTCOME,
    "skipped": OUTCOME,
    "system-out": ("", "", ""),
}


def lot_with_every_verdict():
    lot = Lot(list("ABCDE"), GAIN)
    lot.gain("A", "s1", 11.0)
    lot.gain("B", "s1", 7.0)
    lot.part("C", "s1", reason="the station died")
    lot.part("D", "s1", verdict="ABORTED", operator=HOSTILE[2])
    return lot


def test_mismatch_13_junit_keeps_to_its_schema():
    lot = lot_with_every_verdict()
    root = ElementTree.fromstring(render("junit", lot, lot.trace))
    assert {element.tag for element in root.iter()} == set(JUNIT_RULES)
    for element in root.iter():
        required, optional, children = (set(names.split()) for names in JUNIT_RULES[element.tag])
        assert required <= set(element.attrib) <= required | optional, element.tag
        assert {child.tag for child in element} <= children, element.tag
        assert re.fullmatch(r"\d*(\.\d{0,3})?", element.get("time", ""))


def test_a_line_end_in_a_property_starts_no_other_property():
    properties = part_properties(lot_with_every_verdict().junit().find("testcase[@name='D']"))
    assert properties["operator"] == 'a,"b"\t\\r\\n=1'
    assert (properties["verdict"], properties["attempt"], len(properties)) == ("ABORTED", "1", 11)


@pytest.mark.parametrize(
    ("zone", "march_clock", "june_clock"),
    [("IST-5:30", (13, 30), (13, 30)), ("EST5EDT,M3.2.0,M11.1.0", (3, 0), (4, 0))],
)
def test_mismatch_14_stdf_times_are_on_the_local_clock(zone, march_clock, june_clock):
    """The lot opens at 08:00:00 UTC on 1 March. Its first part ends a second later, and its last on 1 June."""
    lot = Lot(list("AB"), GAIN)
    lot.gain("A", "s1", 11.0)
    late = lot.next() | {"time": lot.record.time + timedelta(days=92)}
    lot.add(PartResult(**late, serial="B", station="s1", verdict="ABORTED", attempt=1, seconds=1, plan_version="v1"))
    with time_zone(zone):
        (opening,) = lot.stdf("MIR")
        (closing,) = lot.stdf("MRR")
    assert opening["SETUP_T"] == calendar.timegm((2025, 3, 1, *march_clock, 0))
    assert opening["START_T"] == calendar.timegm((2025, 3, 1, *march_clock, 1))
    assert closing["FINISH_T"] == calendar.timegm((2025, 6, 1, *june_clock, 0))
