"""The standards that these methods have in common."""

from collections.abc import Collection

from msgspec.structs import replace

from trdlab.errors import InputError
from trdlab_schemas.kit import Definition, Kit, Standard

PLANES = "the ends of the thru as the kit defines it, or its centre if the kit gives it no delay"


def thru(kit: Kit) -> Standard:
    return Standard(
        name="thru",
        part="thru",
        label="the thru",
        prompt="Insert the thru",
        switch_terms=kit.data_is != "switch-free",
        verifies=True,
    )


def one_port(name: str, optional: bool = False) -> Standard:
    """The "short", "open" or "load"."""
    prompt = f"Put the {name} on both ports"
    return Standard(name=name, part=name, label=f"the {name}", prompt=prompt, one_port=True, optional=optional)


def with_load(kit: Kit) -> Kit:
    """`kit` with an ideal load, unless it defines one."""
    return replace(kit, definitions={"load": Definition(), **kit.definitions})


def check_defined(kit: Kit, allowed: Collection[str], kind: str) -> None:
    """Raise `InputError` if `kit` defines a standard that is not `allowed` in that `kind` of kit."""
    for name in kit.definitions:
        if name not in allowed:
            raise InputError(
                f"{kind} has no use for a definition of the {name}: remove it if you meant that method. "
                f"It takes {', '.join(f'[{x}]' for x in allowed)}."
            )
    if kit.data_is not in (None, "raw", "switch-free"):
        raise InputError(f"data_is must be 'raw' or 'switch-free', not {kit.data_is!r}.")
