"""A plan's digest changes with all that the plan says, and with nothing else."""

import hashlib

import msgspec
import numpy as np
import pytest
from msgspec.structs import asdict, replace

from trdlab import Limit, Plan
from trdlab.production.digest import plan_digest, plan_version
from trdlab.production.planfile import read_plan
from trdlab_schemas import codec
from trdlab_schemas.kit import Kit, Stimulus
from trdlab_schemas.production import PlanSpec

KIT_FILE = '[[delay]]\nlength = "0.7mm"\n'
PLAN_FILE = """\
length = "1.5mm"
kit = "kit.toml"
stations = ["a", "b"]
stimulus = { start = "26.5GHz", stop = "40GHz" }
bias = [{ name = "on", volts = { gate = "0V", drain = "5V" } }, { name = "low", volts = { gate = "-1V", drain = "2V" } }]
limit = [
  { name = "gain", measure = "db", parameter = "S21", min = [8, 7] },
  { name = "current", measure = "current", rail = "drain", max = "70mA" },
]
"""  # noqa: E501
GAIN = Limit("gain", "db", "S21", min=(8.0, 7.0))
CURRENT = Limit("current", "current", rail="drain", max=0.07)
BIAS = {"on": {"gate": 0.0, "drain": 5.0}, "low": {"gate": -1.0, "drain": 2.0}}
PLAN = Plan("", [GAIN, CURRENT], 1.5e-3, stations=["a", "b"], stimulus=Stimulus(26.5e9, 40e9), kit=Kit((0.7e-3,)))
PLAN.bias = BIAS
DIGEST = "ba5ccc7c8f3f"


def from_file(folder, text=PLAN_FILE, name="plan.toml", kit="kit.toml"):
    (folder / kit).write_text(KIT_FILE)
    (folder / name).write_text(text.replace("kit.toml", kit))
    return read_plan(folder / name)


def test_the_digest_is_pinned():
    said = (
        '{"bias":[["on",{"drain":5.0,"gate":0.0}],["low",{"drain":2.0,"gate":-1.0}]],"kit":{"delays":[0.0007]},'
        '"length":0.0015,"limits":[{"measure":"db","min":[8.0,7.0],"name":"gain","parameter":"S21"},'
        '{"max":0.07,"measure":"current","name":"current","rail":"drain"}],"stations":["a","b"],'
        '"stimulus":{"start":26500000000.0,"stop":40000000000.0}}'
    )
    assert plan_digest(PLAN) == hashlib.sha256(said.encode()).hexdigest()[:12] == DIGEST
    assert plan_version(PLAN) == DIGEST
    assert plan_version(replace(PLAN, version="B")).startswith("B ")


def test_the_names_of_the_files_are_no_part_of_it(tmp_path):
    plan = from_file(tmp_path, name="copy of plan.toml", kit="other.toml")
    assert (plan.name, plan_digest(plan)) == ("copy of plan", DIGEST)
    assert plan_digest(codec.unpack(PlanSpec, codec.pack(plan))) == DIGEST


def test_a_name_that_is_given_is_part_of_it(tmp_path):
    named = plan_digest(from_file(tmp_path, f'name = "plan"\n{PLAN_FILE}'))
    renamed = from_file(tmp_path, name="other.toml")
    renamed.name = "plan"
    assert named == plan_digest(renamed) == plan_digest(replace(PLAN, name="plan")) != DIGEST


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1.5mm", "1500 um"),
        ("[8, 7]", '[8.0, "7 dB"]'),
        ("70mA", "0.07A"),
        ('gate = "0V", drain = "5V"', 'drain = "5000mV", gate = "-0V"'),
        ('["a", "b"]', '["b", "a"]'),
        ('"db"', '"dB", margin = 0'),
        ('"40GHz"', '"40000MHz", points = 201'),
        ("length", 'calibration.max_age = "1d"  # as ever\nlength'),
    ],
)
def test_other_spellings_in_a_file(tmp_path, old, new):
    assert old in PLAN_FILE
    assert plan_digest(from_file(tmp_path, PLAN_FILE.replace(old, new))) == DIGEST


def test_other_spellings_in_python():
    limits = (replace(GAIN, min=[8, np.float32(7)], margin=-0.0), replace(CURRENT, max=0.1 * 0.7))
    assert limits[1].max != CURRENT.max
    bias = BIAS | {"on": {"drain": np.int64(5), "gate": -0.0}}
    plan = replace(PLAN, limits=limits, length=np.float64(1.5e-3), bias=bias, kit=Kit([0.7e-3]), max_age=86400)
    assert plan_digest(plan) == DIGEST


def test_fields_that_are_added_later():
    def grown(struct, **values):
        added = [("number", float, 1.5), ("table", dict, {}), ("option", str | None, None)]
        later = msgspec.defstruct("Later", added, bases=(type(struct),))
        return later(**asdict(struct) | values)

    nested = {"limits": [grown(GAIN), CURRENT], "kit": grown(PLAN.kit), "stimulus": grown(PLAN.stimulus)}
    assert plan_digest(grown(PLAN, **nested)) == DIGEST
    assert plan_digest(grown(PLAN, kit=grown(PLAN.kit, number=0.0))) != DIGEST


def changed(value):
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value * (1 + 1e-12) if value else 1
    if isinstance(value, str):
        return value + "x"
    if isinstance(value, dict):
        return value | {"x": 1.0}
    if isinstance(value, list | tuple):
        return value[:-1] if value else (1.0,)
    return 0.0 if value is None else None


def test_every_field_and_every_order_that_matters_changes_it():
    def variants(struct):
        fields = [name for name in struct.__struct_fields__ if name != "default_name"]
        return [replace(struct, **{name: changed(getattr(struct, name))}) for name in fields]

    plans = [PLAN, *variants(PLAN)]
    plans += [replace(PLAN, limits=[limit, CURRENT]) for limit in variants(GAIN)]
    plans += [replace(PLAN, kit=kit) for kit in variants(PLAN.kit)]
    plans += [replace(PLAN, stimulus=stimulus) for stimulus in variants(PLAN.stimulus)]
    plans += [
        replace(PLAN, limits=[CURRENT, GAIN]),
        replace(PLAN, limits=[replace(GAIN, min=(7.0, 8.0)), CURRENT]),
        replace(PLAN, bias=dict(reversed(BIAS.items()))),
        replace(PLAN, bias=BIAS | {"on": {"gate": 5.0, "drain": 0.0}}),
    ]
    assert len({plan_digest(plan) for plan in plans}) == len(plans)
