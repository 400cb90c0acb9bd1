"""Today's processes and released ones in one lab, behind a released broker: no setting is dropped in silence."""

import os
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import psutil
import pytest
from msgspec.structs import replace

from tests.bus.bare import Bare
from tests.rack import Rack, until
from tests.released.tree import shared_release
from trdlab.bus.client import Client
from trdlab.bus.sockets import Address
from trdlab.errors import InputError, LabError, NotFound
from trdlab_agents.simulator.bench import chip
from trdlab_cli.supervisor import SUPERVISED
from trdlab_schemas.envelope import new_id
from trdlab_schemas.services import Fetch, GetTerms, Record, Store
from trdlab_schemas.station import BeginCalibration

# Today's code, as it will be when a stimulus has gained a setting and the station uses it.
FUTURE = """
import sys, msgspec
from trdlab_schemas import kit
kit.Stimulus = msgspec.defstruct(
    "Stimulus", [("future_setting", float, 0.0)], bases=(kit.Stimulus,), module=kit.__name__, frozen=True
)
from trdlab_schemas import records
acquisition = records.Acquisition
def with_setting(self):
    self.stimulus = msgspec.structs.replace(self.stimulus, future_setting=-20.0)
if "instrument" in sys.argv:
    records.Acquisition = type("Acquisition", (acquisition,), {"__post_init__": with_setting})
from trdlab_cli.main import main
main()
"""


class MixedRack(Rack):
    """A lab in which each process can be of the released version, of today's, or of a future one."""

    def __init__(self, folder, release):
        super().__init__(folder)
        self.release = release
        self.versions = {}
        self.commands["storage2"] = self.commands["storage1"]
        for name in ("calibration1", "storage1", "storage2"):  # else each start has a random name
            self.commands[name] = [*self.commands[name], "--name", name]

    def run(self, wait=True, **versions):
        """Make each named process "released", "today", "future", or None for stopped."""
        for name, version in versions.items():
            if self.versions.get(name) == version:
                continue
            if name in self.processes:
                self.kill(name)
            self.versions[name] = version
            if version == "today":
                self.start(name, wait=False)
            elif version == "released":
                self._spawn(name, self.release.trdlab, self.release.env())
            elif version == "future":
                self._spawn(name, [*self.release.python, "-c", FUTURE], os.environ)
        if wait:
            until(self.ready)

    def _spawn(self, name, program, env):
        with (self.folder / f"{name}.log").open("ab") as log:
            command = [*program, *self.commands[name]]
            self.processes[name] = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, env={**env, SUPERVISED: "1"}
            )


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    with MixedRack(tmp_path_factory.mktemp("mixed"), shared_release(tmp_path_factory)) as rack:
        rack.run(
            broker="released", simulator1="released", sim1="released", calibration1="released", storage1="released"
        )
        yield rack.calibrate()


@pytest.fixture
def client(rack):
    with closing(Client(Address.of(rack.url))) as client:
        yield client


def newer_calibration(rack, client):
    """The station's calibration under a new id, with a result that the release does not know."""
    stored = client.call("storage", Fetch(id=rack.lab.station("sim1").status().calibration.id)).calibration
    solution = replace(stored.solution, results={"extra": stored.solution.f})
    return Record(calibration=replace(stored, info=replace(stored.info, id=new_id()), solution=solution))


def test_ordinary_work_goes_on_in_a_wholly_released_lab(rack):
    rack.run(sim1="released", calibration1="released", storage1="released", storage2=None)
    measurement = rack.lab.station("sim1").measure("A1", 1.5e-3)
    assert np.abs(measurement.sweep.s - chip(measurement.sweep.f)).max() < 0.02
    assert [entry.id for entry in rack.lab.history(serial="A1")] == [measurement.id]
    assert {agent.capabilities for agent in rack.lab.agents()} == {()}


@pytest.mark.parametrize("setting", [{"method": "other"}, {"settings": {"load": 50.0}}])
def test_a_released_station_is_never_left_to_drop_a_setting(rack, client, setting):
    rack.run(sim1="released")
    station = rack.lab.station("sim1")
    before = station.status()
    with pytest.raises(InputError, match=rf"sim1 is too old .* Kit\.{next(iter(setting))}, .* upgrade trdlab"):
        client.call("sim1", BeginCalibration(kit=replace(before.kit, name="dropped", **setting)))
    assert station.status().session == before.session


def test_a_record_goes_to_whichever_storage_agent_can_keep_it_whole(rack, client):
    rack.run(storage1="released", storage2=None)
    record = newer_calibration(rack, client)
    with pytest.raises(InputError, match=r"storage1 is too old .* Solution\.results"):
        client.call("storage", Store(record=record))
    with pytest.raises(NotFound):
        client.call("storage", Fetch(id=record.calibration.info.id))
    rack.run(storage2="today")
    for record in [newer_calibration(rack, client) for _ in range(4)]:
        for _ in range(2):  # so that the released agent has its turn
            client.call("storage", Store(record=record))
        assert "extra" in client.call("storage2", Fetch(id=record.calibration.info.id)).calibration.solution.results


def test_a_released_calibration_agent_is_not_given_a_record_that_it_would_strip(rack, client):
    rack.run(calibration1="released", storage1=None, storage2="today")
    record = newer_calibration(rack, client)
    client.call("storage", Store(record=record))
    request = GetTerms(calibration=record.calibration.info.id, length=0.0)
    with pytest.raises(LabError, match=r"sets Solution\.results, .* upgrade trdlab"):
        client.call("calibration", request)
    rack.run(calibration1="today")
    assert len(client.call("calibration", request).terms) == 12


def test_an_agent_that_is_swapped_for_a_released_one_during_a_call_refuses(rack, client):
    rack.run(storage1=None, storage2="today")
    client.call("storage2", Store(record=newer_calibration(rack, client)))
    record = newer_calibration(rack, client)
    psutil.Process(rack.processes["storage2"].pid).suspend()
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(client.call, "storage2", Store(record=record), timeout=60)
        rack.run(storage2="released")
        with pytest.raises(InputError, match="storage2 is too old"):
            call.result()
    with pytest.raises(NotFound):
        client.call("storage", Fetch(id=record.calibration.info.id))


def test_a_sweep_waits_in_the_spool_until_calibration_and_storage_are_upgraded(rack):
    rack.run(sim1="future", calibration1="released", storage1=None, storage2="released")
    station = rack.lab.station("sim1")
    with Bare(rack.url) as bare:
        bare.hello()

        def reason():
            failure = bare.call("sim1", "Measure", {"serial": "waits"}, id="waits")[1]
            assert failure["code"] == "pending"
            return failure["message"]

        until(lambda: re.search("calibration1 is too old to know the settings? Stimulus.future_setting", reason()))
        rack.run(calibration1="future")
        until(lambda: re.search("storage2 is too old to know the settings? Stimulus.future_setting", reason()))
        assert station.status().unstored == 1
        assert rack.lab.history(serial="waits", kind=None) == []
        rack.run(storage2="future")
        until(lambda: not station.status().unstored)
        (entry,) = rack.lab.history(serial="waits", kind=None)
        stored = bare.call("storage", "Fetch", {"id": entry.id})[1]
    assert stored["measurement"]["raw"]["stimulus"]["future_setting"] == -20.0
