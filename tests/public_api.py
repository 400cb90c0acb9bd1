"""Everything that a user can reach with `help()`, found by following signatures and fields."""

import ast
import dataclasses
import functools
import inspect
import re
import sys
import types
import typing
from importlib import import_module
from pkgutil import resolve_name

import trdlab
from tests.shared import ROOT
from trdlab.plugins import Registry
from trdlab_schemas.catalogue import EVENTS

# What the manual shows for extending trdlab. The interface of each registry is found by itself.
FOR_EXTENDING = [
    "trdlab.bus.client:Client",
    "trdlab.bus.sockets:Address",
    "trdlab.plugins:Registry",
    "trdlab.rf.method:Method",
    "trdlab_agents.agent:Agent",
    "trdlab_agents.agent:serves",
    "trdlab_agents.instrument.drivers.base:Driver",
    "trdlab_agents.instrument.drivers.base:VisaDriver",
    "trdlab_agents.launcher:Launcher",
    "trdlab_agents.setup:check",
    "trdlab_agents.setup:init",
    "trdlab_schemas.envelope:Request",
]


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("trdlab")


@functools.cache
def _namespace(module_name):
    """A module's names, with those that it imports only for the type checker."""
    module = sys.modules[module_name]
    names = dict(vars(module))
    for statement in ast.parse(inspect.getsource(module)).body:
        if isinstance(statement, ast.If) and "TYPE_CHECKING" in ast.unparse(statement.test):
            exec(compile(ast.Module(statement.body, []), module_name, "exec"), names)
    return names


def hints(thing):
    """The resolved annotations of a function or a class."""
    thing = inspect.unwrap(thing)
    return typing.get_type_hints(thing, localns=_namespace(thing.__module__))


def types_in(annotation):
    """Every class that an annotation mentions, however deeply."""
    if isinstance(annotation, list | tuple):
        return [found for part in annotation for found in types_in(part)]
    if origin := typing.get_origin(annotation):
        return types_in([origin, *typing.get_args(annotation)])
    return [annotation] if inspect.isclass(annotation) else []


def fields(cls):
    """The public fields of a dataclass, a struct or a named tuple, each with its type."""
    if dataclasses.is_dataclass(cls):
        names = [field.name for field in dataclasses.fields(cls)]
    else:
        names = getattr(cls, "__struct_fields__", None) or getattr(cls, "_fields", ())
    annotations = hints(cls) if names else {}
    return {name: annotations[name] for name in names if not name.startswith("_")}


def function_of(member):
    """The function behind a method or a property, or None if `member` is neither."""
    if isinstance(member, property):
        return member.fget
    if isinstance(member, functools.cached_property):
        return member.func
    if isinstance(member, classmethod | staticmethod):
        return member.__func__
    return member if isinstance(member, types.FunctionType) else None


def is_mixin(cls):
    """A base that only holds some methods of one large class. Users know them as that class's own."""
    return cls.__name__.endswith("Mixin")


def members(cls):
    """The public methods and properties that a class itself defines, or its mixins do, by name."""
    defined = {}
    for owner in (cls, *filter(is_mixin, cls.__mro__)):
        defined |= {name: member for name, member in vars(owner).items() if name not in defined}
    return {name: member for name, member in defined.items() if not name.startswith("_") and function_of(member)}


def constructor(cls):
    """The `__init__` that was written for this very class, or None."""
    init = vars(cls).get("__init__")
    is_written = inspect.isfunction(init) and init.__code__.co_filename.endswith(".py") and init.__name__ == "__init__"
    return init if is_written else None


def _registry_interfaces():
    """The type that each of trdlab's registries holds, as its declaration gives it."""
    for top in ("lib", "agents"):
        for path in sorted((ROOT / top).rglob("*.py")):
            if re.search(r"\bRegistry\[", path.read_text()):
                name = ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__")
                module = import_module(name)
                for attribute, value in dict(vars(module)).items():
                    if isinstance(value, Registry):
                        declared = inspect.get_annotations(module).get(attribute)
                        yield from types_in([declared, getattr(value, "__orig_class__", None)])


def _roots():
    exported = [getattr(module, name) for module in (trdlab, trdlab.design) for name in module.__all__]
    errors = [value for value in vars(import_module("trdlab.errors")).values() if inspect.isclass(value)]
    raised = [error for error in errors if issubclass(error, Exception)]
    return [*exported, *raised, *EVENTS.values(), *map(resolve_name, FOR_EXTENDING), *_registry_interfaces()]


def _mentioned_by(thing):
    if not inspect.isclass(thing):
        return types_in(list(hints(thing).values()))
    functions = [function_of(member) for member in members(thing).values()]
    if init := constructor(thing):
        functions.append(init)
    in_signatures = [found for function in functions for found in _mentioned_by(function)]
    bases = [base for base in thing.__bases__ if not is_mixin(base)]
    return [*bases, *types_in(list(fields(thing).values())), *in_signatures]


@functools.cache
def surface():
    """Every public class and function, by its full name."""
    found = {}
    waiting = _roots()
    while waiting:
        thing = waiting.pop()
        if is_ours(thing) and thing not in found.values():
            found[f"{thing.__module__}.{thing.__qualname__}"] = thing
            waiting += _mentioned_by(thing)
    return dict(sorted(found.items()))


def examples():
    """Every public docstring that has an example, by the name of what it describes."""
    texts = {}
    for name, thing in surface().items():
        texts[name] = thing.__doc__
        if inspect.isclass(thing):
            texts |= {f"{name}.{key}": function_of(member).__doc__ for key, member in members(thing).items()}
    return {name: text for name, text in texts.items() if ">>>" in (text or "")}
