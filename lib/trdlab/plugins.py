"""Finding an extension by name: in trdlab's own table, or through another package's entry point."""

from collections.abc import Mapping
from importlib import import_module
from typing import Generic, TypeVar

from trdlab.errors import InputError
from trdlab.spelling import suggest

T = TypeVar("T")


class Registry(Generic[T]):
    """Every extension of one kind, such as the calibration methods. Each is imported when it is first used.

    Another package cannot replace a built-in name, so that installing one never changes a result.

    Args:
        what: The kind of extension, as messages call it: "calibration method".
        group: The entry point group under which other packages add theirs: "trdlab.methods".
        built_in: trdlab's own, each as "module:attribute", by its name in lower case.
    """

    def __init__(self, what: str, group: str, built_in: Mapping[str, str]) -> None:
        self.what = what
        self.group = group
        self.built_in = dict(built_in)
        self._loaded: dict[str, T] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.built_in or name in self._loaded or name in self._installed()

    def names(self) -> list[str]:
        """Every extension that is installed.

        Returns:
            The built-in names in their table's order, and then those of other packages.
        """
        return [*self.built_in, *sorted(self._installed().keys() - self.built_in.keys())]

    def get(self, name: str) -> T:
        """The extension of that name.

        Args:
            name: In any letter case.

        Returns:
            The object that its table or entry point names.

        Raises:
            InputError: No such extension is installed, or its package cannot be imported.
        """
        key = name.strip().lower()
        if key not in self._loaded:
            self._loaded[key] = self._load(key, name)
        return self._loaded[key]

    def _load(self, key: str, as_typed: str) -> T:
        extension: T
        if key in self.built_in:
            module, attribute = self.built_in[key].split(":")
            extension = getattr(import_module(module), attribute)
            return extension
        target = self._installed().get(key)
        if target is None:
            raise InputError(f"There is no {self.what} {as_typed!r}: {suggest(key, self.names())}")
        from pkgutil import resolve_name  # slow to import, and the built-in names do without it

        try:
            extension = resolve_name(target)
        except Exception as error:  # importing runs another package's code, which may raise anything
            raise InputError(
                f"The {self.what} {key!r} ({target}) cannot be loaded ({error!r}): mend or reinstall its package."
            ) from error
        return extension

    def _installed(self) -> dict[str, str]:
        """Not cached, so that a running agent finds a package that was installed after it started."""
        from importlib.metadata import entry_points  # slow to import, and the built-in names do without it

        found = entry_points(group=self.group)
        return {x.name.lower(): f"{x.module}:{x.attr or ''}" for x in found}
