"""Which fields are capabilities, and agents of another package with requests and events of their own."""

import contextlib
import json
import threading
from typing import Any, ClassVar, Generic, TypeVar

import msgspec
import numpy as np
import pytest
from msgspec import Struct

from tests.bus.bare import Bare
from tests.rack import free_port, until
from tests.released.tree import shared_release
from trdlab.bus.client import Client
from trdlab.bus.events import Subscription
from trdlab.bus.sockets import Address
from trdlab.errors import InputError
from trdlab_agents.agent import Agent, serves
from trdlab_broker.broker import Broker
from trdlab_schemas import capabilities
from trdlab_schemas.directory import ListAgents
from trdlab_schemas.envelope import Request, reply_type
from trdlab_schemas.kit import Kit, Stimulus
from trdlab_schemas.original_fields import ORIGINAL_FIELDS
from trdlab_schemas.production import PlanSpec, Submit
from trdlab_schemas.records import MeasurementRecord
from trdlab_schemas.services import Store
from trdlab_schemas.station import BeginCalibration, Measure

T = TypeVar("T")

LIST_RELEASED_FIELDS = """
import json, msgspec
from trdlab_schemas import directory, findings, kit, production, records, services, station
structs = [x for module in (directory, findings, kit, production, records, services, station)
           for x in vars(module).values() if isinstance(x, type) and hasattr(x, "__struct_fields__")]
print(json.dumps({x.__name__: [name for name in vars(x).get("__annotations__", ()) if name in x.__struct_fields__]
                  for x in structs}))
"""


def test_the_table_of_original_fields_is_the_released_one(tmp_path_factory):
    released = json.loads(shared_release(tmp_path_factory).run("-c", LIST_RELEASED_FIELDS))
    for name, fields in ORIGINAL_FIELDS.items():
        assert set(fields.split()) == set(released.get(name, ())), f"never add to ORIGINAL_FIELDS: see {name}"


def test_defaults_use_no_capability_and_settings_do_at_any_depth():
    kit = Kit((4e-3,), stimulus=Stimulus(1e9, 2e9, mode="step"), method="trl", settings={})
    assert capabilities.encode_request(BeginCalibration(kit=kit, fence=3))[0] == "BeginCalibration"
    plan = PlanSpec("p", kit=Kit(method="other", settings={"load": 50.0}))
    wire_type, _, used = capabilities.encode_request(Submit(plan=plan, serials=[]))
    assert (wire_type, used) == ("Submit+", ["Kit.method", "Kit.settings"])
    assert capabilities.known_in(Store) >= {"Kit.method", "Kit.settings", "Solution.results"}


def test_fields_that_trdlab_adds_later_are_capabilities_with_no_further_work():
    added = [(f"a_setting_with_a_long_name_{number}", float | None, None) for number in range(12)]
    future = msgspec.defstruct("Stimulus", added, bases=(Stimulus,), module=Stimulus.__module__, frozen=True)
    stimulus = future(1e9, 2e9, **{name: np.float64(0) for name, _, _ in added})
    assert capabilities.used_by(BeginCalibration(kit=Kit(stimulus=future(1e9, 2e9)))) == []
    wire_type, body, _ = capabilities.encode_request(BeginCalibration(kit=Kit(stimulus=stimulus)))
    missing = capabilities.missing_for(BeginCalibration, wire_type, body)
    assert missing == sorted(f"Stimulus.{name}" for name, _, _ in added)


class Reading(Struct):
    celsius: float


class Step(Struct):
    added_fields: ClassVar = ("ramp", "then")
    celsius: float = 25.0
    ramp: tuple[float, ...] = ()
    then: "Step | None" = None


class Heat(Request[Reading]):
    steps: dict[str, list[Step]]


class Many(Request[list[T]], Generic[T]):
    pass


