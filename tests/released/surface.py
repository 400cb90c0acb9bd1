"""Describes what a program can name: commands, routes, Python objects and the keys of files.

It runs on the released code to make `surface.json`, and on today's to be compared with that by `compare.breaks`.
"""

import ast
import dataclasses
import importlib
import inspect
import pkgutil
import re
import sys
import textwrap
import typing

import click
import msgspec

# What the released manual and examples import or name, and what the manual's driver is handed.
SHOWN = {
    "trdlab.design": ["carrier", "kit", "ridge"],
    "trdlab.bus.client": ["Client"],
    "trdlab.bus.sockets": ["Address"],
    "trdlab_agents.agent": ["Agent", "serves"],
    "trdlab_agents.instrument.drivers.base": ["Driver", "VisaDriver"],
    "trdlab_schemas.envelope": ["Request"],
    "trdlab_schemas.kit": ["Stimulus"],
}
# Handed out with no annotation that says so: to a callback, as an attribute, or as an event's body.
UNANNOTATED = {
    "trdlab.lab.dialogue": ["Question"],
    "trdlab_agents.call": ["Call"],
    "trdlab_agents.instrument.link": ["Link"],
    "trdlab_schemas.directory": ["Directory"],
    "trdlab_schemas.station": ["Frame", "Progress"],
}
PROTOCOL_METHODS = {"__enter__", "__exit__", "__aenter__", "__aexit__", "__iter__", "__len__", "__getitem__"}
PASSED_BY = {
    inspect.Parameter.POSITIONAL_ONLY: ["position"],
    inspect.Parameter.POSITIONAL_OR_KEYWORD: ["position", "keyword"],
    inspect.Parameter.KEYWORD_ONLY: ["keyword"],
    inspect.Parameter.VAR_POSITIONAL: ["any position"],
    inspect.Parameter.VAR_KEYWORD: ["any keyword"],
}


def command(entry):
    """A click command, with those below it."""
    context = click.Context(entry, **entry.context_settings)
    parameters = entry.get_params(context)
    arguments = [item for item in parameters if isinstance(item, click.Argument)]
    described = {}
    for position, argument in enumerate(arguments):
        described[f"argument {argument.name}"] = _click_parameter(argument) | {"position": position}
    for option in parameters:
        if isinstance(option, click.Option):
            spellings = [*option.opts, *option.secondary_opts]
            name = next((text for text in spellings if text.startswith("--")), spellings[0])
            facts = {"spellings": sorted(spellings), "flag": option.is_flag, "repeats": option.multiple}
            described[name] = _click_parameter(option) | facts
    if isinstance(entry, click.Group):
        for name in entry.list_commands(context):
            described[name] = command(entry.get_command(context, name))
    return described


def _click_parameter(parameter):
    kind = parameter.type
    described = {"required": parameter.required, "arity": parameter.nargs, "type": kind.name, "choices": None}
    if isinstance(kind, click.Choice):
        described |= {"type": "text", "choices": list(kind.choices)}
    if isinstance(kind, click.IntRange | click.FloatRange):
        described |= {"lowest": kind.min, "highest": kind.max}
    if not parameter.required:
        described["default"] = _default(parameter.to_info_dict()["default"])
    return described


def _default(value):
    if isinstance(value, msgspec.Struct) or dataclasses.is_dataclass(value):
        return f"a {type(value).__name__}"  # which may gain fields
    return re.sub(r" at 0x\w+", "", repr(value))


def signature(function):
    described = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        passed_by = PASSED_BY[parameter.kind]
        facts = {"passed by": passed_by}
        if passed_by[0].endswith("position"):
            facts["position"] = position
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            described[passed_by[0]] = facts  # no caller can use its name
            continue
        facts["required"] = parameter.default is parameter.empty
        if not facts["required"]:
            facts["default"] = _default(parameter.default)
        described[parameter.name] = facts
    return described


def function(target):
    awaited = inspect.iscoroutinefunction(target) or inspect.isasyncgenfunction(target)
    return {"is": "async function" if awaited else "function", "parameters": signature(target)}


def _is_ours(target):
    return getattr(target, "__module__", "").startswith("trdlab")


def _own_bases(cls):
    return [base for base in cls.__mro__ if _is_ours(base) or base is cls]


def _assigned_to_self(cls):
    tree = ast.parse(textwrap.dedent(inspect.getsource(cls)))
    stores = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return {node.attr for node in stores if getattr(node.value, "id", "") == "self"}


def _member_names(cls):
    names = set()
    for base in _own_bases(cls):
        names |= {*vars(base), *inspect.get_annotations(base), *_assigned_to_self(base)}
    return sorted(name for name in names if not name.startswith("_") or name in PROTOCOL_METHODS)


