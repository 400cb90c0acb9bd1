"""The page of commands, from what click knows of each."""

import inspect
import re
import textwrap
from collections.abc import Iterator

import click

from manual.reference.markdown import anchor, fenced, prose, table
from trdlab_cli.command_table import SECTIONS
from trdlab_cli.main import trdlab as root

_INTRODUCTION = """\
`trdlab COMMAND --help` prints the same text as this page. Lengths, frequencies and durations carry a
[unit](../files.md#units). With `--json`, stdout is one JSON document, also on an error. Logs and progress go to stderr.
[Troubleshooting](../troubleshooting.md#exit-codes) explains the exit codes."""
_WHOLE_SENTENCE = 200  # columns: so many that click does not cut a summary short


def page() -> list[str]:
    """The page's blocks."""
    top = click.Context(root, info_name="trdlab", **root.context_settings)
    blocks = ["# Commands", _INTRODUCTION]
    for title, names in SECTIONS.items():
        commands = {name: root.commands[name] for name in names}
        rows = [
            (f"[`{name}`](#{anchor(f'trdlab {name}')})", prose(command.get_short_help_str(_WHOLE_SENTENCE)))
            for name, command in commands.items()
        ]
        blocks += [f"## {title}", table(["Command", "What it does"], rows)]
        for name, command in commands.items():
            blocks += _command(click.Context(command, top, name))
    return blocks


def _command(context: click.Context) -> Iterator[str]:
    command = context.command
    yield f"### {context.command_path}"
    yield fenced("text", " ".join([context.command_path, *command.collect_usage_pieces(context)]))
    yield from _paragraphs(command.help)
    records = [parameter.get_help_record(context) for parameter in command.params]
    yield table(["Option", "Meaning"], [(f"`{flags}`", _help(text)) for flags, text in filter(None, records)])
    yield from _paragraphs(command.epilog)
    if isinstance(command, click.Group):
        for name, child in command.commands.items():
            if not child.hidden:
                yield from _command(click.Context(child, context, name))


def _paragraphs(text: str | None) -> Iterator[str]:
    """click keeps the lines of a paragraph that starts with a backspace, and shows nothing after a form feed."""
    for paragraph in inspect.cleandoc(text or "").partition("\f")[0].split("\n\n"):
        first, _, rest = paragraph.partition("\n")
        yield fenced("text", textwrap.dedent(rest)) if first.strip() == "\b" else _help(paragraph)


def _help(text: str) -> str:
    """Flags are set as code, which keeps each on one line."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [re.sub(r"(?<![\w-])--[a-z][\w-]*", r"`\g<0>`", part) for part in parts[::2]]
    return prose("".join(parts))
