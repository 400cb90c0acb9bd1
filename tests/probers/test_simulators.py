"""The simulated probers, against MPI's own client and against raw lines."""

import gc
import json
import re
import socket
import subprocess
from contextlib import closing

import pytest

from tests.probers import judge
from tests.rack import TRDLAB
from trdlab_agents.simulator.prober import Prober
from trdlab_agents.simulator.server import Simulator


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_mpis_own_client_drives_the_simulated_sentio():
    from sentio_prober_control.Sentio import Enumerations as names
    from sentio_prober_control.Sentio.ProberBase import ProberException
    from sentio_prober_control.Sentio.ProberSentio import SentioProber

    command = [*TRDLAB, "sim", "--model", "sentio", "--port", "0", "--fast"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            port = re.search(r"::(\d+)::SOCKET", process.stdout.readline())[1]
            prober = SentioProber.create_prober("tcpip", f"127.0.0.1:{port}")
            assert prober.status.get_machine_status() == (True, False, False)
            assert prober.get_chuck_position_hint() == (names.ChuckPositionHint.Center, names.ChuckSite.Wafer)
            assert prober.get_chuck_site_status(names.ChuckSite.Wafer)[1]
            contact, gap, overtravel, _ = prober.get_chuck_site_height(names.ChuckSite.Wafer)
            assert prober.map.step_die(1, 0) == (1, 0, 0)
            assert prober.map.die.get_current_index()[1:] == (1, 0)
            assert prober.move_chuck_contact() == contact + overtravel == prober.get_chuck_z(names.ZReference.Zero)
            prober.set_stepping_contact_mode(names.SteppingContactMode.LockContact)
            with pytest.raises(ProberException) as refusal:
                prober.map.step_die(1, 1)
            assert refusal.value.error() == 38
            assert prober.move_chuck_separation() == contact - gap
            prober.map.bins.set_bin(7, 1, 0)
            assert prober.map.bins.get_bin(1, 0) == 7
            with pytest.raises(ProberException):
                prober.map.step_die(40, 40)
            count = prober.map.get_num_dies(names.DieNumber.Selected)
            prober.map.step_die(*prober.map.path.get_die(count - 2))
            assert not prober.map.end_of_route()
            assert prober.map.bin_step_next_die(1)[:2] == prober.map.path.get_die(count - 1)
            assert prober.map.end_of_route()
            prober.comm.disconnect()
            del prober, refusal
            gc.collect()  # the client leaves its reader open, which must not be blamed on a later test
        finally:
            process.terminate()
        events = [json.loads(line)["event"] for line in process.stdout]
    assert events == ["step", "contact", "step refused", "separate", "bin", "step", "bin", "step"]


def talker(link):
    def say(line):
        link.sendall(line.encode() + b"\n")
        return link.recv(1000).decode()

    return say


def test_sentio_starts_in_the_mode_that_puts_the_probes_down_after_a_step():
    with closing(Prober("sentio", fast=True)) as prober, socket.create_connection(("127.0.0.1", prober.port)) as link:
        say = talker(link)
        assert say("map:die:get_current_index").startswith("2,0,")
        assert say("map:step_die 0, 0, 0 ") == "2048,0,0,0,0\n"
        say("move_chuck_contact")
        say("map:step_die 1, 1")
        assert prober.prober_state()["in_contact"]
        assert say("nonsense").startswith("13,")
        assert say("map:step_die 1").startswith("7,")


def test_velox_is_as_awkward_as_its_clients_say_and_the_judge_sees_what_it_allows():
    with (
        Simulator(fast=True, supply_port=0, prober_model="velox") as simulator,
        socket.create_connection(("127.0.0.1", simulator.prober.port)) as link,
    ):
        say = talker(link)
        say("FCN=1:RegisterProberApp:test test 0")
        assert say("Cmd=2:BinMapDie:3 1 1") == "Rsp=2:0"
        say("Cmd=3:StepFirstDie:0")
        assert simulator.prober_state()["bins"] == [[1, 1, 3]]
        say("Cmd=4:StepFirstDie:")
        assert simulator.prober_state()["bins"] == []
        say("Cmd=5:MoveChuckContact:")
        assert say("Cmd=6:StepNextDie:0 13") == "Rsp=6:0:0 13 1 1\n"
        assert say("Cmd=7:StepNextDie:") == "Rsp=7:703:End of wafer\n"
        assert len(judge.moves_in_contact(simulator.prober_log())) == 1
        assert not judge.bias_out_of_contact(simulator.prober_log(), simulator.bias_log())
        with socket.create_connection(("127.0.0.1", simulator.supply_port)) as supply:
            supply.sendall(b"INST:NSEL 2\nCURR 0.2\nVOLT 3\nOUTP ON\n")
            while float(talker(supply)("MEAS:VOLT?")) < 1:
                pass
        say("Cmd=8:MoveChuckSeparation:")
        assert judge.bias_out_of_contact(simulator.prober_log(), simulator.bias_log())
