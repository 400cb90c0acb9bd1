"""The pages of the Python API, from the signatures and docstrings of everything that `help()` can reach."""

import ast
import functools
import inspect
import re
import sys
from collections.abc import Iterator
from typing import Any

import trdlab
from manual.reference.markdown import anchor, entries, fenced, prose, split_docstring, table
from tests import public_api

# Each page's title and first words, and the modules whose names it takes. The first page that matches has a name.
_PAGES = {
    "python-extending.md": (
        "Python: extending trdlab",
        "These are the interfaces behind the [recipes](../../CONTRIBUTING.md#recipes) for adding to trdlab.",
        r"trdlab_agents|trdlab_schemas\.envelope|trdlab\.(bus\.(?!events)|plugins|files\.(formats\.base|numbers)"
        r"|production\.limit_kind|rf\.(method|standards|terms|leaky))",
    ),
    "python-lab.md": (
        "Python: a lab",
        "A script starts at `Lab`, and gets its stations, lots and measurements from it.",
        r"trdlab\.(lab|production|history|measurement|bus)",
    ),
    "python-records.md": (
        "Python: records and settings",
        "These structs are what a lab returns, stores and announces, and the settings that it takes.",
        r"trdlab_schemas",
    ),
    "python-files.md": (
        "Python: sweeps and calibrations",
        "These read, solve, correct and write sweeps, and design a fixture. They need no lab. The errors are here too.",
        r"trdlab",
    ),
}
_COMMON = "Units are SI, and `help()` gives the same text. [The Python API](../api.md) is a tour with examples."
_ON_OTHER_PAGES = ("trdlab_agents.config", "trdlab.files.config")  # the keys of the lab file
_WIDTH = 88  # columns: what a block of code shows on the site without scrolling


def pages() -> dict[str, list[str]]:
    """The blocks of each page, by its file's name."""
    things: dict[str, list[Any]] = {name: [] for name in _PAGES}
    for thing in public_api.surface().values():
        if thing.__module__ not in _ON_OTHER_PAGES:
            things[_page_of(thing)].append(thing)
    found = {}
    for name, (title, introduction, _) in _PAGES.items():
        found[name] = [f"# {title}", f"{introduction}\n{_COMMON}"]
        for thing in sorted(things[name], key=_order):
            found[name] += _class(thing) if inspect.isclass(thing) else _function(thing, f"## {thing.__name__}")
    return found


def _page_of(thing: Any) -> str:
    return next(name for name, (*_, modules) in _PAGES.items() if re.match(modules, thing.__module__))


def _order(thing: Any) -> tuple[bool, bool, bool, str]:
    """Errors and the asyncio twins come last, and what `trdlab` exports first."""
    is_twin = thing.__module__ == "trdlab.lab.aio"
    return thing.__module__ == "trdlab.errors", is_twin, not _is_exported(thing), thing.__name__.lower()


def _is_exported(thing: Any, module: Any = trdlab) -> bool:
    return thing.__name__ in module.__all__ and getattr(module, thing.__name__) is thing


def _full_name(thing: Any) -> str:
    """As a script imports it."""
    exporters = [module.__name__ for module in (trdlab, trdlab.design) if _is_exported(thing, module)]
    return f"{[*exporters, thing.__module__][0]}.{thing.__name__}"


@functools.cache
def _definitions(module: str) -> dict[str, Any]:
    """A module's functions, classes and methods as they are written, which no version of Python changes."""
    found = {}
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            found[node.name] = node
        if isinstance(node, ast.ClassDef):
            found |= {f"{node.name}.{member.name}": member for member in node.body if hasattr(member, "args")}
    return found


def _written(thing: Any) -> Any:
    thing = inspect.unwrap(thing)
    return _definitions(thing.__module__)[thing.__qualname__]


def _source(node: ast.AST) -> str:
    """An annotation without the quotes that put off its evaluation."""
    is_quoted = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return node.value if is_quoted else ast.unparse(node).replace("'", '"')


