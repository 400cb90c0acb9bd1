"""`help()` explains every public argument, field, result and error. The examples are run in test_docs.py."""

import ast
import contextlib
import inspect
import pydoc
import re
import textwrap
import typing
from dataclasses import dataclass

import numpy as np
import pytest

import trdlab
from tests import public_api
from tests.public_api import constructor, fields, function_of, hints, members, types_in

SURFACE = public_api.surface()

# The unit that a number's name calls for. The first name that matches decides.
UNITS_BY_NAME = {
    r"(^|_)(db|dbm)(_|$)|^return_loss$": r"dBm?",
    r"(^|_)(hz|frequency|frequencies)$|^(f|band|start|stop|cutoff)$": r"Hz",
    r"(^|_)(length|width|thickness|offset|substrate)s?$|^delays$": r"metres?",
    r"(^|_)(timeout|wait|seconds|age)(_|$)": r"seconds?",
    r"(^|_)(impedances?|z0|ohms?)$": r"ohms?",
    r"(^|_)volts$": r"volts?",
    r"(^|_)amps$": r"amp(ere)?s?",
    r"(^|_)degrees$|^phase_margin$": r"degrees?",
}
ANY_UNIT = "|".join([*UNITS_BY_NAME.values(), "radians?", "farads?", "F/m", "henr(y|ies)", "watts?", "units?"])
DIMENSIONLESS = r"permittivity|fraction|share|ratio|linear|factor|dimensionless|0 to 1"

MAIN = [
    *("AsyncLab", "Calibration", "Lab", "Plan", "Refused", "Sweep", "read", "solve", "write"),
    *("Calibration.deembed", "Lab.run", "design.carrier", "design.kit", "design.ridge"),
]


def sections(doc):
    """The text under each heading of a Google-style docstring."""
    found = re.findall(r"^([A-Z]\w+):\n((?:(?: .*)?(?:\n|\Z))+)", doc, re.M)
    return {heading: textwrap.dedent(text) for heading, text in found if text.strip()}


def explained(doc, heading):
    """The text for each name under a heading such as Args."""
    entries = re.findall(r"^\**(\w+):(.*(?:\n .*)*)", sections(doc).get(heading, ""), re.M)
    return {name: " ".join(text.split()) for name, text in entries if text.strip()}


def lacks_unit(name, annotation, text):
    """Every float needs a unit or a word that says it has none. An array needs one if its name is a quantity's."""
    kinds = types_in(annotation)
    if float not in kinds and np.ndarray not in kinds:
        return False
    wanted = next((unit for pattern, unit in UNITS_BY_NAME.items() if re.search(pattern, name)), None)
    if wanted is None and float not in kinds:
        return False
    return not re.search(rf"\b({wanted or f'{ANY_UNIT}|{DIMENSIONLESS}'})\b", text, re.I)


def syntax(thing):
    return ast.parse(textwrap.dedent(inspect.getsource(thing)))


def raises(function):
    """Whether its body raises an error of its own. Passing one on does not count, nor does an abstract method."""
    statements = [node for node in ast.walk(syntax(function)) if isinstance(node, ast.Raise) and node.exc]
    return any("NotImplementedError" not in ast.unparse(statement) for statement in statements)


def arguments(function):
    annotations = hints(function)
    names = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]
    return {name: annotations.get(name) for name in names}


def name_problems(annotations, texts, may_name=()):
    """Names with no explanation or no unit, and explanations of what is not there."""
    for name, annotation in annotations.items():
        if name not in texts:
            yield f"{name} is not explained"
        elif lacks_unit(name, annotation, texts[name]):
            yield f"{name} has no unit"
    for name in texts:
        if name not in annotations and name not in may_name:
            yield f"{name} does not exist"


def function_problems(function, doc, is_property=False):
    if not doc:
        yield "no docstring"
        return
    yield from name_problems(arguments(function), explained(doc, "Args"))
    headed = sections(doc)
    annotation = hints(function).get("return", typing.Any)
    result = doc if is_property else headed.get("Returns") or headed.get("Yields")
    if annotation not in (type(None), typing.NoReturn):
        if not result:
            yield "no Returns"
        elif lacks_unit(function.__name__, annotation, result):
            yield "the result has no unit"
    if raises(function) and "Raises" not in headed:
        yield "no Raises"


def attributes(cls):
    """Every name that an instance has: from its classes, and from whatever their methods assign to `self`."""
    names = {*dir(cls), *fields(cls)}
    for base in cls.__mro__:
        if base is cls or public_api.is_ours(base):
            names |= set(inspect.get_annotations(base))
            targets = [node for node in ast.walk(syntax(base)) if isinstance(node, ast.Attribute)]
            names |= {node.attr for node in targets if ast.unparse(node.value) == "self"}
    return names


