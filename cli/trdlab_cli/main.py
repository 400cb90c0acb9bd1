"""The entry point: one sentence and an exit code for anything that goes wrong."""

import atexit
import errno
import gc
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from trdlab.version import __version__
from trdlab_cli import command_table, output, shortcuts

EXIT_BAD_INPUT = 2  # as for an InputError
EXIT_INTERRUPTED = 130  # the shell's custom: 128 and the number of SIGINT
NAME_WIDTH = 12  # columns: the longest command's name, so that the sections line up
SUMMARY_WIDTH = 66  # columns: what is left of a terminal of 80

OUT_OF_MEMORY = (
    "There is not enough memory for this command. Close other programs, raise any limit on this one (such as "
    "`ulimit -v`), or work on fewer points at a time."
)
# How the system's loader says that it had no room for a library, such as one of numpy's.
NO_ROOM_FOR_LIBRARY = ("failed to map segment", "cannot map zero-fill pages", "cannot allocate memory")

# The keys that a command's `--json` document has even when the command fails.
KEYS_ON_FAILURE: dict[str, dict[str, Any]] = {"solve": {"usable_hz": []}}
# These are run by the hundred from scripts, and hold nothing open once they have returned.
EXIT_AT_ONCE = ("solve", "deembed", "convert", "join", "merge", "switch-terms")


class Invocation:
    """What this run of the program turned out to be, for its exit and the report of a failure."""

    def __init__(self) -> None:
        self.command = ""


class Commands(click.Group):
    """The top-level group. It lists its commands in sections, and notes which one was chosen."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in command_table.SECTIONS.items():
            rows = [(name.ljust(NAME_WIDTH), self.commands[name].get_short_help_str(SUMMARY_WIDTH)) for name in names]
            with formatter.section(title):
                formatter.write_dl(rows)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command = super().get_command(ctx, cmd_name)
        if command:
            ctx.ensure_object(Invocation).command = cmd_name
        return command


@click.group(
    cls=Commands,
    commands=command_table.commands(),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit codes: 0 done; 1 a device or a verification failed; 2 bad input or a refused calibration; "
    "3 a lab or instrument fault.",
)
@click.version_option(__version__, message="trdlab %(version)s")
def trdlab() -> None:
    """Thru-reflect-delay (TRL) calibration and chip de-embedding.

    Lengths and frequencies carry a unit: 27.85mil, 0.7mm, 450um, 26.5GHz.
    """


def _fail(invocation: Invocation, code: str, message: str, exit_code: int, findings: Sequence[Any] = ()) -> NoReturn:
    """Report an error and exit."""
    # The flag is looked for among the raw arguments, because the error may be that they could not be parsed.
    if "--json" in sys.argv:
        error = {"code": code, "message": message}
        output.document({"error": error, "findings": findings, **KEYS_ON_FAILURE.get(invocation.command, {})})
    if findings:
        output.findings(findings)
    else:
        output.note(f"error: {message}")
    sys.exit(exit_code)


def _is_out_of_memory(error: Exception) -> bool:
    if isinstance(error, ImportError):
        return any(words in str(error).lower() for words in NO_ROOM_FOR_LIBRARY)
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    return isinstance(error, MemoryError)


def _prepare_process() -> None:
    """Make a short command quick, and its warnings and odd characters printable."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # 2 x 2 matrices gain nothing from a thread for each core
    shortcuts.collect_seldom()
    atexit.register(gc.freeze)  # or the exit would collect once more
    warnings.showwarning = lambda message, *_, **__: output.warn(str(message))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def main() -> None:
    """Run the command that the arguments name."""
    _prepare_process()
    invocation = Invocation()
    try:
        exit_code = trdlab(prog_name="trdlab", standalone_mode=False, obj=invocation)
        if not exit_code and invocation.command in EXIT_AT_ONCE:
            shortcuts.exit_at_once()
        sys.exit(exit_code)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(EXIT_BAD_INPUT)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "trdlab"
        one_line = " ".join(error.format_message().split())
        stop = "." if one_line[-1:].isalnum() else ""  # click leaves a list of choices without one
        _fail(invocation, "invalid", f"{one_line}{stop} See `{command} --help`.", EXIT_BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        _fail(invocation, "cancelled", "Interrupted.", EXIT_INTERRUPTED)
    except Exception as error:
        if _is_out_of_memory(error):
            traceback.clear_frames(error.__traceback__)  # they hold the data, and the report needs room too
            _fail(invocation, "out-of-memory", OUT_OF_MEMORY, EXIT_BAD_INPUT)

        from trdlab.errors import Error

        if not isinstance(error, Error):
            raise
        _fail(invocation, error.code, str(error), error.exit_code, getattr(error, "findings", ()))
