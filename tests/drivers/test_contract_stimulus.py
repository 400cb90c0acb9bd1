"""The contract's second half: power, bandwidth, attenuation and spacing, judged by the simulator's own record.

A setting that a driver declares must work. One that it does not declare must be refused.
"""

import numpy as np
import pytest
from msgspec.structs import replace

from tests.drivers.contract import bench, every_model, every_quirk, plain, quiet, traits
from tests.shared import soak_only
from trdlab import errors
from trdlab_schemas.kit import Segment, Stimulus

ROUNDING = 1e-3  # dB
SOURCE_KEYS = {"power": "power", "if_bandwidth": "bandwidth", "attenuation": "attenuation"}  # the simulator's names


def low_settings(model):
    known = traits(model)
    return {"power": known.powers[0], "if_bandwidth": known.bandwidths[0], "attenuation": known.attenuation}


def high_settings(model):
    known = traits(model)
    return {"power": known.powers[1], "if_bandwidth": known.bandwidths[1], "attenuation": (0.0, 0.0)}


def declared(analyzer, settings):
    analyzer.read_back()  # a driver learns what it can set when it connects
    return {name: value for name, value in settings.items() if name in analyzer.driver.can_set}


def source(sim):
    state = sim.state()
    return {name: state[key] for name, key in SOURCE_KEYS.items()}


def assert_has(sim, settings):
    for name, value in settings.items():
        assert source(sim)[name] == pytest.approx(value), name


def levels(model, entry):
    """What drives each port, in dBm, by an entry of the source's log or by the simulator's state."""
    attenuation = entry["attenuation"] if traits(model).attenuators_lower_power else (0, 0)
    return entry["power"] - np.array(attenuation)


def without_overshoot(sim, model, action):
    """Run the action. No port may ever get more than it had before, or has afterwards."""
    before = levels(model, sim.state())
    known = len(sim.source_log())
    result = action()
    ceiling = np.maximum(before, levels(model, sim.state()))
    for entry in sim.source_log()[known:]:
        assert (levels(model, entry) <= ceiling + ROUNDING).all(), entry
    return result


def set_and_restore(sim, analyzer, model):
    low = declared(analyzer, low_settings(model))
    high = declared(analyzer, high_settings(model))
    stimulus = without_overshoot(sim, model, lambda: analyzer.adopt(plain(model, **low)))
    assert {name: getattr(stimulus, name) for name in low} == low
    assert_has(sim, low)
    first = analyzer.two_port(stimulus, quiet)

    upsets = [sim.power_cycle]
    upsets += [lambda name=name: sim.turn_knobs(**{SOURCE_KEYS[name]: high[name]}) for name in high]
    for upset in upsets:
        analyzer.take_notes()
        upset()
        known = len(sim.source_log())
        assert without_overshoot(sim, model, lambda: analyzer.ensure(stimulus)) == stimulus
        assert any("restored" in note for note in analyzer.notes)
        assert_has(sim, low)
        np.testing.assert_allclose(analyzer.two_port(stimulus, quiet), first, atol=1e-9)
        swept_at = [entry["power"] for entry in sim.source_log()[known:] if entry["event"] == "sweep"]
        assert swept_at
        assert swept_at == pytest.approx([sim.state()["power"]] * len(swept_at))


@every_model
def test_the_source_is_set_and_restored_after_a_power_cycle_or_a_turned_knob(model):
    with bench(model) as (sim, analyzer):
        set_and_restore(sim, analyzer, model)
        assert set(analyzer.driver.can_set) >= set(traits(model).settings)


@soak_only
@every_quirk
def test_the_source_is_set_under_every_quirk(model, transport, quirk):
    with bench(model, transport, quirks=[quirk]) as (sim, analyzer):
        try:
            low = declared(analyzer, low_settings(model))
            stimulus = without_overshoot(sim, model, lambda: analyzer.adopt(plain(model, **low)))
        except (errors.InstrumentError, errors.InputError):
            if quirk not in traits(model).refused_quirks:
                raise
        else:
            assert_has(sim, low)
            assert {name: getattr(stimulus, name) for name in low} == low


@every_model
def test_no_port_overshoots_while_level_and_attenuators_trade_places(model):
    known = traits(model)
    weak = {"power": known.powers[0], "attenuation": (0.0, 0.0)}
    padded = {"power": known.powers[1], "attenuation": known.attenuation}
    with bench(model) as (sim, analyzer):
        for settings in (weak, padded, weak):
            wanted = declared(analyzer, settings)
            without_overshoot(sim, model, lambda wanted=wanted: analyzer.adopt(plain(model, **wanted)))
            assert_has(sim, wanted)


@every_model
def test_what_the_kit_leaves_open_is_read_from_the_panel_and_watched_during_a_sweep(model):
    with bench(model) as (sim, analyzer):
        low = declared(analyzer, low_settings(model))
        sim.turn_knobs(**{SOURCE_KEYS[name]: value for name, value in low.items()})
        stimulus = analyzer.adopt(plain(model))
        assert {name: getattr(stimulus, name) for name in low} == low
        for name, value in declared(analyzer, high_settings(model)).items():
            sim.turn_knobs(**{SOURCE_KEYS[name]: value})
            with pytest.raises(errors.InstrumentError, match="stimulus changed"):
                analyzer.two_port(stimulus, quiet)
            assert_has(sim, low)