def members(cls):
    """Fields, properties and instance attributes all count as attributes: a reader cannot tell them apart."""
    described = {}
    for name in _member_names(cls):
        member = getattr(cls, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        described[name] = function(member) if is_method else {"is": "attribute"}
        described[name]["required"] = name in getattr(cls, "__abstractmethods__", ())
    return described


def _is_record(cls):
    return issubclass(cls, msgspec.Struct | tuple) or dataclasses.is_dataclass(cls)


def importable(target):
    """Something that a program imports, and so may call, subclass or catch."""
    if inspect.ismodule(target):
        return {"is": "module"}
    if not inspect.isclass(target):
        return function(target)
    described = {"is": "class", "members": members(target)}
    if issubclass(target, Exception):
        described["caught as"] = [base.__name__ for base in target.__mro__]
        described |= {name: getattr(target, name) for name in ("code", "exit_code") if hasattr(target, name)}
    if _is_record(target) or inspect.isfunction(target.__init__):
        described["parameters"] = signature(target)
    return described


def handed_out(cls):
    """A class whose objects a program is given. Only a plain record is also one that it might make."""
    return importable(cls) if _is_record(cls) else {"is": "class", "members": members(cls)}


def _imports():
    import trdlab
    import trdlab.errors

    errors = [name for name, value in vars(trdlab.errors).items() if inspect.isclass(value) and _is_ours(value)]
    found = {}
    for module, names in {"trdlab": trdlab.__all__, "trdlab.errors": errors, **SHOWN}.items():
        for name in names:
            found[f"{module}:{name}"] = getattr(importlib.import_module(module), name)
    return found


def imports():
    return {path: importable(target) for path, target in _imports().items()}


def _classes_in(annotation):
    if isinstance(annotation, list):
        inner = annotation
    else:
        inner = [typing.get_origin(annotation), *typing.get_args(annotation)]
    found = [annotation] if inspect.isclass(annotation) and _is_ours(annotation) else []
    return found + [cls for item in inner if item is not None for cls in _classes_in(item)]


def _annotations(target):
    """Those of a function, or of a class's public fields, properties and methods."""
    if not inspect.isclass(target):
        target = inspect.unwrap(getattr(target, "fget", None) or getattr(target, "func", target))
        if not inspect.isfunction(target) and not inspect.ismethod(target):
            return []
        return [_resolved(value, target) for value in inspect.get_annotations(target).values()]
    found = []
    for base in _own_bases(target):
        found += [_resolved(value, base) for name, value in inspect.get_annotations(base).items() if name[0] != "_"]
    for name in _member_names(target):
        if not inspect.isclass(member := getattr(target, name, None)):
            found += _annotations(member)
    return found


def _resolved(annotation, owner):
    if not isinstance(annotation, str):
        return annotation
    names = vars(sys.modules[owner.__module__])
    return [names[word] for word in re.findall(r"\w+", annotation) if word in names]


def reachable_classes():
    """Every class of ours that the importable names take or give, however indirectly, by its path."""
    roots = list(_imports().values())
    waiting = [cls for root in roots for cls in _classes_in(_annotations(root))]
    waiting += [getattr(importlib.import_module(home), name) for home, names in UNANNOTATED.items() for name in names]
    found = {}
    while waiting:
        cls = waiting.pop()
        path = f"{cls.__module__}:{cls.__name__}"
        if path not in found and cls not in roots:
            found[path] = cls
            waiting += _classes_in(_annotations(cls))
    return found


def find_class(path):
    """A class that is only handed out may move to another module of its package."""
    home, name = path.split(":")
    package = importlib.import_module(home.split(".")[0])
    others = [module.name for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
    for module in sorted(others, key=lambda other: other != home):
        if ".migrations." not in module and inspect.isclass(cls := getattr(importlib.import_module(module), name, 0)):
            return cls
    raise AssertionError(f"{package.__name__} no longer has a class {name}")


def commands():
    from trdlab_cli.main import trdlab

    return command(trdlab)


def routes():
    from trdlab_agents.web.app import make_app

    described = {}
    for route in make_app(None).routes:
        methods = sorted(getattr(route, "methods", None) or [])
        described[re.sub(r"{\w+}", "{}", route.path)] = {"is": type(route).__name__, "methods": methods}
    return described


def file_keys(kind, prefix=""):
    """Each dotted key of a TOML file that is read into this msgspec type, with its choices if it has any."""
    keys = {}
    if isinstance(kind, msgspec.inspect.StructType):
        for field in kind.fields:
            keys[prefix + field.encode_name] = []
            keys |= file_keys(field.type, f"{prefix}{field.encode_name}.")
    elif isinstance(kind, msgspec.inspect.LiteralType):
        keys[prefix.rstrip(".")] = list(kind.values)
    elif isinstance(kind, msgspec.inspect.ListType):
        keys = file_keys(kind.item_type, prefix)
    elif isinstance(kind, msgspec.inspect.UnionType):
        for option in kind.types:
            keys |= file_keys(option, prefix)
    return keys


def released():
    """All of it. Only the released code is asked for the private names of its file types."""
    from trdlab.files.kitfile import _KitFile
    from trdlab.production.planfile import _PlanFile
    from trdlab_agents.config import LabFile

    files = {"kit": _KitFile, "plan": _PlanFile, "lab": LabFile}
    return {
        "commands": commands(),
        "routes": routes(),
        "imports": imports(),
        "handed out": {path: handed_out(cls) for path, cls in reachable_classes().items()},
        "file keys": {name: file_keys(msgspec.inspect.type_info(kind)) for name, kind in files.items()},
    }


if __name__ == "__main__":
    print(msgspec.json.encode(released()).decode())
