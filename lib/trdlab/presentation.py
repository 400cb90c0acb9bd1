"""How objects show themselves in a notebook."""

from importlib import import_module
from typing import Any, Literal


def backend(name: Literal["plots", "frames", "power_plots"]) -> Any:
    """A module of `trdlab.notebook`. It is loaded by name, since it builds on the very classes that call it."""
    return import_module(f"trdlab.notebook.{name}")


class Presented:
    """Gives a class a table of its main facts, which a notebook shows in place of its `repr`."""

    def _facts(self) -> dict[str, Any]:
        """The rows, by heading. Empty ones are left out."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        rows = (
            f'<tr><th style="text-align:left">{_text(name)}</th><td style="text-align:left">{_text(value)}</td></tr>'
            for name, value in self._facts().items()
            if value not in ("", None)
        )
        # The classes keep MathJax from reading a user's dollar signs as a formula.
        caption = f"<caption>{type(self).__name__}</caption>"
        return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{"".join(rows)}</table>'


def _text(value: object) -> str:
    from html import escape  # every command loads this module, and only a notebook needs that one

    return escape(str(value)).replace("\n", "<br>")
