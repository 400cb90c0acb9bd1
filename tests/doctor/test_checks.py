"""The doctor against simulated stations, judged by the simulator's own record."""

import contextlib
import json

import click
import numpy as np
import pytest

from tests.doctor.helpers import by_name, doctor_of, doctor_of_lab, failures, lab_file, sweeps, use_driver
from tests.rack import cli
from trdlab.errors import InputError, LabError
from trdlab.rf.terms import TwelveTerms
from trdlab_agents.config import Station
from trdlab_agents.instrument import spool
from trdlab_agents.instrument.doctor import replay, trials, write_transcript
from trdlab_agents.instrument.drivers import DRIVERS, make_driver
from trdlab_agents.simulator.server import MODELS, Simulator
from trdlab_cli.commands.doctor import doctor as command

PNA = DRIVERS.get("pna")
SETTINGS = ("start", "stop", "points", "power", "bandwidth", "attenuation")
STEP_OF_SETTING = {
    "power": "set power",
    "if_bandwidth": "set IF bandwidth",
    "attenuation": "set attenuation",
    "spacing": "log spacing",
    "segments": "segments",
}


def settings_of(sim):
    state = sim.state()
    return {name: state[name] for name in SETTINGS}


@contextlib.contextmanager
def opened(sim, tmp_path):
    driver = make_driver(Station("other", sim.analyzer.DRIVER, sim.resource), tmp_path)
    driver.open()
    with contextlib.closing(driver):
        yield driver


@pytest.mark.parametrize("model", MODELS)
def test_the_full_check_passes_on_every_model_and_replays(model, tmp_path):
    with Simulator(model, link=MODELS[model].TRAITS.links[0], fast=True) as sim:
        sim.insert("thru")
        sim.turn_knobs(power=sim.state()["power"] - 2)
        with opened(sim, tmp_path) as driver:
            slot = driver.slots[0] if driver.slots else None
        before = settings_of(sim)
        earlier_entries = len(sim.source_log())
        doctor = doctor_of(sim, full=True, slot=slot)
        steps = by_name(doctor.run())
        assert failures(steps.values()) == {}
        assert settings_of(sim) == before
        for entry in sim.source_log()[earlier_entries:]:
            assert entry["power"] <= before["power"]
            assert all(np.greater_equal(entry["attenuation"], before["attenuation"]))
    for setting, name in STEP_OF_SETTING.items():
        assert steps[name].status == ("ok" if setting in driver.can_set else "lacks"), name
    assert steps["show"].status == ("ok" if slot else "lacks")
    assert any("ideal terms" in sentence for sentence in doctor.left_changed) == bool(slot)
    assert driver.factory_correction in steps["factory correction"].detail
    write_transcript(tmp_path / "t.txt", [doctor.recording])
    assert {step.detail for step in replay(tmp_path / "t.txt")} == {"as recorded"}


def test_an_operators_calibration_is_kept(tmp_path):
    with Simulator("hp8753", fast=True) as sim:
        with opened(sim, tmp_path) as driver:
            terms = trials.distinct_terms(driver.stimulus().points) * 0.5
            driver.upload(terms, 1)
        steps = by_name(doctor_of(sim, full=True).run())
        assert [steps[name].status for name in ("upload", "show", "restore")] == ["skipped", "skipped", "ok"]
        with opened(sim, tmp_path) as driver:
            np.testing.assert_allclose(driver.download(1), terms, atol=1e-3)


def test_no_cal_set_is_recalled_that_could_raise_the_power(tmp_path):
    with Simulator("hp8510c", fast=True) as sim:
        with opened(sim, tmp_path) as driver:
            driver.upload(np.array(TwelveTerms.ideal(driver.stimulus().points)), 8)
        low = sim.state()["power"] - 8
        sim.turn_knobs(power=low)
        earlier_entries = len(sim.source_log())
        steps = by_name(doctor_of(sim, full=True).run())
        assert "--slot" in steps["free cal set"].detail
        assert max(entry["power"] for entry in sim.source_log()[earlier_entries:]) == low
        assert by_name(doctor_of(sim, full=True, slot=8).run())["upload"].status == "skipped"
        assert sim.state()["power"] == low


def test_a_failure_is_named_and_the_rest_is_still_tried(monkeypatch):
    class Flawed(PNA):
        def switch_terms(self, stimulus, tick):
            self.link.write("*IDN?")  # and its reply is left unread
            raise KeyError("a2")

        def download(self, slot):
            return super().download(slot)[::-1]

    with Simulator("pna", link="socket", fast=True) as sim:
        before = settings_of(sim)
        steps = by_name(doctor_of(sim, use_driver(monkeypatch, Flawed), full=True).run())
        assert settings_of(sim) == before
    assert list(failures(steps.values())) == ["switch terms", "download"]
    assert "KeyError" in steps["switch terms"].detail
    assert steps["corrected sweep"].status == "ok"


