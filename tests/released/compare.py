"""Says how a description from `surface.py` breaks the promise of an older one."""

import json
from pathlib import Path


def snapshot(name):
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text())


def breaks(old, new, where=""):
    """One line for each difference that could break a program. Additions that nobody must use are none."""
    found = []
    for key, promised in old.items():
        place = f"{where} > {key}" if where else key
        if key not in new:
            found.append(f"{place} is gone")
        elif isinstance(promised, dict) and isinstance(new[key], dict):
            found += breaks(promised, new[key], place)
        elif not _keeps(key, promised, new[key]):
            found.append(f"{place} was {promised!r} and is {new[key]!r}")
    for key, added in new.items():
        if key not in old and isinstance(added, dict) and added.get("required") is True:
            found.append(f"{where} > {key} is new and required")
    return found


def _keeps(fact, old, new):
    """Whether the new value allows all that the old one did. None stands for no restriction."""
    if fact == "required":
        return old or not new
    if fact in ("choices", "lowest", "highest") and None in (old, new):
        return new is None
    if fact == "lowest":
        return new <= old
    if fact == "highest":
        return new >= old
    if isinstance(old, list):
        return set(old) <= set(new)
    return old == new


def changed_answers(old, new):
    """The same for the output of `programs/answers.py`, where a key may be added and a type may not."""
    found = []
    for name, promised in old.items():
        answer = new[name]
        for fact in ("status", "error code"):
            if answer.get(fact) != promised.get(fact):
                found.append(f"{name}: the {fact} was {promised.get(fact)} and is {answer.get(fact)}")
        for path, types in promised["shape"].items():
            if path not in answer["shape"]:
                found.append(f"{name}: {path} is gone")
            elif not set(answer["shape"][path]) <= set(types):
                found.append(f"{name}: {path} was {types} and is {answer['shape'][path]}")
    return found
