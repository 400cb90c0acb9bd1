"""The entry point: one sentence and an exit code for anything that goes wrong."""

import atexit
import gc
import os
import sys
import warnings
from typing import Any, NoReturn

import click

from trdlab.version import __version__
from trdlab_cli import output
from trdlab_cli.commands import (
    calibrate,
    console,
    database,
    demo,
    design,
    doctor,
    keys,
    lots,
    offline,
    processes,
    records,
    show,
    station,
)

SECTIONS: dict[str, list[click.Command]] = {
    "With files": [
        offline.solve,
        offline.deembed,
        show.show,
        offline.convert,
        offline.switch_terms,
        offline.compare,
        design.design,
    ],
    "With a lab": [
        station.status,
        calibrate.calibrate,
        station.measure,
        station.verify,
        station.send,
        station.live,
        console.console,
        records.history,
        records.export,
        lots.run,
        lots.lot,
    ],
    "To run a lab": [
        demo.demo,
        processes.up,
        processes.broker,
        processes.agent,
        processes.sim,
        doctor.doctor,
        keys.keys,
        database.db,
    ],
}


class Commands(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{x.name:12}", x.get_short_help_str(66)) for x in commands])


@click.group(
    cls=Commands,
    commands=[command for commands in SECTIONS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit codes: 0 done; 1 a device or a verification failed; 2 bad input or a refused calibration; "
    "3 a lab or instrument fault.",
)
@click.version_option(__version__, message="trdlab %(version)s")
def trdlab() -> None:
    """Thru-reflect-delay (TRL) calibration and chip de-embedding.

    Lengths and frequencies carry a unit: 27.85mil, 0.7mm, 450um, 26.5GHz.
    """


def _fail(code: str, message: str, exit_code: int, findings: list[Any]) -> NoReturn:
    if "--json" in sys.argv:
        extra: dict[str, Any] = {"usable_hz": []} if "solve" in sys.argv[:2] else {}
        output.document({"error": {"code": code, "message": message}, "findings": findings, **extra})
    output.findings(findings) if findings else output.note(f"error: {message}")
    sys.exit(exit_code)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # 2 x 2 matrices gain nothing from a thread for each core
    # A short command would spend a fifth of its time collecting garbage among its imports, and again at its exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    warnings.showwarning = lambda message, *_, **__: output.note(f"warning: {message}")
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        sys.exit(trdlab(prog_name="trdlab", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "trdlab"
        _fail("invalid", f"{' '.join(error.format_message().split())} See `{command} --help`.", 2, [])
    except (click.Abort, KeyboardInterrupt):
        _fail("cancelled", "Interrupted.", 130, [])
    except Exception as error:
        from trdlab.errors import Error

        if not isinstance(error, Error):
            raise
        _fail(error.code, str(error), error.exit_code, getattr(error, "findings", []))