def test_an_interrupt_puts_the_stimulus_back(monkeypatch):
    class Interrupted(PNA):
        def corrected(self, slot, stimulus, tick):
            self.link.write("*IDN?")
            raise KeyboardInterrupt

    with Simulator("pna", fast=True) as sim:
        before = settings_of(sim)
        doctor = doctor_of(sim, use_driver(monkeypatch, Interrupted), full=True)
        with pytest.raises(KeyboardInterrupt):
            list(doctor.run())
        assert settings_of(sim) == before
    assert [(step.name, step.ok) for step in doctor.steps[-2:]] == [("corrected sweep", False), ("restore", True)]
    assert "test terms that must not be used" in doctor.left_changed[-1]


def test_a_stimulus_that_is_not_put_back_is_reported(monkeypatch):
    class Stubborn(PNA):
        def configure(self, stimulus):
            if stimulus.points != 201:
                super().configure(stimulus)

    with Simulator("pna", fast=True) as sim:
        doctor = doctor_of(sim, use_driver(monkeypatch, Stubborn), full=True)
        assert list(failures(doctor.run())) == ["restore"]
    assert "by hand to 201 points" in doctor.left_changed[-1]


def test_nothing_is_swept_above_max_power(tmp_path):
    with Simulator("pna", fast=True) as sim:
        sim.turn_knobs(power=-3.0)
        before = sim.source_log()
        steps = by_name(doctor_of_lab(lab_file(tmp_path, sim, 'max_power = "-10dBm"'), full=True).run())
        assert sim.source_log() == before
    assert list(failures(steps.values())) == ["power"]
    assert "-3 dBm, above the max_power of -10 dBm" in steps["power"].detail
    assert (steps["sweep"].status, steps["full check"].status) == ("skipped", "skipped")


def test_the_kit_is_held_against_the_analyzer(tmp_path):
    def steps_with(model, stimulus, station=""):
        (tmp_path / "kit.toml").write_text(f'delay = [{{ length = "0.7mm" }}]\n[stimulus]\n{stimulus}\n')
        with Simulator(model, link=MODELS[model].TRAITS.links[0], fast=True) as sim:
            sim.turn_knobs(power=-10.0)
            steps = by_name(doctor_of_lab(lab_file(tmp_path, sim, f'kit = "kit.toml"\n{station}'), full=True).run())
            assert max(entry["power"] for entry in sweeps(sim)) == sim.state()["power"] == -10
        return steps

    assert "IF bandwidth" in failures(steps_with("hp8510c", 'if_bandwidth = "1kHz"').values())["kit"]
    assert "max_power" in failures(steps_with("pna", 'power = "0dBm"', 'max_power = "-5dBm"').values())["kit"]
    assert "was not tried" in steps_with("pna", 'power = "0dBm"')["kit's stimulus"].detail
    too_high = 'start = "1GHz"\nstop = "500GHz"\npoints = 51'
    assert list(failures(steps_with("pna", too_high).values())) == ["kit's stimulus"]


def test_a_running_agent_is_left_alone_and_cannot_start_meanwhile(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "LOCK_TIMEOUT", 0)
    path = tmp_path / "trdlab-data" / "bench.spool"
    with Simulator("pna", fast=True) as sim:
        lab = lab_file(tmp_path, sim)
        with contextlib.closing(spool.Spool(path)):
            (step,) = json.loads(cli("doctor", lab, "--json", cwd=tmp_path, code=3).stdout)["steps"]
        assert (step["name"], step["station"]) == ("agent", "bench")
        assert "is running" in step["detail"]
        assert " analyzer " not in (tmp_path / "trdlab-doctor.txt").read_text()
        with contextlib.closing(doctor_of_lab(lab).run()) as steps:
            assert next(steps).ok
            with pytest.raises(LabError, match="locked"):
                spool.Spool(path)
    spool.Spool(path).close()


def test_the_command_checks_a_lab_and_replays_its_transcript(tmp_path):
    with Simulator("pna", fast=True, supply_port=0) as sim:
        lab = lab_file(tmp_path, sim)
        report = json.loads(cli("doctor", lab, "--station", "bench", "--full", "--json", cwd=tmp_path).stdout)
    assert report["steps"][-1]["name"] == "restore"
    assert "Correction is off" in report["left_changed"]["bench"][0]
    table = cli("doctor", "--replay", report["transcript"], cwd=tmp_path).stdout
    assert ["ok", "supply:", "as", "recorded"] in [row.split() for row in table.splitlines()]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("", "Give a lab file"),
        ("lab.toml --station other", "no station 'other': use bench"),
        ("lab.toml --driver pna", "leave out --driver"),
        ("lab.toml --slot 3", "Only --full"),
        ("lab.toml -o lab.toml", "lab.toml"),
        ("--replay lab.toml", "not a transcript"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, monkeypatch, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("trdlab.log.configure", lambda process: None)
    monkeypatch.setenv("TRDLAB_LOG", "warning")
    with Simulator("pna", fast=True) as sim, pytest.raises((click.UsageError, InputError), match=complaint):
        lab_file(tmp_path, sim)
        command.main(arguments.split(), standalone_mode=False)


def test_the_help_lists_a_driver_that_is_added(monkeypatch):
    monkeypatch.setitem(DRIVERS.built_in, "acme", "acme:Acme")
    assert "acme" in command.get_help(click.Context(command))