def test_another_package_names_its_added_fields():
    assert capabilities.known_in(Heat) == {"Step.ramp", "Step.then"}
    assert capabilities.used_by(Heat(steps={"soak": [Step(85.0, ramp=[])]})) == []
    assert capabilities.used_by(Heat(steps={"soak": [Step(then=Step(ramp=(1.0,)))]})) == ["Step.ramp", "Step.then"]


def test_a_reply_type_is_found_for_subclasses():
    class Mixin:
        __slots__ = ()

    class MeasureHot(Mixin, Measure):
        pass

    class Readings(Many[Reading]):
        pass

    class Untyped(Request):
        pass

    assert reply_type(MeasureHot) is MeasurementRecord
    assert reply_type(type("HeatSlowly", (Heat,), {})) is Reading
    assert reply_type(Readings) == list[Reading]
    assert reply_type(Untyped) is Any


class Chuck(Agent):
    kind = "chuck"

    @serves(Heat)
    def heat(self, request, call):
        reading = Reading(request.steps["soak"][0].celsius)
        self.publish("station/chuck1/", reading)
        self.publish("chuck/chuck1/", reading)
        return reading


@contextlib.contextmanager
def running(process):
    thread = threading.Thread(target=process.run)
    thread.start()
    try:
        yield process
    finally:
        process.stopping.set()
        thread.join()


@pytest.fixture(scope="module")
def client():
    address = Address("127.0.0.1", free_port())
    with (
        running(Broker(str(address))),
        running(Chuck("chuck1", address)) as chuck,
        contextlib.closing(Client(address)) as client,
    ):
        until(lambda: chuck.admitted)
        yield client


def test_its_events_reach_a_subscriber_that_imported_their_class_except_on_reserved_topics(client):
    with Subscription(client, ["chuck/", "station/"]).open() as events:
        events.drain()
        assert client.call("chuck", Heat(steps={"soak": [Step(85.0, ramp=(2.0,))]})) == Reading(85.0)
        event = events.get(30)
    assert (event.topic, event.body) == ("chuck/chuck1/", Reading(85.0))
    with Subscription(client, ["chuck/"]).open() as late:
        assert [event.body for event in late.drain()] == [Reading(85.0)]


def test_an_agent_advertises_its_requests_and_their_newer_fields(client):
    advertised = {agent.name: agent.capabilities for agent in client.call("broker", ListAgents()).agents}
    assert advertised["chuck1"] == ("Heat", "Step.ramp", "Step.then")
    assert "Snapshot" in advertised["broker"]


@pytest.mark.parametrize("to", ["chuck1", "chuck"])
def test_an_agent_refuses_exactly_the_fields_that_it_lacks(client, to):
    class Heat(Request[Reading]):
        added_fields = ("humidity",)
        steps: dict[str, list[Step]]
        humidity: float = 0.0

    steps = {"soak": [Step(40.0, ramp=(1.0,))]}
    assert client.call(to, Heat(steps=steps)) == Reading(40.0)
    with pytest.raises(InputError, match=r"chuck1 is too old to know the setting Heat\.humidity, .* upgrade trdlab"):
        client.call(to, Heat(steps=steps, humidity=0.5))


def test_a_bare_client_marks_its_requests_as_the_protocol_page_says(client):
    with Bare(str(client.address)) as bare:
        bare.hello()
        steps = {"soak": [{"ramp": [1.0]}]}
        assert bare.call("chuck1", "Heat+", {"steps": steps, "+": ["Step.ramp"]})[1] == {"celsius": 25.0}
        failure = bare.call("chuck1", "Heat+", {"steps": steps, "+": ["Step.ramp", "Step.fan"]})[1]
        assert (failure["code"], failure["agent"], failure["missing"]) == ("invalid", "chuck1", ["Step.fan"])
        assert "required field `+`" in bare.call("chuck1", "Heat+", {"steps": steps})[1]["message"]
        assert bare.call("broker", "Hello+", {"+": ["Hello.new"]})[1]["missing"] == ["Hello.new"]
