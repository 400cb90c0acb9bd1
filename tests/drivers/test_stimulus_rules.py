"""What a station does with any driver's stimulus, on drivers that only remember what they are told."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from trdlab import InputError, Limit, Plan
from trdlab.errors import InstrumentError
from trdlab.stimulus import completed
from trdlab_agents.config import Station
from trdlab_agents.instrument.analyzer import JUST_NOW, Analyzer
from trdlab_agents.instrument.drivers.base import Driver
from trdlab_agents.instrument.probing import make_source_safe
from trdlab_agents.sequencer import readiness
from trdlab_schemas.kit import Kit, Stimulus
from trdlab_schemas.station import StationState

PRESET = Stimulus(1e7, 2e10, power=5.0, if_bandwidth=1e5)
BARE = Stimulus(2e9, 6e9, 11)  # as the first release's kits and calibrations have it
LOW = replace(BARE, power=-20.0)


class Powerless(Driver):
    """As one that was written for the first release: it reads back the frequencies alone."""

    identity = "memory"
    panel = Stimulus(1e7, 2e10)

    def open(self):
        pass

    def close(self):
        pass

    def configure(self, stimulus):
        self.panel = Stimulus(stimulus.start, stimulus.stop, stimulus.points)

    def stimulus(self):
        return self.panel

    def sweep(self, parameters, stimulus, tick):
        return [np.full(stimulus.points, n + 1j) for n in range(len(parameters))]


class Clamping(Powerless):
    can_set = ("power", "if_bandwidth")
    panel = PRESET

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.powers_sent = []

    def configure(self, stimulus):
        self.powers_sent.append(stimulus.power)
        wanted = completed(stimulus, self.panel)
        self.panel = replace(wanted, power=min(wanted.power, 13.0), mode=wanted.mode if self.can_ramp else "step")


def analyzer_of(kind, **settings):
    return Analyzer(kind(Station("rack", **settings), Path()), lambda text: None)


def test_what_the_kit_leaves_open_is_read_from_the_analyzer():
    assert analyzer_of(Clamping).adopt(LOW) == replace(LOW, if_bandwidth=1e5)
    assert analyzer_of(Clamping).adopt(Stimulus(0, 0, power=-20.0)) == replace(PRESET, power=-20.0)


def test_a_clamped_power_is_refused_and_not_left_on_the_part():
    analyzer = analyzer_of(Clamping)
    with pytest.raises(InputError, match=r"asked for .*30 dBm.*took .*13 dBm.*altered the power"):
        analyzer.adopt(replace(BARE, power=30.0))
    assert analyzer.driver.panel == PRESET


def test_max_power_binds_a_kit_the_panel_and_every_repair():
    analyzer = analyzer_of(Clamping, max_power=-10.0)
    for stimulus in (replace(BARE, power=-9.9), BARE, None):
        with pytest.raises(InputError, match="above -10 dBm, the max_power of rack"):
            analyzer.adopt(stimulus)
    with pytest.raises(InputError, match="above -10 dBm"):
        analyzer.two_port(PRESET, lambda _: None)
    with pytest.raises(InstrumentError), analyzer.recalling_cal_sets():
        raise InstrumentError("A fault, with the panel above the limit.")
    assert analyzer.adopt(replace(BARE, power=-10.0)).power == -10
    assert [power for power in analyzer.driver.powers_sent if power is not None] == [-10]


def test_an_old_calibration_follows_the_panel_but_not_a_preset():
    analyzer = analyzer_of(Clamping)
    analyzer.ensure(BARE)
    analyzer.driver.panel = replace(analyzer.driver.panel, power=-15.0)
    assert analyzer.ensure(BARE).power == -15
    assert "holds no such settings" in analyzer.take_notes()[0]
    analyzer.driver.panel = PRESET
    analyzer.connect()
    assert analyzer.ensure(BARE).power == -15
    assert "was restored" in analyzer.take_notes()[0]


def test_a_sweeps_read_back_is_fresh_only_for_a_moment_and_while_the_analyzer_is_left_alone(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("trdlab_agents.instrument.analyzer.time", clock)
    analyzer = analyzer_of(Clamping)

    def let_time_pass():
        clock.now += 1.01 * JUST_NOW

    def sweep_while_preset():
        analyzer.driver.panel = PRESET
        with pytest.raises(InstrumentError, match="changed"):
            analyzer.sweep(["S11"], stimulus, lambda _: None)

    for spoil in (let_time_pass, analyzer.connect, lambda: analyzer.adopt(LOW), sweep_while_preset):
        stimulus = analyzer.ensure(LOW)
        assert not analyzer.was_just_at(stimulus)
        analyzer.sweep(["S11"], stimulus, lambda _: None)
        assert analyzer.was_just_at(stimulus)
        assert not analyzer.was_just_at(replace(stimulus, power=-30.0))
        spoil()
        assert not analyzer.was_just_at(stimulus)


def test_a_driver_that_knows_nothing_of_power_works_and_ignores_nothing():
    analyzer = analyzer_of(Powerless)
    assert analyzer.two_port(analyzer.adopt(BARE), lambda _: None).shape == (11, 2, 2)
    analyzer.adopt(replace(BARE, averaging=4))
    assert analyzer.take_notes() == ("The driver was asked for 4 averages, and reports 1.",)
    for setting in ({"power": -20}, {"if_bandwidth": 1e3}, {"attenuation": (0, 0)}, {"spacing": "log"}):
        with pytest.raises(InputError, match=rf"remove {next(iter(setting))} from \[stimulus\]"):
            analyzer.adopt(replace(BARE, **setting))
    with pytest.raises(InputError, match=r"limit cannot be held.*nothing protects the part"):
        analyzer_of(Powerless, max_power=0.0).adopt(BARE)


@pytest.mark.parametrize("setting", [{"power": -20}, {"attenuation": (30, 0)}])
def test_advice_to_remove_a_level_sees_to_the_part_first(setting):
    with pytest.raises(InputError, match="no more power than was meant, then remove"):
        analyzer_of(Powerless).adopt(replace(BARE, **setting))


def test_a_ramp_is_stepped_with_a_note_where_there_is_none():
    analyzer = analyzer_of(Clamping)
    analyzer.driver.can_ramp = False
    assert analyzer.adopt(BARE).mode == "step"
    assert "no ramp" in analyzer.take_notes()[0]


def test_a_plan_keeps_its_kits_power_and_minds_the_stations_limit():
    state = StationState(name="rack", state="idle", kit=Kit((1e-3,), stimulus=LOW), max_power=-10.0)
    plan = Plan("p", [Limit("gain", "db", "S21", min=0)], stimulus=Stimulus(3e9, 4e9))
    assert readiness.kit_for(plan, state).stimulus == Stimulus(3e9, 4e9, power=-20)
    plan.stimulus = Stimulus(0, 0, power=-5.0)
    assert readiness.kit_for(plan, state).stimulus == replace(BARE, power=-5)
    with pytest.raises(InputError, match="asks for -5 dBm, and the station's max_power is -10 dBm"):
        readiness.check_station(plan, state)


def test_the_bias_goes_off_ahead_of_the_recovery_from_a_bad_trace():
    analyzer = analyzer_of(Clamping)
    stimulus = analyzer.adopt(LOW)
    events = []
    analyzer.before_connect = lambda: events.append("reconnect")
    analyzer.driver.panel = PRESET
    with pytest.raises(InstrumentError, match="during the sweep"):
        analyzer.sweep(["S11"], stimulus, lambda fraction: None, lambda: events.append("bias off"))
    assert events == ["bias off", "reconnect"]


def test_no_wafer_is_asked_for_at_a_preset_above_max_power():
    analyzer = analyzer_of(Clamping, max_power=0.0)
    with pytest.raises(InputError, match="5 dBm, above the max_power"):
        make_source_safe(analyzer, None)
    analyzer.driver.panel = LOW
    make_source_safe(analyzer, None)
    assert not analyzer.driver.powers_sent


def test_no_wafer_is_asked_for_while_the_highest_power_is_unknown():
    analyzer = analyzer_of(Clamping, max_power=0.0)
    analyzer.driver.panel = replace(LOW, points=0)  # as a driver describes ports at unequal powers
    with pytest.raises(InputError, match="not a plain sweep"):
        make_source_safe(analyzer, None)
    with pytest.raises(InputError, match="cannot read"):
        make_source_safe(analyzer_of(Powerless, max_power=0.0), None)