def class_problems(cls):
    doc = ast.get_docstring(syntax(cls).body[0])  # not `__doc__`, which a dataclass makes up
    if not doc:
        yield "no docstring"
        return
    init = constructor(cls)
    if init:
        doc += "\n\n" + inspect.cleandoc(init.__doc__ or "")
        yield from name_problems(arguments(init), explained(doc, "Args"))
    texts = explained(doc, "Attributes")
    if not init:
        texts |= explained(doc, "Args")
    yield from name_problems(fields(cls), texts, may_name=attributes(cls))
    on_creation = [function for function in (init, vars(cls).get("__post_init__")) if function]
    if any(map(raises, on_creation)) and "Raises" not in sections(doc):
        yield "no Raises"


def problems(thing):
    """What is missing from the help of a function, or of a class with its methods and properties."""
    if not inspect.isclass(thing):
        return list(function_problems(thing, inspect.getdoc(thing)))
    found = list(class_problems(thing))
    for name, member in members(thing).items():
        doc = inspect.getdoc(getattr(thing, name))  # as in help(), an override with no text shows its base's
        is_property = not callable(getattr(thing, name))
        found += [f"{name}: {problem}" for problem in function_problems(function_of(member), doc, is_property)]
    return found


@pytest.mark.parametrize("name", SURFACE)
def test_help_is_complete(name):
    assert problems(SURFACE[name]) == []


def test_the_search_reaches_what_is_only_handed_out():
    reached = {thing.__name__ for thing in SURFACE.values()}
    by_result = {"Station", "AsyncStation", "AsyncLot", "Lease", "Measurement", "Outcome", "Ridge"}
    by_field = {"Stimulus", "RailReading", "Prompt"}
    by_callback = {"Question"}
    assert {*by_result, *by_field, *by_callback, "StationHeld", "Frame"} <= reached


@pytest.mark.parametrize("name", MAIN)
def test_the_main_ones_have_an_example(name):
    assert ">>>" in sections(inspect.getdoc(pydoc.locate(f"trdlab.{name}"))).get("Example", "")


@pytest.mark.parametrize("name", ["Lab", "Station", "Lot"])
def test_an_async_twin_shows_every_method_with_its_real_signature(name):
    by_name = {thing.__name__: thing for thing in SURFACE.values() if thing.__module__.startswith("trdlab.lab.")}
    blocking = by_name[name]
    twin = by_name[f"Async{name}"]
    assert members(twin).keys() == members(blocking).keys()
    for method in members(blocking):
        parameters = inspect.signature(getattr(blocking, method)).parameters
        assert inspect.signature(getattr(twin, method)).parameters == parameters


def test_help_on_a_twin_shows_a_coroutine_and_no_blocking_example():
    text = pydoc.plain(pydoc.render_doc(trdlab.AsyncLab.derive))
    assert "async derive(self, id: str" in text
    assert "length: The chip's length, in metres." in text
    assert ">>>" not in text


# Each check can fail: one edit to a complete docstring brings out exactly one problem.


def delay(length: float, scale: float, *names: str) -> float:
    """A line's delay.

    Args:
        length: How long it is,
            in metres.
        scale: A factor on it.
        *names: Its names.

    Returns:
        The delay, in seconds.

    Raises:
        ValueError: The length is negative.
    """
    if length < 0:
        raise ValueError(names)
    return scale * length / 3e8


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("", "", []),
        (inspect.getdoc(delay), "", ["no docstring"]),
        ("    *names: Its names.\n", "", ["names is not explained"]),
        (" Its names.", "", ["names is not explained"]),
        ("Its names.", "Its names.\n    colour: Any.", ["colour does not exist"]),
        ("in metres", "end to end", ["length has no unit"]),
        ("in metres", "in Hz", ["length has no unit"]),
        ("A factor on it", "A number", ["scale has no unit"]),
        (", in seconds", "", ["the result has no unit"]),
        ("Returns:", "Notes:", ["no Returns"]),
        ("Raises:", "Notes:", ["no Raises"]),
    ],
)
def test_a_gap_in_a_functions_help_is_found(old, new, expected):
    assert list(function_problems(delay, inspect.getdoc(delay).replace(old, new))) == expected


@dataclass
class Undocumented:
    name: str


@dataclass
class Line:
    """A line.

    Attributes:
        f: The frequencies.
        colour: Any.
    """

    f: np.ndarray
    name: str

    def __post_init__(self):
        raise ValueError

    @property
    def width(self) -> float:
        """How wide it is."""
        return 1e-3

    @contextlib.contextmanager
    def held(self) -> typing.Iterator[None]:
        yield


class Probe:
    """A probe.

    Attributes:
        name: Its name.
    """

    def __init__(self, name: str) -> None:
        self.name = name


def test_the_gaps_in_the_help_of_a_class_are_found():
    assert problems(Undocumented) == ["no docstring"]
    assert problems(Probe) == ["name is not explained"]
    assert problems(Line) == [
        "f has no unit",
        "name is not explained",
        "colour does not exist",
        "no Raises",
        "width: the result has no unit",
        "held: no docstring",
    ]
