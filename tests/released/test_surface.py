"""Every name, argument, flag and route of the release is still there, and means the same to a caller."""

import json
from abc import ABC, abstractmethod

import click
import pytest

from tests.released import surface
from tests.released.compare import breaks, snapshot

RELEASED = snapshot("surface")


def test_the_snapshot_is_what_the_release_gives(release):
    assert json.loads(release.run("-P", surface.__file__)) == RELEASED


@pytest.mark.parametrize("part", ["commands", "routes", "imports"])
def test_nothing_released_is_lost(part):
    assert breaks(RELEASED[part], getattr(surface, part)()) == []


@pytest.mark.parametrize("home", sorted({path.split(":")[0] for path in RELEASED["handed out"]}))
def test_the_objects_handed_out_keep_their_members(home):
    promised = {path: facts for path, facts in RELEASED["handed out"].items() if path.startswith(f"{home}:")}
    assert breaks(promised, {path: surface.handed_out(surface.find_class(path)) for path in promised}) == []


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        (lambda serial, length=0.0, *, bias=None, prompt=None: 0, None),
        (lambda serial, length=0.0, port=1, *, bias=None: 0, None),
        (lambda serial="", length=0.0, bias=None: 0, None),
        (lambda serial, length=0.0: 0, "bias is gone"),
        (lambda name, length=0.0, *, bias=None: 0, "serial is gone"),
        (lambda length=0.0, serial="", *, bias=None: 0, "serial > position was 0 and is 1"),
        (lambda serial, port=1, length=0.0, *, bias=None: 0, "length > position was 1 and is 2"),
        (lambda serial, length=0.0, *, bias=None, port: 0, "port is new and required"),
        (lambda serial, length, *, bias=None: 0, "length > required was False"),
        (lambda serial, length=1.0, *, bias=None: 0, "length > default was '0.0'"),
        (lambda serial, *, length=0.0, bias=None: 0, "length > passed by"),
        (lambda serial, /, length=0.0, *, bias=None: 0, "serial > passed by"),
    ],
)
def test_the_comparison_of_signatures(changed, complaint):
    original = surface.function(lambda serial, length=0.0, *, bias=None: 0)
    found = breaks(original, surface.function(changed))
    assert complaint in "\n".join(found) if complaint else found == []


def form(*spellings, choices=("db", "ri"), default="db", **settings):
    return click.Option(spellings or ["--form", "-f"], type=click.Choice(choices), default=default, **settings)


SOURCE = click.Argument(["source"])
TARGET = click.Argument(["target"])


@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [
        ([SOURCE, TARGET, click.Option(["--new"]), form(choices=["ma", "db", "ri"])], None),
        ([SOURCE, TARGET, form("--form", "-f", "--columns")], None),
        ([SOURCE, TARGET], "--form is gone"),
        ([SOURCE, TARGET, form("--columns", "-f")], "--form is gone"),
        ([SOURCE, TARGET, form("--form")], "spellings"),
        ([SOURCE, TARGET, form(choices=["db"])], "choices"),
        ([SOURCE, TARGET, form(default="ri")], "default"),
        ([SOURCE, TARGET, form(default=None, nargs=2)], "arity"),
        ([TARGET, SOURCE, form()], "position"),
        ([SOURCE, TARGET, form(), click.Option(["--new"], required=True)], "--new is new and required"),
    ],
)
def test_the_comparison_of_commands(parameters, complaint):
    original = surface.command(click.Command("convert", params=[SOURCE, TARGET, form()]))
    found = breaks(original, surface.command(click.Command("convert", params=parameters)))
    assert complaint in "\n".join(found) if complaint else found == []


def test_the_comparison_of_classes():
    class Before:
        def __init__(self):
            self.link = None
            self.identity = ""

        def close(self): ...

    class After(ABC):
        @property
        def identity(self):
            return ""

        async def close(self):
            return

        @abstractmethod
        def reset(self): ...

    assert breaks(surface.members(Before), surface.members(After), "Driver") == [
        "Driver > close > is was 'function' and is 'async function'",
        "Driver > link is gone",
        "Driver > reset is new and required",
    ]


def test_a_prompts_question_is_imported_from_where_it_was():
    from trdlab.lab import dialogue, interactive_call

    assert dialogue.Question is interactive_call.Question