def _signature(name: str, function: Any, returns: bool = True) -> str:
    node = _written(function)
    arguments = [*node.args.posonlyargs, *node.args.args, *node.args.kwonlyargs, node.args.vararg, node.args.kwarg]
    annotations = {one.arg: f": {_source(one.annotation)}" for one in arguments if one and one.annotation}
    parts = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        if parameter.name not in ("self", "cls"):
            stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
            parts.append(stars + parameter.name + annotations.get(parameter.name, "") + _default(parameter))
    end = f" -> {_source(node.returns)}" if returns and node.returns else ""
    line = f"{name}({', '.join(parts)}){end}"
    return line if len(line) <= _WIDTH else "\n".join([f"{name}(", *(f"    {part}," for part in parts), f"){end}"])


def _default(parameter: inspect.Parameter) -> str:
    if parameter.default is parameter.empty:
        return ""
    text = repr(parameter.default).replace("'", '"')
    return " = ..." if "<" in text else f" = {text}"


def _function(function: Any, heading: str, name: str = "") -> Iterator[str]:
    yield heading
    keyword = "async " if inspect.iscoroutinefunction(function) else ""
    yield fenced("py", _signature(keyword + (name or _full_name(function)), function))
    yield from _docstring(function.__doc__)


def _class(cls: type) -> Iterator[str]:
    yield f"## {cls.__name__}"
    init = public_api.constructor(cls)
    yield fenced("py", f"class {_signature(_full_name(cls), init, returns=False) if init else _full_name(cls)}")
    if bases := [base for base in cls.__bases__ if base in public_api.surface().values()]:
        yield f"It has everything that {' and '.join(map(_link, bases))} has."
    fields = [node for node in _written(cls).body if isinstance(node, ast.AnnAssign)]
    types = {ast.unparse(node.target): _source(node.annotation) for node in fields}
    methods, properties = {}, {}
    for name, member in public_api.members(cls).items():
        function = public_api.function_of(member)
        if isinstance(member, property | functools.cached_property):
            properties[name] = _on_one_line(function.__doc__)
            types[name] = _source(_written(function).returns)
        else:
            methods[name] = function
    yield from _docstring(cls.__doc__, types, properties)
    twins = [name for name, one in methods.items() if _is_twin(one)]
    if twins:
        blocking = cls.__name__.removeprefix("Async")
        links = [f"[`{name}`](#{anchor(f'{blocking}.{name}')})" for name in twins]
        yield f"These are coroutines that take what the blocking methods take: {', '.join(links)}."
    for name, method in methods.items():
        if name not in twins:
            yield from _function(method, f"### {cls.__name__}.{name}", name)


def _is_twin(method: Any) -> bool:
    return inspect.iscoroutinefunction(method) and not inspect.iscoroutinefunction(inspect.unwrap(method))


def _link(cls: type) -> str:
    return f"[`{cls.__name__}`]({_page_of(cls)}#{anchor(cls.__name__)})"


def _on_one_line(doc: str | None) -> str:
    text, sections = split_docstring(doc)
    raises = [f"It raises `{name}`: {when}" for name, when in entries(sections.get("Raises", "")).items()]
    return " ".join([text, sections.get("Returns", ""), *raises])


def _docstring(
    doc: str | None, types: dict[str, str] | None = None, properties: dict[str, str] | None = None
) -> Iterator[str]:
    text, sections = split_docstring(doc)
    yield prose(text)
    yield _named("Argument", entries(sections.pop("Args", "")))
    attributes = entries(sections.pop("Attributes", "")) | (properties or {})
    types = types or {}
    rows = [(f"`{name}`", f"`{types[name]}`" if name in types else "", prose(x)) for name, x in attributes.items()]
    yield (
        table(["Attribute", "Type", "Meaning"], rows) if types.keys() & attributes else _named("Attribute", attributes)
    )
    for heading, body in sections.items():
        if heading == "Raises":
            yield _named("Raises", entries(body), "When")
        elif heading == "Example":
            yield fenced("pycon", body)
        else:
            yield f"**{heading}:** {prose(body)}"


def _named(heading: str, texts: dict[str, str], second: str = "Meaning") -> str:
    return table([heading, second], [(f"`{name}`", prose(text)) for name, text in texts.items()])
