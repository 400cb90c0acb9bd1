"""The keys of a method's standards, and what the console makes of a station's state. No lab is needed."""

from types import SimpleNamespace

import pytest
from textual.binding import Binding

from trdlab.rf.methods import standards_of
from trdlab_agents.console import chip_length, findings, history, softkeys
from trdlab_agents.console.app import Console
from trdlab_agents.console.controller import StationController
from trdlab_agents.console.main_screen import MainScreen
from trdlab_agents.console.standard_actions import StandardActions
from trdlab_agents.console.standard_keys import StandardKeys, current_standards
from trdlab_agents.console.text import BAD, INK
from trdlab_schemas.kit import Kit, Standard, Stimulus
from trdlab_schemas.records import Entry, now
from trdlab_schemas.station import Session, StationState

ELSEWHERE = Kit(method="installed-elsewhere")


def parts(*names):
    return [Standard(name=name, part=name, label=name, prompt=name) for name in names]


def trl(delays):
    return Kit(delays=tuple(1e-3 * n for n in range(1, delays + 1)))


def shown(standards):
    return "".join(map(StandardKeys(standards).key_of, standards))


def controller_with(standards, measured=()):
    """Its jobs are listed, and not run."""
    counts = {x.name: int(x.name in measured) for x in standards}
    session = Session(kit=ELSEWHERE, stimulus=Stimulus(1, 2), measured=counts, standards=standards)
    feed = SimpleNamespace(states={"": StationState(name="", state="idle", session=session)}, stale=lambda name: "")
    controller = StationController(None, feed, None, "")
    controller.started = []
    controller.start = lambda job: controller.started.append(job.id)
    return controller


@pytest.mark.parametrize(("delays", "keys"), [(1, "trd"), (3, "tr123"), (11, "tr123456789dd")])
def test_trl_keeps_its_keys(delays, keys):
    standards = standards_of(trl(delays))
    assert shown(standards) == keys
    assert StandardKeys(standards).standard_with_number(1) == standards[2]


def test_initials_go_first_and_the_rest_get_what_is_left():
    assert shown(parts("short", "open", "load", "thru")) == "rgdt"
    assert shown(parts("short", "open", "load", "match", "thru", "reflect", "line", "pad")) == "gjdutr12"


def test_no_key_is_bound_twice():
    keys = [binding.key for binding in Binding.make_bindings([*Console.BINDINGS, *MainScreen.BINDINGS])]
    assert len(keys) == len(set(keys))


def test_a_shared_letter_takes_the_next_standard_and_then_asks():
    standards, asked = standards_of(trl(3)), []
    controller = controller_with(standards, measured=["delay1"])
    controller.left_out = {"delay2"}
    StandardActions(controller, asked.append).measure_next("d", False)
    assert (controller.started, asked) == (["standard delay3"], [])
    controller = controller_with(standards, measured=["delay1", "delay2", "delay3"])
    StandardActions(controller, asked.append).measure_next("d", False)
    assert (controller.started, asked[0]._heading) == ([], "Which delay?")
    asked[0]._accept("2")
    assert controller.started == ["standard delay2"]


def test_each_of_forty_standards_is_reached_and_the_soft_keys_still_fit():
    names = [f"s{n}" for n in range(40)]
    controller, asked = controller_with(parts(*names), measured=names[:35]), []
    StandardActions(controller, asked.append).measure_named(False)
    for name in names:
        asked[0]._accept(name)
    assert controller.started == [f"standard {name}" for name in names]
    rows = [" ".join(row.plain.split()) for row in softkeys.draw(controller, 24, 18)]
    assert len(rows) == 18
    assert {"0 s39 not measured", "0 30 more", "c calculate not ready", "a send data needs a cal"} <= set(rows)


def test_a_station_that_sends_no_list_gets_one_from_its_kit():
    def listed(**fields):
        return [x.name for x in current_standards(StationState(name="old", state="idle", **fields))]

    session = Session(kit=trl(2), stimulus=Stimulus(1, 2), measured={})
    assert listed(kit=trl(1), session=session) == ["thru", "reflect", "delay1", "delay2"]
    assert listed(kit=trl(3))[-1] == "delay3"
    assert listed() == ["thru", "reflect", "delay"]
    assert listed(kit=ELSEWHERE) == []
    assert listed(kit=ELSEWHERE, standards=parts("short")) == ["short"]


def test_the_length_for_a_method_that_is_not_installed_is_left_to_the_station():
    rule = chip_length.length_rule(StationState(name="a", state="idle", kit=ELSEWHERE))
    assert rule.may_move_planes and "thru" not in rule.text


def test_the_side_panel_leaves_out_what_the_bars_show():
    state = StationState(name="a", state="fault", fault="No power.", instrument="8510")
    assert findings.facts_beyond_the_bars(state) == {"analyzer": "8510", "calibration": "none"}


@pytest.mark.parametrize(
    ("kind", "summary", "colour"),
    [
        ("verification", "FAILED, |dS| 0.2", BAD),
        ("calibration", "Kit; REFUSED; standards-swapped", BAD),
        ("calibration", "The kit that FAILED; usable 1 to 2 GHz", INK),
    ],
)
def test_the_history_marks_an_outcome_and_not_a_word(kind, summary, colour):
    entry = Entry(id="1", kind=kind, time=now(), station="a", summary=summary)
    assert history._row(entry)[-1].spans[0].style == colour
