"""structlog on stderr: readable on a terminal, JSON otherwise."""

import json
import logging
import os
import sys
from datetime import UTC, datetime

import msgspec
import structlog
from structlog.typing import EventDict


def configure(process: str) -> None:
    """Log to stderr at the level that TRDLAB_LOG names, with the name of this `process` on every line."""

    def complete(_: object, level: str, event: EventDict) -> EventDict:
        """One step in place of three of structlog's, since each measurement writes a line in three processes."""
        event["level"] = "error" if level == "exception" else level
        event["timestamp"] = datetime.now(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
        event["process"] = process
        return event

    renderer = structlog.dev.ConsoleRenderer() if sys.stderr.isatty() else _as_json
    level = logging.getLevelNamesMapping().get(os.environ.get("TRDLAB_LOG", "").upper(), logging.INFO)
    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            complete,
            structlog.processors.format_exc_info,
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Stderr(),
        cache_logger_on_first_use=True,
    )


def _as_json(_: object, __: str, event: EventDict) -> str:
    """In ASCII, which any locale can write. msgspec is the quicker, and the standard library takes anything."""
    try:
        return msgspec.json.encode(event).decode("ascii")
    except (TypeError, ValueError, OverflowError):
        return json.dumps(event, default=repr)


class _Stderr:
    """A logger that writes each line to whatever stderr is now, and never raises."""

    def msg(self, line: str) -> None:
        try:
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
        except (OSError, ValueError):  # a full disk or a closed terminal must not stop the lab
            pass

    debug = info = warning = error = critical = exception = msg
