"""What the `trdlab` program skips of Python's own start and end. A script that calls `main` gets none of this."""

import atexit
import gc
import os
import sys
from importlib import import_module
from types import ModuleType

GC_THRESHOLD = 50_000  # allocations between collections: so many that the imports set off few
# The libraries import these for functions that a solve never calls. numpy's two only attach the text for `help`.
SELDOM_USED = (
    "ctypes",
    "ipaddress",
    "msgspec.inspect",
    "numpy._core._add_newdocs",
    "numpy._core._add_newdocs_scalars",
    "pickle",
    "textwrap",
    "tokenize",
)


def is_program() -> bool:
    """Whether this process is the `trdlab` program itself."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    return os.path.basename(script or "") == "trdlab"  # noqa: PTH119 - pathlib is slow to import


def collect_seldom() -> None:
    """A short command would spend a fifth of its time collecting garbage among its imports."""
    gc.set_threshold(GC_THRESHOLD)


def start() -> None:
    """Call this before any library is imported."""
    if not is_program():
        return
    collect_seldom()
    if sys.argv[1:2] == ["solve"]:  # it is nearly all imports, and has only one thread to meet a stand-in
        for name in SELDOM_USED:
            sys.modules.setdefault(name, _Postponed(name))
        _import_without("msgspec", optional="typing_extensions")  # which adds nothing to the `typing` of Python 3.11


class _Postponed(ModuleType):
    """Stands in for a module, and imports it once anything in it is used."""

    def __getattr__(self, name: str) -> object:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        module = import_module(self.__name__)
        vars(self).update(vars(module))  # where `from module import *` looks
        return getattr(module, name)


def _import_without(name: str, optional: str) -> None:
    """Import a library as if that `optional` one were not installed. Others can still import it afterwards."""
    if optional in sys.modules:
        return
    sys.modules[optional] = None  # type: ignore[assignment]  # Python's own way to make an import fail
    try:
        import_module(name)
    except (ImportError, MemoryError):  # the command tries again, and can report it
        pass
    finally:
        del sys.modules[optional]


def exit_at_once() -> None:
    """End a command that succeeded and has closed its files, without freeing every module's objects one by one.

    This returns if anything is left for the usual exit to do: a thread to wait for, or output that cannot be written.
    """
    import threading

    if not is_program() or threading.active_count() > 1:
        return
    atexit._run_exitfuncs()
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    except (OSError, ValueError, AttributeError):  # the last is for a stream that was closed from the start
        return
    os._exit(0)
