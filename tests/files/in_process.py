"""Run `trdlab` inside the test's own process, which saves starting one for each command."""

import contextlib
import io
import warnings
from typing import NamedTuple
from unittest import mock

from trdlab_cli import main


class Outcome(NamedTuple):
    """`messages` is all that a user would see on stderr: errors, findings and warnings."""

    code: int
    messages: str
    stdout: str = ""


def run(*arguments):
    stdout = io.StringIO()
    stderr = io.StringIO()
    code = 0
    with (
        mock.patch("sys.argv", ["trdlab", *map(str, arguments)]),
        mock.patch.object(main, "_prepare_process"),  # it would change the collector and the warnings for good
        contextlib.redirect_stdout(stdout),
        contextlib.redirect_stderr(stderr),
        warnings.catch_warnings(record=True, action="always") as seen,
    ):
        try:
            main.main()
        except SystemExit as stop:
            code = stop.code or 0
    return Outcome(code, warning_lines(seen) + stderr.getvalue(), stdout.getvalue())


def warning_lines(seen):
    return "".join(f"warning: {warning.message}\n" for warning in seen)