@every_model
def test_a_lacking_clamped_or_rounded_setting_is_refused_and_put_back(model):
    beyond_any = {"power": -190.0, "if_bandwidth": 9e9, "attenuation": (99.5, 99.5)}
    between_steps = {"power": traits(model).powers[0] - 0.0037, "if_bandwidth": 1234.5, "attenuation": (13.0, 13.0)}
    with bench(model) as (sim, analyzer):
        stimulus = analyzer.adopt(plain(model, **declared(analyzer, low_settings(model))))
        before = source(sim)
        lacking = {name: x for name, x in low_settings(model).items() if name not in analyzer.driver.can_set}
        for name, value in [*beyond_any.items(), *lacking.items()]:
            with pytest.raises(errors.InputError):
                analyzer.adopt(plain(model, points=51, **{name: value}))
            assert source(sim) == before, name
            assert analyzer.read_back() == stimulus, name
        for name, value in between_steps.items():  # some models do take these
            expected = source(sim)
            try:
                analyzer.adopt(plain(model, **{name: value}))
            except errors.InputError:
                assert source(sim) == expected, name
            else:
                assert_has(sim, {name: value})


def uneven_sweeps(model):
    start, stop = traits(model).band
    step = (stop - start) / 8
    segments = [
        Segment(start, start + step, 11),
        Segment(start + 2 * step, start + 2 * step, 1),
        Segment(start + 4 * step, stop, 21),
    ]
    return {
        "spacing": plain(model, mode="step", spacing="log"),
        "segments": Stimulus.of_segments(segments, mode="step"),
    }


@every_model
@pytest.mark.parametrize("setting", ["spacing", "segments"])
def test_a_logarithmic_or_segmented_sweep_is_right_or_refused(model, setting):
    asked = uneven_sweeps(model)[setting]
    with bench(model) as (sim, analyzer):
        if not declared(analyzer, {setting: asked}):
            with pytest.raises(errors.InputError, match="can set no"):
                analyzer.adopt(asked)
            return
        stimulus = analyzer.adopt(asked)
        for _ in ("as set", "after a power cycle"):
            assert analyzer.ensure(stimulus) == stimulus
            f = analyzer.frequencies(stimulus)
            np.testing.assert_allclose(f, asked.frequencies(), rtol=1e-6)
            np.testing.assert_allclose(analyzer.two_port(stimulus, quiet), sim.bench.raw(f), atol=1e-6)
            sim.power_cycle()
        analyzer.ensure(stimulus)
        linear = analyzer.adopt(plain(model))
        np.testing.assert_allclose(
            analyzer.two_port(linear, quiet), sim.bench.raw(plain(model).frequencies()), atol=1e-9
        )


@every_model
def test_max_power_is_never_exceeded(model):
    limit, above = traits(model).powers
    with bench(model, max_power=limit) as (sim, analyzer):
        if not declared(analyzer, {"power": limit}):
            with pytest.raises(errors.InputError, match="cannot be held"):
                analyzer.adopt(plain(model))
            return
        sim.turn_knobs(power=above)
        for refused in (plain(model), plain(model, power=above)):
            with pytest.raises(errors.InputError, match="max_power"):
                analyzer.adopt(refused)
        stimulus = analyzer.adopt(plain(model, power=limit))
        known = len(sim.source_log())
        analyzer.two_port(stimulus, quiet)
        analyzer.switch_terms(stimulus, quiet)
        with pytest.raises(errors.InputError):
            analyzer.adopt(replace(stimulus, stop=500e9))
        assert max(entry["power"] for entry in sim.source_log()[known:]) <= limit + ROUNDING
        sim.power_cycle()
        analyzer.two_port(analyzer.ensure(stimulus), quiet)
        assert max(entry["power"] for entry in sim.source_log() if entry["event"] == "sweep") <= limit + ROUNDING


@every_model
def test_noise_follows_power_and_bandwidth(model):
    known = traits(model)
    gains = {
        "power": 10 ** ((known.powers[0] - known.powers[1]) / 20),
        "if_bandwidth": np.sqrt(known.bandwidths[1] / known.bandwidths[0]),
    }
    with bench(model, noise=True) as (_, analyzer):

        def noise(**settings):
            stimulus = analyzer.adopt(plain(model, points=401, mode="step", **settings))
            return np.std(analyzer.two_port(stimulus, quiet) - analyzer.two_port(stimulus, quiet))

        low = declared(analyzer, {"power": known.powers[0], "if_bandwidth": known.bandwidths[0]})
        reference = noise(**low)
        assert reference > 0
        for name in low:
            changed = noise(**low | {name: high_settings(model)[name]})
            assert changed / reference == pytest.approx(gains[name], rel=0.1), name
