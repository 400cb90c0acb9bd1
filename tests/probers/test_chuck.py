"""Each driver under the safety rules, against its simulator and every fault of that; and the doctor."""

from contextlib import closing

import pytest

from tests.plugins.install import installed
from tests.probers import judge
from trdlab import errors
from trdlab_agents import config
from trdlab_agents.instrument.claims import check_distinct
from trdlab_agents.instrument.doctor import Doctor
from trdlab_agents.instrument.probers import make_prober
from trdlab_agents.instrument.probers.chuck import Chuck
from trdlab_agents.simulator.prober import Prober, stage
from trdlab_agents.simulator.server import Simulator

every_model = pytest.mark.parametrize("model", ["sentio", "velox"])


def chuck_of(model, prober, confirm_off=lambda: None, move_timeout=30):
    driver = make_prober(config.Prober(model, prober.resource))
    driver.move_timeout = move_timeout
    return closing(Chuck(driver, confirm_off, lambda: None))


@every_model
@pytest.mark.parametrize("move", ["step", "contact", "separate"])
@pytest.mark.parametrize("kind", ["timeout", "disconnect", "stall"])
def test_after_a_lost_reply_the_position_is_read_back(model, move, kind, monkeypatch):
    monkeypatch.setattr(stage, "STALL_SECONDS", 0.7)  # it outlasts the timeout, and the new connection waits for it
    with closing(Prober(model, fast=True)) as prober, chuck_of(model, prober, move_timeout=0.5) as chuck:
        chuck.touch((0, 0))
        prober.prober_fault(kind, move)
        chuck.touch((1, 1))
        log = prober.prober_log()
        assert [x["kind"] for x in log if x["event"] == "fault"] == [kind]
        assert not judge.moves_in_contact(log)
        assert {die for *_, die in judge.contacts(log)} == {(0, 0), (1, 1)}
        assert prober.stage.die == (1, 1)
        assert prober.stage.in_contact


@every_model
def test_the_probes_never_land_on_another_die(model):
    with closing(Prober(model, fast=True)) as prober, chuck_of(model, prober) as chuck:
        prober.prober_fault("miss")
        with pytest.raises(errors.InstrumentError, match=r"x 1, y 1 after a step, and is separated at x 2, y 1"):
            chuck.touch((1, 1))
        with pytest.raises(errors.NotFound if model == "sentio" else errors.InstrumentError, match="map"):
            chuck.touch((40, 40))
        assert not judge.contacts(prober.prober_log())
        with pytest.raises(errors.InputError, match="bias comes on only in contact"):
            chuck.require_contact()
        chuck.touch((1, 0))
        chuck.touch((1, 0))
        assert len(judge.contacts(prober.prober_log())) == 1
        prober.stage.step((0, 0))  # by the joystick
        with pytest.raises(errors.InstrumentError, match="after the sweep"):
            chuck.check_unmoved((1, 0))


@every_model
def test_the_probes_stay_down_while_the_bias_may_be_on(model):
    def confirm_off():
        if prober.stage.in_contact:
            raise errors.InstrumentError("The bias may still be ON")

    with closing(Prober(model, fast=True)) as prober, chuck_of(model, prober, confirm_off) as chuck:
        chuck.touch((0, 0))
        for move in (chuck.lift, lambda: chuck.touch((1, 0))):
            with pytest.raises(errors.InstrumentError, match="still be ON"):
                move()
        assert [x["event"] for x in prober.prober_log()] == ["step", "contact"]
        assert chuck.must_lift


@every_model
def test_the_doctor_moves_nothing(model):
    with Simulator(fast=True, prober_model=model) as simulator:
        prober = simulator.prober
        prober.stage.step((1, 1))
        prober.stage.contact()
        before = prober.prober_log()

        def examine(driver=model):
            table = config.Prober(driver, prober.resource, config.Duration(10 if driver == model else 0.2))
            steps = Doctor(config.Station("s", resource=simulator.resource, prober=table)).run()
            return {x.name: x for x in steps}

        steps = examine()
        assert all(x.ok for x in steps.values())
        assert steps["prober position"].detail.startswith("in contact at x 1, y 1")
        assert not prober.stage.remote
        assert not examine({"sentio": "velox", "velox": "sentio"}[model])["prober identity"].ok
        prober.stage.has_contact_height = False
        assert "no contact height" in examine()["prober position"].detail
        assert prober.prober_log() == before


def test_another_package_adds_a_prober(tmp_path):
    with (
        installed(tmp_path, "toy_prober", {"trdlab.probers": {"toy": "toy_prober:Toy"}}),
        closing(Chuck(driver := make_prober(config.Prober("toy", "its own")), lambda: None, lambda: None)) as chuck,
    ):
        chuck.touch((0, 0))
        chuck.touch((2, 3))
    assert driver.moves == [(0, 0), "contact", "separate", (2, 3), "contact"]


def test_mistakes_in_the_lab_file_are_named():
    table = config.Prober("sentio", "TCPIP::127.0.0.1::35555::SOCKET")
    with pytest.raises(errors.InputError, match="The prober of b belongs to a"):
        check_distinct([config.Station("a", prober=table), config.Station("b", prober=table)])
    with pytest.raises(ValueError, match="cannot be turned"):
        config.Station("a", prober=table, one_path=True)
    with pytest.raises(errors.InputError, match="sentio"):
        make_prober(config.Prober("sentoi", table.resource))
    with pytest.raises(errors.InputError, match="not a prober's socket"):
        make_prober(config.Prober("velox", "GPIB0::28::INSTR")).open()
